from itertools import combinations

import pytest

from tests.support.networks import configuration
from updater.acks.probing.marks import LOCAL_USE_DSCP, choose_marks
from updater.acks.probing.probes import ProbeMaker
from updater.formats.ofctl.rules import parse_rule
from updater.lab.workloads import TRIANGLE
from updater.network.configuration import ProbeField, Settings
from updater.network.fields import IP_DSCP, NW_DST
from updater.network.rule import FlowTable
from updater.network.topology import Port

BY_DSCP = Settings(probe_field=ProbeField.DSCP)
MARKS = choose_marks(TRIANGLE, [], BY_DSCP)


def probe(before, after, *others, on_s2=()):
    """At s1, whose port 1 has a host, 2 leads to s2 and 3 to s3."""
    tables = {"s1": others, "s2": on_s2, "s3": ()}
    held = {name: FlowTable(map(parse_rule, rules)) for name, rules in tables.items()}
    maker = ProbeMaker(TRIANGLE, held, MARKS, lambda port, version: True)
    return maker.probe("s1", before and parse_rule(before), after and parse_rule(after))


def test_neighbours_get_different_marks_that_no_rule_uses():
    marks = choose_marks(TRIANGLE, [parse_rule("ip,ip_dscp=3,actions=mod_nw_tos:28")], BY_DSCP)
    assert sorted(marks.values()) == [11, 15, 19]


def test_a_long_chain_needs_two_marks_and_a_large_mesh_runs_out():
    def marks(pairs):
        switches = {f"s{n}": {"dpid": n + 1} for n in range(20)}
        links = [[f"s{a}:{b + 1}", f"s{b}:{a + 1}"] for a, b in pairs]
        topology = configuration({"switches": switches, "links": links}).topology
        return choose_marks(topology, [], BY_DSCP)

    assert set(marks((n, n + 1) for n in range(19)).values()) == {3, 7}
    assert sorted(marks(combinations(range(20), 2)).values()) == list(LOCAL_USE_DSCP)


def test_the_probe_avoids_higher_rules():
    higher = (
        "priority=9,ip,nw_dst=10.0.0.0/31,actions=1",
        "priority=9,ip,nw_dst=10.0.0.3,actions=1",
    )
    found = probe(None, "priority=5,ip,nw_dst=10.0.0.0/30,actions=2", *higher)
    assert NW_DST.get(found.entry.header) == 0x0A000002
    assert IP_DSCP.get(found.entry.header) == MARKS["s2"]


def test_a_probe_for_a_moved_flow_enters_by_the_old_way_out():
    found = probe("ip,actions=3", "ip,actions=2")
    assert (found.entry.port, found.before) == (Port("s1", 3), frozenset())
    assert [seen.port for seen in found.after] == [Port("s2", 1)]


def test_a_rewrite_is_told_by_the_header_that_comes_back():
    found = probe("ip,actions=2", "ip,actions=mod_nw_dst:10.0.0.9,2")
    assert [NW_DST.get(seen.header) for seen in found.after - found.before] == [0x0A000009]


def test_a_drop_rule_is_told_by_silence():
    assert probe(None, "priority=9,tcp,tp_dst=22,actions=drop", "priority=1,actions=2").by_silence


@pytest.mark.parametrize(
    ("before", "after", "others", "reason"),
    [
        (None, "ip,actions=1", [], "would reach a host"),
        ("ip,actions=2,1", None, [], "would reach a host"),
        (None, "in_port=1,actions=2", [], "edge port"),
        (None, "arp,actions=2", [], "not IP"),
        (None, "ip,actions=mod_nw_tos:0,2", [], "uses ip_dscp"),
        ("ip,actions=2", "cookie=1,ip,actions=2", [], "alike"),
        (None, "priority=5,tcp,actions=2", ["priority=1,ip,actions=1"], "no packet safely"),
        (None, "priority=5,tcp,actions=2", ["priority=1,ip,actions=2"], "no packet safely"),
        (None, "priority=5,tcp,actions=2", ["priority=9,ip,actions=3"], "no packet safely"),
    ],
)
def test_where_there_is_no_probe_the_reason_is_given(before, after, others, reason):
    assert reason in probe(before, after, *others)


def test_no_probe_is_sent_where_a_top_priority_rule_could_take_it_from_the_catch_rule():
    assert "no packet" in probe(None, "ip,actions=2", on_s2=["priority=65535,ip,actions=9"])
