"""Which connections that are open now a change may cut, and which it surely spares."""

import pytest

from tests.support.networks import configuration
from tests.updater.verification.test_verdicts import FIREWALL, OPEN_SSH, assessed, changes, switch
from updater.planning.planner import plan_update

WIRE = ["in_port=1,actions=output:2", "in_port=2,actions=output:1"]
TRACKING = [f"ip,{rule.replace('output', 'ct(commit),output')}" for rule in WIRE]
ONLY_ASKING = ["ip,actions=ct(table=1)", *(f"table=1,{rule}" for rule in WIRE)]
BYPASS = "priority=20,in_port=2,udp,tp_dst=53,actions=output:1"
BALANCER = [
    "in_port=1,tcp,nw_dst=10.9.9.9,actions=ct(commit,nat(dst=10.0.0.2),table=1)",
    "in_port=2,tcp,actions=ct(nat,table=1)",
    *(f"table=1,{rule}" for rule in WIRE),
]


def in_zone(rules):
    return [rule.replace("ct(", "ct(zone=5,") for rule in rules]


def through(way, rules):
    """From h1 by f2 or f3, which have the same rules, to h2."""
    edge = [f"in_port=1,actions=output:{way}", "in_port=2,actions=1", "in_port=3,actions=1"]
    return configuration(
        {
            "switches": {x: {"dpid": n} for n, x in enumerate(("a", "f2", "f3", "b"), 1)},
            "links": [["a:2", "f2:1"], ["a:3", "f3:1"], ["f2:2", "b:2"], ["f3:2", "b:3"]],
            "hosts": {"h1": {"at": "a:1"}, "h2": {"at": "b:1"}},
            "rules": {"a": edge, "b": edge, "f2": rules, "f3": rules},
        }
    )


def cuts(old, new):
    (found,) = (change for change in assessed(old, new).reach if change["kind"] == "cuts")
    return found


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        (WIRE, FIREWALL, "ip"),
        (ONLY_ASKING, FIREWALL, "ip"),
        (TRACKING, in_zone(FIREWALL), "ip"),
        (FIREWALL, in_zone(FIREWALL), "ip"),
        ([*FIREWALL, BYPASS], FIREWALL, "udp,tp_dst=53"),
    ],
    ids=["new firewall", "never committed", "tracked elsewhere", "another zone", "bypass ends"],
)
def test_traffic_that_comes_to_need_a_tracker_that_does_not_know_it_is_named(old, new, match):
    assert changes(assessed(switch(*old), switch(*new)))["cuts"] == [(["h2"], [match])]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (TRACKING, FIREWALL),
        (WIRE, TRACKING),
        (WIRE, ONLY_ASKING),
        ([], FIREWALL),
        (FIREWALL, WIRE),
        ([*FIREWALL, BYPASS.replace("udp", "dl_dst=01:00:5e:00:00:fb,udp")], FIREWALL),
        (FIREWALL, [*FIREWALL, OPEN_SSH]),
        ([*FIREWALL, OPEN_SSH], FIREWALL),
        (BALANCER, [rule.replace("10.0.0.2", "10.0.0.3") for rule in BALANCER]),
    ],
    ids=[
        *("tracked first", "tracking", "only asking", "nothing was open", "firewall removed"),
        *("multicast", "port opened", "port closed", "another server"),
    ],
)
def test_connections_that_the_tracker_knows_or_that_need_none_are_not(old, new):
    assert "cuts" not in changes(assessed(switch(*old), switch(*new)))


def test_a_detour_through_an_identical_firewall_is_more_than_another_path():
    found = cuts(through(2, FIREWALL), through(3, FIREWALL))

    ((outcome,),) = (traffic["outcomes"] for traffic in found["traffic"])
    assert outcome["before"] == "leaves at h1 by b, f2, a"
    assert outcome["after"].startswith("at f3, dropped")
    assert [(x["switch"], "ct(table=1)" in x["rule"]) for x in found["undecided_by"]] == [
        ("f3", True)
    ]
    assert "cuts" not in changes(assessed(through(2, WIRE), through(3, WIRE)))


def test_that_detour_is_drawn_for_a_packet_that_the_firewall_lets_through():
    moves = plan_update(through(2, FIREWALL), through(3, FIREWALL)).moves
    (move,) = (each for each in moves if each.switch == "a")
    assert (move.examples, move.old.exits, move.new.exits) == (
        ("ip,in_port=1",),
        ("b:1",),
        ("b:1",),
    )


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (through(2, BALANCER), through(3, BALANCER), "translates them anew"),
        (switch(*WIRE), switch(*BALANCER), "translates them anew"),
        (switch(*BALANCER), switch(*WIRE), "is passed no more"),
    ],
    ids=["moved", "added", "removed"],
)
def test_a_translation_does_not_move_with_its_rule(old, new, said):
    found = cuts(old, new)
    assert [(x["entries"], x["matches"]) for x in found["traffic"]] == [
        (["h1"], ["tcp,nw_dst=10.9.9.9"])
    ]
    assert said in found["undecided_by"][0]["why"]
