"""A path that changes at two forks at once, on Open vSwitch, with 20 ms on each link."""

import time
from dataclasses import replace

import pytest

from tests.support.networks import example, example_document
from tests.support.on_ovs import apply_under_traffic, assert_holds_exactly, connected
from updater.formats.ofctl.matches import parse_match
from updater.formats.ofctl.rules import parse_rule
from updater.lab.connections import Connections, any_client, power_law
from updater.lab.faults import EARLY
from updater.lab.traffic import Expectation, Flow, Verdict, judge
from updater.network.configuration import Settings, TagField
from updater.network.fields import IP_DSCP, VLAN_VID
from updater.network.rule import MAX_PRIORITY

OLD, NEW = example("two-forks/north"), example("two-forks/south")
ENTRY = OLD.topology.hosts["office"].at
FLOWS = [Flow.of(ENTRY, f"udp,nw_dst=10.1.0.{n}") for n in range(1, 5)]


def change_path(ovs, lab, stack, old, new, *options, flows=FLOWS):
    network = connected(ovs, lab, stack, old.topology, {"south1": EARLY}, delay_seconds=0.02)
    # A VLAN tag passes its trial only where full-size frames have room for it.
    ends = (end for link in old.topology.links for end in link.ends)
    names = (f"{network.bridge(end.switch)}p{end.number}" for end in ends)
    ovs.vsctl(*(["set", "interface", name, "mtu_request=1600"] for name in names))
    stack.apply(old, "--consistency", "eventual")
    on_links = set()

    @network.taps.append
    def note_tag(_, packet):
        if packet.payload.startswith(b"traffic"):
            on_links.add((VLAN_VID.get(packet.header), IP_DSCP.get(packet.header)))

    seen = apply_under_traffic(lab, network, stack, flows, new, *options, rate=200)
    return network, seen, judge(seen.journeys, map(Expectation, (old, new))), on_links


@pytest.mark.parametrize(("field", "tag"), [(TagField.VLAN, (8190, 0)), (TagField.DSCP, (0, 63))])
def test_every_packet_takes_the_whole_old_or_the_whole_new_path(ovs, lab, stack, field, tag):
    new = replace(NEW, settings=Settings(tag_field=field))
    network, seen, verdicts, on_links = change_path(ovs, lab, stack, OLD, new, "--acknowledge")

    assert set(verdicts) == {Verdict.FINE}  # This includes the headers that reach the host.
    assert len({journey.hops for journey in seen.journeys}) == 2
    assert tag in on_links
    assert seen.strays == []
    assert_holds_exactly(ovs, network, example_document("two-forks/south")["rules"])


def test_rules_at_the_top_priority_and_hosts_with_vlans_of_their_own(ovs, lab, stack):
    def at_top(configuration):
        rules = configuration.rules.items()
        raised = {s: [replace(r, priority=MAX_PRIORITY, cookie=7) for r in rs] for s, rs in rules}
        return replace(configuration, rules=raised, settings=Settings(lag_seconds=0.4))

    ovs.vsctl(["set", "Open_vSwitch", ".", "other_config:vlan-limit=2"])
    flows = [*FLOWS, Flow.of(ENTRY, "udp,dl_vlan=5,nw_dst=10.1.0.1")]
    network, seen, verdicts, _ = change_path(ovs, lab, stack, at_top(OLD), at_top(NEW), flows=flows)

    assert set(verdicts) == {Verdict.FINE}
    assert seen.strays == []
    uploaded = {
        switch: [rule.replace("priority=100", "cookie=7,priority=65535") for rule in rules]
        for switch, rules in example_document("two-forks/south")["rules"].items()
    }
    assert_holds_exactly(ovs, network, uploaded)


def test_changing_both_forks_at_once_mixes_paths(ovs, lab, stack):
    spare = [parse_rule("priority=100,ip,nw_dst=10.1.0.0/16,actions=output:2")]
    both_ways = dict.fromkeys(("north1", "south1", "north2", "south2"), spare)
    old, new = (replace(c, rules={**c.rules, **both_ways}) for c in (OLD, NEW))
    _, _, verdicts, _ = change_path(ovs, lab, stack, old, new, "--consistency", "eventual")

    assert verdicts[Verdict.MIXED] > 0


def test_per_flow_each_connection_keeps_one_path_behind_an_edge_that_lies(ovs, lab, stack):
    network = connected(ovs, lab, stack, OLD.topology, {"west": EARLY}, delay_seconds=0.02)
    stack.apply(OLD, "--consistency", "eventual")
    connections = lab.call(lambda: Connections(network, gap_seconds=0.3))
    clients = any_client(ENTRY, parse_match("tcp,nw_src=10.0.0.0/16,nw_dst=10.1.0.1"))
    lab.call(lambda: connections.keep_opening(10, clients, power_law(1, 1.5, 3)))

    def harm(configuration, *options):
        quick = replace(configuration, settings=Settings(lag_seconds=0.5))
        stack.apply(quick, *options)
        time.sleep(1.5)
        return connections.broken, connections.lost_packets

    assert harm(NEW, "--consistency", "per-flow", "--heartbeat", "1") == (0, 0)
    assert_holds_exactly(ovs, network, example_document("two-forks/south")["rules"])
    broken, lost = harm(OLD)
    assert (broken > 3, lost) == (True, 0)
