from dataclasses import replace
from random import Random

import networkx as nx
import pytest

from tests.support.networks import configuration, example
from tests.support.random_networks import graph_document, random_pair, random_routing
from tests.support.random_pipelines import finite_flows, random_pipelines
from tests.updater.verification.test_open_connections import through
from tests.updater.verification.test_verdicts import FIREWALL, assessed
from updater.formats.config.configuration_file import format_configuration, parse_configuration
from updater.formats.errors import BadValueError
from updater.formats.ofctl.matches import parse_match
from updater.formats.ofctl.rules import format_rule
from updater.formats.properties.sentences import read_properties
from updater.lab.traffic import Expectation, Flow
from updater.network.differences import differences
from updater.network.topology import Port
from updater.rerouting.drain import drain
from updater.rerouting.targets import parse_target, ports_of

TO_D = "priority=10,ip,nw_dst=10.0.0.0/24,actions="


def drained(old, *targets):
    formulas = [each.formula for each in read_properties(old, "")]
    detour = drain(old, targets, formulas)
    new = replace(old, rules=detour.rules)
    assert not differences(parse_configuration(format_configuration(new), "").rules, new.rules)
    return new, detour


def changes(old, new):
    return {(each.switch, format_rule(each.rule)) for each in differences(old.rules, new.rules)}


def path(network, switch, packet="udp,nw_dst=10.0.0.1"):
    journey = Expectation(network).journey(Flow.of(Port(switch, 1), packet))
    return {hop.switch for hop in journey.hops} | {port.switch for port, _ in journey.exits}


def is_named(detour, flow):
    return any(
        match.accepts(flow.header) and any(port.switch == flow.port.switch for port in ports)
        for match, ports in detour.stranded.items()
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", [random_routing, random_pair, random_pipelines])
def test_each_packet_keeps_its_exits_and_bytes_and_leaves_the_link_or_is_named(kind):
    moved = 0
    for seed in range(120):
        random = Random(seed)
        old = configuration(kind(random)[0])
        target = str(random.choice(old.topology.links).ends[0])
        new, detour = drained(old, target)
        before, after = Expectation(old), Expectation(new)
        avoided = ports_of([target], old.topology)
        ports = [Port(name, 1) for name in old.topology.switches]
        for flow in finite_flows(old, ports=ports):
            was, now = before.journey(flow), after.journey(flow)
            assert now.exits == was.exits, seed
            assert now.hops.isdisjoint(avoided) or not now.exits or is_named(detour, flow), seed
            moved += now.hops != was.hops
    assert moved > 100


def test_routed_traffic_is_left_on_the_link_only_if_the_network_would_fall_apart():
    for seed in range(200):
        random = Random(seed)
        old = configuration(random_routing(random)[0])
        link = random.choice(old.topology.links)
        rest = nx.Graph([[end.switch for end in x.ends] for x in old.topology.links if x != link])
        rest.add_nodes_from(old.topology.switches)
        assert not (nx.is_connected(rest) and drained(old, str(link.ends[0]))[1].stranded), seed


def test_a_switch_on_the_detour_gives_its_own_hosts_no_reach():
    old = example("triangle/direct")
    new, _ = drained(old, "s1:3")
    rule = "priority={},ip,{}nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2"
    assert len(changes(old, new)) == 6
    assert {("s1", rule.format(100, "")), ("s2", rule.format(1, "in_port=1,"))} < changes(old, new)


def square(more_edges=(), rules=None, **sections):
    """From a to d directly, by b, or by c."""
    edges = [("a", "d"), ("a", "b"), ("b", "d"), ("a", "c"), ("c", "d"), *more_edges]
    ports, document = graph_document(edges)
    routes = {name: [f"{TO_D}output:{ports[name].get('d', 1)}"] for name in "abcd"}
    hosts = {"ha": {"at": "a:1"}, "hb": {"at": "b:1"}, "hd": {"at": "d:1"}}
    return document | {"hosts": hosts, "rules": routes | (rules or {})} | sections


def test_the_way_that_needs_one_change_beats_one_that_needs_two():
    old = configuration(square(rules={"b": []}))
    assert changes(old, drained(old, "d:10")[0]) == {("a", f"{TO_D}output:12")}


def test_a_group_loses_its_bucket_on_the_link():
    group = "group_id=1,type=select,bucket=output:10,bucket=output:11"
    old = configuration(square(rules={"a": [group, f"{TO_D}group:1"]}))
    ((switch, rule),) = changes(old, drained(old, "a:10")[0])
    assert (switch, "output:10" in rule, "output:11" in rule) == ("a", False, True)


def test_a_detour_keeps_within_capacity():
    document = square(
        demands=[
            {"from": x, "match": "ip,nw_dst=10.0.0.0/24", "rate": "6Gbps"} for x in ("ha", "hb")
        ]
    )
    assert path(drained(configuration(document), "a:10")[0], "a") == {"a", "b", "d"}
    document["links"] = [{"ends": ends, "capacity": "10Gbps"} for ends in document["links"]]
    assert path(drained(configuration(document), "a:10")[0], "a") == {"a", "c", "d"}


def test_a_detour_keeps_a_property():
    never = {"not by b": "port = a:1 -> AG !(switch = b)"}
    assert path(drained(configuration(square(properties=never)), "a:10")[0], "a") == {"a", "c", "d"}


def test_a_drained_switch_carries_no_transit_and_its_own_hosts_are_named():
    old = configuration(square(rules={"a": [f"{TO_D}output:11"]}))
    new, detour = drained(old, "b")
    assert (path(new, "a"), path(new, "b")) == ({"a", "d"}, {"b", "d"})
    assert {port.switch for ports in detour.stranded.values() for port in ports} == {"b"}


@pytest.mark.parametrize(
    ("text", "cause"), [("s9", "unknown switch"), ("s1:1", "on no link"), ("s1:x", "port")]
)
def test_a_bad_target_is_refused(text, cause):
    with pytest.raises(BadValueError, match=cause):
        parse_target(text, example("triangle/direct").topology)


def test_a_stateful_firewall_s_traffic_is_named_and_neither_dropped_nor_led_around_it():
    old = through(2, FIREWALL)
    new, detour = drained(old, "f2")
    assert changes(old, new) == set()
    assert detour.stranded == {parse_match("ip"): [Port("a", 1), Port("b", 1)]}


def test_traffic_is_moved_past_a_filter_on_tcp_flags_that_it_meets_on_both_ways():
    rules = [f"{TO_D}output:10", "priority=11,tcp,tcp_flags=+syn,tp_dst=23,actions=drop"]
    old = configuration(square(rules={"a": rules}))
    new, detour = drained(old, "a:10")
    assert (changes(old, new), detour.stranded) == ({("a", f"{TO_D}output:11")}, {})


def test_what_leaves_a_firewall_at_the_edge_is_moved_within_the_core():
    document = square([("edge", "a")])
    document["hosts"] = {"user": {"at": "edge:1"}, "hd": {"at": "d:1"}}
    document["switches"]["a"]["ports"] = {f"to-{n}": n for n in range(10, 14)}
    document["rules"]["edge"] = ["ip,actions=ct(table=1)", "table=1,ip,ct_state=+est,actions=10"]
    old = configuration(document)
    assert changes(old, drained(old, "a:10")[0]) == {("a", f"{TO_D}output:11")}


def with_stateful_rules(random):
    """Routes, a host on each switch, and on two switches a rule that a drain cannot follow."""
    document = random_routing(random)[0]
    peers = configuration(document).topology.peers
    for switch in random.sample(sorted(peers), 2):
        field = random.choice(["tcp,tcp_flags=+syn", "ip,nw_frag=later", "ip,ct_state=-trk", "udp"])
        out = f"output:{random.choice([1, *peers[switch]])}"
        action = random.choice(["drop", out, "ct(table=1)"])
        document["rules"][switch] += [
            f"priority={random.choice([1, 999])},{field},actions={action}",
            f"table=1,ip,ct_state=+est,actions={out}",
        ]
    return configuration(document | {"hosts": {f"at-{x}": {"at": f"{x}:1"} for x in peers}})


def test_no_host_gains_or_loses_reach_beside_rules_that_a_drain_cannot_follow():
    moved = 0
    for seed in range(40):
        old = with_stateful_rules(random := Random(seed))
        new, _ = drained(old, str(random.choice(old.topology.links).ends[0]))
        kinds = {change["kind"] for change in assessed(old, new).reach if change["at_hosts"]}
        assert kinds.isdisjoint(("gains", "loses", "cuts")), seed
        moved += "moves" in kinds
    assert moved > 10
