"""Files as ovs-ofctl, Mininet, Ryu, ONOS and Kytos write them."""

import codecs
import json
from random import Random

import pytest

from tests.support.networks import EXAMPLES, configuration, example
from tests.support.random_pipelines import random_pipelines
from tests.support.rules import PIPELINE_SPELLINGS, PROVISIONS, SPELLINGS
from updater.formats.config.export import format_yaml, ofctl_files
from updater.formats.errors import InputError
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.formats.text import decode

NETWORK = example("triangle/direct")
RULES = [
    "priority=7,ip,in_port=1,nw_dst=10.0.0.0/8,actions=set_field:02:00:00:00:00:09->eth_dst,output:2",
    "priority=0,actions=drop",
]
SAMPLES = {
    "dump": """op@lab:~$ sudo ovs-ofctl -O OpenFlow13 dump-flows s2
OFPST_FLOW reply (OF1.3) (xid=0x2):
 cookie=0x0, duration=4.1s, table=0, n_packets=9, n_bytes=81, priority=7,ip,in_port="s2-eth1",nw_dst=10.0.0.0/8 actions=set_field:02:00:00:00:00:09->eth_dst,output:"s2-eth2"
 cookie=0x0, duration=5.0s, table=0, n_packets=0, n_bytes=0, idle_age=5, priority=0 actions=drop
op@lab:~$
""",
    "commands": """#!/bin/sh
# For the second switch
sudo ovs-ofctl -O OpenFlow13 add-flow s2 \\
    priority=7,ip,in_port=1,nw_dst=10.9.9.9/8,actions=set_field:02:00:00:00:00:09-\\>eth_dst,output:2
ovs-ofctl add-flow s2 'priority=0 actions=drop'
ovs-ofctl add-flow s2 "priority=0,actions="
""",
    "s2.flows": """priority=7, dl_type=0x0800, in_port=1, nw_dst=10.0.0.0/255.0.0.0, actions=mod_dl_dst:2:0:0:0:0:9, 2
priority=0,actions=drop # the rest
""",
    "dpctl": """mininet> dpctl dump-flows
*** s2 ------------------------------------------------------------------------
NXST_FLOW reply (xid=0x4):
 cookie=0x0, duration=1s, table=0, priority=7,ip,in_port=1,nw_dst=10.0.0.0/8 actions=mod_dl_dst:02:00:00:00:00:09,output:2
 cookie=0x0, duration=1s, table=0, priority=0 actions=drop
""",
    "ryu-stats": """{"2": [
 {"priority": 7, "table_id": 0, "packet_count": 3, "match": {"in_port": 1, "dl_type": 2048, "nw_dst": "10.0.0.0/255.0.0.0"},
  "actions": ["SET_FIELD: {eth_dst:02:00:00:00:00:09}", "OUTPUT:2"]},
 {"priority": 0, "match": {}, "actions": []}]}
""",
    "ryu-add": """// two bodies
{"dpid": "2", "priority": "7", "match": {"in_port": 1, "eth_type": "2048", "ipv4_dst": "10.0.0.0/8",},
 "actions": [{"type": "SET_FIELD", "field": "eth_dst", "value": "02:00:00:00:00:09"}, {"type": "OUTPUT", "port": 2},]}
{"dpid": 2, "priority": 0, "match": {}, "actions": []}
""",
    "onos": """{"flows": [
 {"deviceId": "of:0000000000000002", "priority": 7, "isPermanent": true,
  "selector": {"criteria": [{"type": "IN_PORT", "port": 1}, {"type": "ETH_TYPE", "ethType": "0x0800"}, {"type": "IPV4_DST", "ip": "10.0.0.0/8"}]},
  "treatment": {"instructions": [{"type": "L2MODIFICATION", "subtype": "ETH_DST", "mac": "02:00:00:00:00:09"}, {"type": "OUTPUT", "port": "2"}]}},
 {"deviceId": "of:0000000000000002", "priority": 0, "isPermanent": true, "selector": {"criteria": []}, "treatment": {"instructions": [{"type": "NOACTION"}]}}]}
""",
}
KYTOS = """{"flows": [{"priority": 9, "match": {"in_port": 1, "dl_vlan": 20},
 "actions": [{"action_type": "set_vlan", "vlan_id": 10}, {"action_type": "output", "port": 2}]}]}"""
NET = """mininet> net
h1 h1-eth0:s1-eth1
s1 lo:  s1-eth1:h1-eth0 s1-eth2:s2-eth1
s2 lo:  s2-eth1:s1-eth2
c0
"""
LINKS = "mininet> links\nh1-eth0<->s1-eth1 (OK OK)\ns1-eth2<->s2-eth1 (OK OK)\n"
SAVED_AS = {
    "clean": str.encode,
    "with a mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "by PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "in Latin-1": lambda text: f"# réseau\n{text}".encode("latin-1"),
    "with gaps": lambda text: f"\n\n  {text}".replace("p\n", "p  \n\n").encode(),
    "in capitals": lambda text: text.upper().encode(),
}


def read(text, name="pasted", switch="", network=NETWORK):
    return assemble([Source(name, text, switch)], network).configuration


@pytest.mark.parametrize("saving", SAVED_AS)
@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_however_it_was_saved_gives_the_same_rules(name, saving):
    text = decode(SAVED_AS[saving](SAMPLES[name]), name)
    assert read(text, name).rules == {"s2": tuple(map(parse_rule, RULES))}


def test_a_switch_comes_from_the_option_or_the_name_or_is_asked_for():
    rule = parse_rule("priority=9,in_port=1,dl_vlan=20,actions=mod_vlan_vid:10,output:2")
    assert read(KYTOS, switch="3").rules == read(KYTOS, "old-s3.json").rules == {"s3": (rule,)}
    with pytest.raises(InputError, match="pasted:1: the file names no switch"):
        read(KYTOS)


@pytest.mark.parametrize(
    "text",
    [
        '```yaml\nrules: {s2: ["ip,actions=1"]}\nsettings: {drain_delay: 0.5}\n```\n',
        "rules:\n\ts2:\n\t\t- ip,actions=1\nsettings:\n\tdrain_delay: 0.5",
        "rules: {s2: [\u201cip,actions=1\u201d]}\nsettings: {drain_delay: 0.5}",
        '// mine\n{"rules": {"s2": ["ip,actions=1"]}, /* a\nb */ "settings": {"drain_delay": 5E-01}}',
    ],
)
def test_a_configuration_reads_the_same_however_it_was_typed(text):
    assert read(text) == read('rules: {s2: ["ip,actions=1"]}\nsettings: {drain_delay: 500ms}')


def test_a_dump_may_be_in_colour():
    coloured = SAMPLES["dump"].replace("actions=", "\x1b[01;31m\x1b[Kactions=\x1b[m\x1b[K")
    assert read(coloured) == read(SAMPLES["dump"])


def test_switches_that_the_files_leave_out_stay():
    assembly = assemble([Source("dump", SAMPLES["dump"])], NETWORK)
    assert assembly.completed(NETWORK.rules).rules["s1"] == NETWORK.rules["s1"]
    assert assembly.remarks() == ["The files do not cover s1, s3, whose rules stay as they are."]


@pytest.mark.parametrize("text", [NET, LINKS])
def test_mininet_gives_the_topology(text):
    sources = [Source("net", text), Source("dump", SAMPLES["dump"])]
    network = assemble(sources).configuration
    assert [list(map(str, link.ends)) for link in network.topology.links] == [["s1:2", "s2:1"]]
    assert (str(network.topology.hosts["h1"].at), len(network.rules["s2"])) == ("s1:1", 2)


def test_a_port_name_resolves_from_the_switch_before_the_convention():
    source = Source("s2", 'in_port="s2-eth1",actions=output:uplink')
    ports = {2: {"s2-eth1": 5, "uplink": 6}}
    assert assemble([source], NETWORK, ports).configuration.rules["s2"] == (
        parse_rule("in_port=5,actions=6"),
    )
    with pytest.raises(InputError, match="s2:1: the number of port 'uplink' is not known"):
        assemble([source], NETWORK)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ip,actions=1\n\ncookie=5,ip,actions=2", "s2:3: .*line 1"),
        ("nw_dst=10.0.0.1,actions=1", "s2:1: nw_dst needs ip"),
        ("ip,nw_dts=10.0.0.1,actions=1", "did you mean 'nw_dst'"),
        ("ip,actions=ouptut:1", "did you mean 'output'"),
        ('{"dpid": 2,\n"match": {"ipv4_dts": "10.0.0.1"}, "actions": []}', "ipv4_dts"),
        ('{"dpid": "0000000000000010", "match": {}, "actions": []}', "dpid"),
        ("OFPST_FLOW reply (xid=0x2): flags=[more]\nip actions=drop", "s2:1: the dump is cut"),
        ('{"dpid": 2, "priority": NaN, "match": {}, "actions": []}', "whole number, not 'nan'"),
        ("```yaml\nrules: {s2: [actions=drop]}", "leave out the Markdown"),
        ("ovs-ofctl add-flow s2 $(cat rule)", "s2:1: "),
        ('{"match": ' * 5000, "nested"),
        ('{"match": {},\n"actions": ' + "[" * 20 + "]" * 20 + "}", "s2:2: .* more than 20 deep"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text, "s2")


def test_printing_and_reading_back_changes_nothing():
    everything = {"s1": [*PROVISIONS, *SPELLINGS, *PIPELINE_SPELLINGS], "no": []}
    odd = {"switches": {"s1": {"dpid": 16}, "no": {"dpid": 8}}, "rules": everything}
    documents = [odd, *(random_pipelines(Random(seed))[0] for seed in range(5))]
    for network in (*map(configuration, documents), example("pipeline/before")):
        assert read(format_yaml(network), network=None) == network
        files = [Source(name, text) for name, text in ofctl_files(network).items()]
        again = assemble(files, network).configuration.rules
        assert {n: set(x) for n, x in again.items() if x} == {
            n: set(x) for n, x in network.rules.items() if x
        }
        assert all(parse_rule(format_rule(r)) == r for x in network.rules.values() for r in x)


@pytest.mark.slow
def test_no_input_makes_a_reader_crash():
    random = Random(0)
    seeds = [*SAMPLES.values(), KYTOS, NET, LINKS, "\n".join(PROVISIONS + PIPELINE_SPELLINGS)]
    seeds.append((EXAMPLES / "pipeline/before.yaml").read_text())
    junk = [*'{}[]()",:=/\\\n-\0²', "null", "true", "9" * 30, "1e999", "[]", "{}", '""', "0x", "->"]
    refused = 0
    for _ in range(3000):
        text = random.choice(seeds)
        for _ in range(random.randint(1, 3)):
            at, other = random.randrange(len(text)), random.choice(seeds)
            start = random.randrange(len(other))
            piece = random.choice(["", random.choice(junk), other[start : start + 20]])
            text = text[:at] + piece + text[at + random.choice([0, 1, 3, 12]) :]
        try:
            assemble([Source("s2", text)], random.choice([NETWORK, None]), offline=True)
        except InputError:
            refused += 1
    assert 1000 < refused < 3000


BODY = '{"dpid": 1, "priority": 7, "match": {"in_port": 1}, "actions": []}'
ADD = f"curl -X POST -d '{BODY}' http://localhost:8080/stats/flowentry/add\n"


@pytest.mark.parametrize(
    "text",
    [
        f"#!/bin/sh\n{ADD}sleep 1\n",
        f"curl -H 'Accept: */*' \\\n  --data={json.dumps(BODY)} localhost/stats/flowentry/add",
        f'$ curl localhost:8080/stats/flow/1\n{{"1": [{BODY}]}}',
        f"```json\n{BODY.replace('7', '7.0')}\n```",
    ],
)
def test_flows_are_read_from_requests_and_their_answers(text):
    rules = assemble([Source("f", text)], NETWORK).configuration.rules
    assert rules == {"s1": (parse_rule("priority=7,in_port=1,actions=drop"),)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ADD.replace("/add", "/delete_strict"), "does not add flows"),
        (ADD.replace("flowentry/add", "flow/1"), "does not add flows"),
        ("curl -X DELETE localhost:8080/stats/flowentry/clear/1", "does not add flows"),
        ("curl -d @more.json localhost:8080/stats/flowentry/add", "not in the file"),
        ("ovs-ofctl add-flow s1 arp,actions=2", "cannot be followed"),
    ],
)
def test_a_request_that_does_something_else_is_refused(text, cause):
    with pytest.raises(InputError, match=f"f:2: .*{cause}"):
        assemble([Source("f", ADD + text)], NETWORK)
