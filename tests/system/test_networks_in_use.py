"""Adopting switches that already work, finding drift, and updating a pipeline."""

import socket
import ssl
import subprocess
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.networks import EXAMPLES, example
from tests.support.on_ovs import (
    add_spare_bridge,
    apply_under_traffic,
    assert_holds_exactly,
    connected,
    load,
    texts,
)
from tests.support.rules import PIPELINE_SPELLINGS, PROVISIONS
from tests.support.stack import ANY_PORTS, Stack, eventually, migrated
from updater.formats.config.configuration_file import parse_configuration
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import EARLY, REORDERING
from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Expectation, Flow, Verdict, judge
from updater.network.topology import Link, Port

BEFORE, AFTER = example("pipeline/before"), example("pipeline/after")
FLOWS = [
    Flow.of(BEFORE.topology.hosts[host].at, packet)
    for host in ("staff", "guest")
    for packet in ("udp,tp_dst=53", "tcp,tp_dst=22", "udp,tp_dst=161")
]


def test_a_vlan_pipeline_is_updated_under_traffic_and_barriers_would_harm_it(ovs, lab, stack):
    lying = {"core1": EARLY, "core2": REORDERING, "right": EARLY}
    network = connected(ovs, lab, stack, BEFORE.topology, lying)
    stack.apply(EXAMPLES / "pipeline/before.yaml")

    def verdicts(target, *options):
        seen = apply_under_traffic(lab, network, stack, FLOWS, target, *options, rate=300)
        assert seen.strays == []
        return judge(seen.journeys, map(Expectation, (BEFORE, AFTER)))

    assert set(verdicts(AFTER)) == {Verdict.FINE}
    groups = network.ofctl("dump-groups", "left")
    assert ("group_id=2" in groups, groups.count("group_id")) == (True, 1)
    assert stack.json("drift") == {"switches": {}, "problems": {}, "links_down": []}
    assert verdicts(BEFORE, "--ack", "barrier", "--consistency", "eventual")[Verdict.LOST] > 0

    everything = tuple(map(parse_rule, PROVISIONS + PIPELINE_SPELLINGS))
    whole = replace(BEFORE, rules={"left": everything}, properties={})
    stack.apply(whole, "--consistency", "eventual", "--ack", "barrier", "--acknowledge")
    add_spare_bridge(ovs)
    for text in PROVISIONS:
        kind = "meter" if text.startswith("meter") else "group"
        ovs.run("ovs-ofctl", "-O", "OpenFlow13", f"add-{kind}", "spare", text)
    assert_holds_exactly(ovs, network, {"left": PIPELINE_SPELLINGS})
    for listing in ("dump-groups", "dump-meters"):
        theirs = ovs.run("ovs-ofctl", "-O", "OpenFlow13", listing, "spare")
        assert sorted(network.ofctl(listing, "left").split()) == sorted(theirs.split())


def test_switches_in_use_are_adopted_and_their_drift_and_cabling_are_watched(ovs, lab, stack):
    network = connected(ovs, lab, stack, BEFORE.topology)
    load(ovs, network, BEFORE)
    learning = "table=9,actions=learn(table=8,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[]),NORMAL"
    network.ofctl("add-flows", "core1", "-", stdin=f"{learning}\ncookie=0xab01,table=5,actions=1")
    before = network.ofctl("dump-flows", "core1", "--no-stats")
    file = stack.folder / "adopted.yaml"

    def adopt():
        file.write_text(stack.run("adopt", "--unmanaged-cookie", "0xab00/0xff00").stdout)
        return file.read_text().count("dpid") == 4

    eventually(adopt)
    adopted = parse_configuration(file.read_text(), "adopted")
    names = {name: network.bridge(name) for name in BEFORE.topology.switches}
    assert {frozenset(link.ends) for link in adopted.topology.links} == {
        frozenset(Port(names[end.switch], end.number) for end in link.ends)
        for link in BEFORE.topology.links
    }
    assert set(adopted.rules["br0"]) == set(BEFORE.rules["left"])
    assert stack.apply(file)["counts"]["changes"] == 0

    network.ofctl("del-flows", "core1", "table=1")
    network.ofctl("add-flow", "core1", "priority=77,arp,actions=2")
    ovs.run("ovs-appctl", "bridge/reconnect", "br1")
    eventually(lambda: stack.query("SELECT 1 FROM audit_event WHERE action = 'found drift on'"))
    found = stack.run("drift")
    assert found.returncode == 1
    assert "br1 has priority=77,arp" in found.stdout
    assert "br1 lacks table=1" in found.stdout
    assert stack.json("drift", "--repair", "--yes")["counts"]["changes"] == 2
    after = network.ofctl("dump-flows", "core1", "--no-stats").splitlines()
    assert {line for line in after if "0xc07e" not in line} == set(before.splitlines())

    first, second, *rest = adopted.topology.links
    crossed = Link((first.ends[0], second.ends[1])), Link((second.ends[0], first.ends[1])), *rest
    rules = {
        **adopted.rules,
        "br0": (*adopted.rules["br0"], parse_rule("priority=3,arp,actions=drop")),
    }
    wrong = replace(adopted, topology=replace(adopted.topology, links=crossed), rules=rules)
    refused = stack.run("apply", stack.file(wrong), "--yes")
    assert (refused.returncode, "The cabling is not as declared" in refused.stderr) == (1, True)
    assert "arp" not in network.ofctl("dump-flows", "left")
    assert stack.run("cabling").returncode == 0


def certificate(folder, name, *signed):
    key, cert = folder / f"{name}.key", folder / f"{name}.pem"
    options = [
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        f"/CN={name}",
        "-keyout",
        key,
        "-out",
        cert,
    ]
    subprocess.run(["openssl", "req", "-x509", *options, *signed], check=True, capture_output=True)
    return key, cert


def test_over_tls_only_a_switch_with_a_certificate_gets_in(ovs, lab, tmp_path):
    authority_key, authority = certificate(tmp_path, "authority")
    signed = "-CA", authority, "-CAkey", authority_key
    ours, switch = (certificate(tmp_path, name, *signed) for name in ("controller", "switch"))
    tls = "--tls-key", ours[0], "--tls-cert", ours[1], "--tls-ca", authority
    direct = example("triangle/direct")
    with closing(Stack(migrated(tmp_path), options=(*ANY_PORTS, *tls))) as stack:
        network = OvsNetwork(ovs, lab, direct.topology)
        target = "ssl:{}:{}".format(*stack.openflow)
        bridges = map(network.bridge, direct.topology.switches)
        ovs.vsctl(
            ["set-ssl", *switch, authority], *(["set-controller", x, target] for x in bridges)
        )
        assert stack.apply(direct)["state"] == "done"
        assert_holds_exactly(ovs, network, texts(direct))

        stranger = ssl.create_default_context(cafile=authority)
        stranger.check_hostname, stranger.verify_flags = False, ssl.VERIFY_DEFAULT
        stranger.load_cert_chain(*certificate(tmp_path, "stranger")[::-1])
        with pytest.raises(OSError, match=r"UNKNOWN_CA|reset|EOF"):
            stranger.wrap_socket(socket.create_connection(stack.openflow, 10)).recv(8)
