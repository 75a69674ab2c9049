"""Bundles, counters, tag trials, table features and the flow monitor, on Open vSwitch."""

import time
from dataclasses import replace

import pytest

from tests.support.agents import OvsDesk, changes
from tests.support.networks import configuration
from tests.support.stack import eventually
from tests.updater.execution.test_controller_jobs import ROUTES, TAG, whole_listings
from updater.acks.states import AckState, Technique
from updater.execution import commands as c
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import REORDERING
from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Flow, Traffic
from updater.network.configuration import Settings
from updater.network.topology import Port
from updater.openflow.fitting import misfit

PAIR = configuration(
    {
        "switches": {"s1": {"dpid": 1}, "s2": {"dpid": 2}},
        "links": [["s1:2", "s2:2"]],
        "hosts": {"a": {"at": "s1:1"}, "b": {"at": "s1:3"}, "c": {"at": "s2:1"}},
    }
).topology
LIAR = replace(REORDERING, max_lag_seconds=0.15, has_bundles=True)


def pipeline(version):
    """A packet gets through only if both tables are of one version."""
    return (
        f"ip,actions=write_metadata:{version},goto_table:1",
        f"-table=1,metadata={version - 1},actions=",
        f"table=1,metadata={version},actions=output:3",
    )


def test_bundles_and_counters_behind_a_switch_that_reorders(ovs, lab):
    network = OvsNetwork(ovs, lab, PAIR)
    desk = OvsDesk(lab, network, {"s1": LIAR}, Settings(lag_seconds=0.3))
    profile = desk.profile("s1")["s1"]
    assert (profile.counts_truly, profile.injects_truly, profile.bundles_atomically) == (True,) * 3

    at_hosts = []
    network.taps.append(lambda port, _: port.number == 2 or at_hosts.append(port))
    to_hosts = changes("s1", *(f"ipv6,ipv6_dst=::{n},actions=output:3" for n in range(10)))
    assert {(x.state, x.technique) for x in desk.update(to_hosts)} == {("confirmed", "counter")}
    assert network.ofctl("dump-flows", "s1", "ipv6", "--no-stats").count("\n") == 10
    assert at_hosts == []

    def lost_in(versions, **options):
        traffic = lab.call(lambda: Traffic(network, [Flow.of(Port("s1", 1), "udp")], 300))
        for version in versions:
            reports = desk.update(changes("s1", *pipeline(version), **options))
            assert {report.state for report in reports} == {AckState.CONFIRMED}
            assert f"metadata={version:#x}" in network.ofctl("dump-flows", "s1", "table=1")
        lab.call(traffic.stop)
        time.sleep(0.3)
        journeys = lab.call(traffic.collect)
        assert journeys.total() > 50
        return sum(count for journey, count in journeys.items() if not journey.exits)

    desk.update(changes("s1", *pipeline(1), bundle=1))
    assert lost_in(range(2, 8), bundle=1) == 0

    held = network.ofctl("dump-flows", "s1", "table=1", "--no-stats")
    for bad in ("ip,tcp,actions=group:99", "table=254,actions=drop"):
        reports = desk.update(changes("s1", *pipeline(8), bad, bundle=1))
        assert sorted(report.state for report in reports) == ["refused", *["waiting"] * 3]
        assert network.ofctl("dump-flows", "s1", "table=1", "--no-stats") == held

    traffic = lab.call(lambda: Traffic(network, [Flow.of(Port("s1", 1), "udp")], 300))
    for version in range(8, 11):
        desk.update(changes("s1", *pipeline(version)), technique=Technique.ADAPTIVE)
    assert any(not journey.exits for journey in lab.call(lambda: traffic.collect(0.3)))


@pytest.fixture
def honest(ovs, lab):
    network = OvsNetwork(ovs, lab, PAIR)
    return network, OvsDesk(lab, network, settings=Settings(lag_seconds=0.1))


def test_the_monitor_shows_each_stranger_s_change_without_a_whole_listing(honest):
    network, desk = honest
    desk.update(changes("s1", *ROUTES), technique=Technique.BARRIER)
    known = desk.read().versions
    whole_listings(desk)
    network.ofctl("mod-flows", "s1", "ip,nw_dst=10.0.5.0/24,actions=drop")
    network.ofctl("del-flows", "s1", "ip,nw_dst=10.0.6.0/24")
    network.ofctl("add-group", "s1", group := "group_id=1,type=all,bucket=actions=output:2")
    written, removed = desk.read(known=known).changes["s1"]

    assert set(written) == set(map(parse_rule, ["ip,nw_dst=10.0.5.0/24,actions=drop", group]))
    assert removed == [parse_rule(ROUTES[6])]
    assert whole_listings(desk) == 0

    frame = Flow.of(Port("s1", 1), "udp,nw_dst=10.0.7.1")
    traffic = desk._lab.call(lambda: Traffic(network, [frame], 100))
    asked = {}, {"s1": [parse_rule("ip,nw_dst=10.0.7.1,actions=").match]}, True
    eventually(lambda: desk.ask(c.Inspect, desk.dpids, *asked).rules["s1"][0].packets)
    found = desk.ask(c.Inspect, desk.dpids, *asked)
    desk._lab.call(traffic.stop)
    routes = [x for x in found.rules["s1"] if not x.rule.is_own]
    assert [(x.rule, x.bytes > 40 * x.packets) for x in routes] == [(parse_rule(ROUTES[7]), True)]
    assert found.entries["s1"] == {0: 100}
    assert next(x for x in found.port_counters["s1"] if x.number == 2).packets_out


def test_a_tag_is_tried_on_the_link_and_the_table_features_refuse_no_good_rule(honest):
    network, desk = honest
    links = [Port("s1", 2), Port("s2", 2)]
    assert desk.ask(c.TryTag, desk.setup(), *TAG, links) == c.TagTried([], [])
    network.filters.append(lambda port, x: port != links[0] or not x.to_frame()[6] & 1)
    assert [port for port, _ in desk.ask(c.TryTag, desk.setup(), *TAG, links).failed] == links[:1]

    features = desk.profile("s1")["s1"].features
    for rule in (
        "tcp,in_port=1,dl_vlan=5,tp_dst=0x50/0xfff0,actions=meter:1,pop_vlan,dec_ttl,group:1",
        "table=9,ipv6,ipv6_dst=::/8,actions=clear_actions,write_actions(mod_nw_tos:4,output:1)",
        "ip,ct_state=+trk,actions=ct(commit),push_mpls:0x8847,set_queue:1,goto_table:253",
        "table=200,arp,metadata=1/1,actions=set_field:1->arp_op,write_metadata:2,goto_table:201",
    ):
        assert misfit(parse_rule(rule), features) == ""
    assert misfit(parse_rule("table=254,actions=drop"), features) == "it has no table 254"
