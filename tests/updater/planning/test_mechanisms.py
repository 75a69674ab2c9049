"""The per-packet mechanisms, by name."""

from random import Random

import pytest

from tests.support.promises import breaches, plan_for, planned
from tests.support.random_networks import by_next_hop
from tests.support.reference import is_ready
from updater.planning.plan import PlanningError

PATH = {"a": "b", "b": "d", "d": None}
DETOUR = {"a": "c", "c": "d", "d": None}


def two_forks(side):
    return {"a": f"{side}1", f"{side}1": "hub", "hub": f"{side}2", f"{side}2": "d", "d": None}


def both(first, second):
    rules = {
        name: first["rules"].get(name, []) + second["rules"].get(name, [])
        for name in first["switches"]
    }
    return {**first, "rules": rules}


def renumbered():
    (old,) = by_next_hop(PATH)
    return old, {**old, "rules": {n: [r[0].replace("=32", "=33")] for n, r in old["rules"].items()}}


CASES = {
    "unobservable": renumbered(),
    "one-touch": by_next_hop(PATH | DETOUR, DETOUR | PATH),
    "extension": by_next_hop({}, PATH),
    "retraction": by_next_hop(PATH, {}),
    "ordered": by_next_hop(PATH, DETOUR),
    "hybrid": by_next_hop(two_forks("n") | {"s1": "hub"}, two_forks("s") | {"n1": "d"}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_default_names_the_cheapest_mechanism_and_gives_the_same_plan_by_that_name(name):
    plan = plan_for(*CASES[name])
    assert plan.mechanism == name
    assert plan.reasons
    assert plan_for(*CASES[name], mechanism=name).steps == plan.steps


@pytest.mark.parametrize(
    ("mechanism", "case", "cause"),
    [
        ("unobservable", "one-touch", "changes its path"),
        ("one-touch", "ordered", "meets more than one change"),
        ("pure-extension", "retraction", "is delivered today"),
        ("pure-retraction", "extension", "is still delivered"),
        ("ordered", "hybrid", "needs a version tag"),
    ],
)
def test_a_mechanism_that_does_not_fit_names_a_packet_and_one_that_does(mechanism, case, cause):
    with pytest.raises(PlanningError, match=rf"10\.0\.0\.1 entering at .*{cause}.*The {case} "):
        plan_for(*CASES[case], mechanism=mechanism)


def test_a_mechanism_weaker_than_the_level_is_refused():
    with pytest.raises(PlanningError, match="only loop-free, not per-packet"):
        plan_for(*CASES["ordered"], mechanism="forest")


def test_subset_tags_what_moves_and_two_phase_everything():
    moving = by_next_hop(PATH, DETOUR)
    staying = by_next_hop(PATH, DETOUR, prefix="10.0.0.2")[0]
    old, new = (both(each, staying) for each in moving)

    def stamped(mechanism):
        steps = planned(old, new, mechanism=mechanism)
        stamps = [s["rule"] for s in steps if s["stage"] == "stamp" and "rule" in s]
        return {rule.split("nw_dst=")[1].split(",")[0] for rule in stamps}

    assert stamped("auto") == set()
    assert stamped("subset") == {"10.0.0.1"}
    assert stamped("two-phase") == {"10.0.0.1", "10.0.0.2"}


@pytest.mark.parametrize(("mechanism", "moves"), [("subset", True), ("two-phase", False)])
def test_a_stalled_switch_holds_up_only_the_traffic_that_crosses_it(mechanism, moves):
    routings = (PATH, DETOUR, {"a": "e", "e": "d", "d": None}, {"a": "f", "f": "d", "d": None})
    first, second = (by_next_hop(*routings, prefix=f"10.0.0.{n}") for n in (1, 2))
    old, new = both(first[0], second[2]), both(first[1], second[3])
    steps = planned(old, new, mechanism=mechanism)
    waiting = {step["id"] for step in steps}
    for step in steps:
        if is_ready(step, waiting) and step.get("switch") != "f":
            waiting.remove(step["id"])
    others = [step for step in steps if "10.0.0.1" in step.get("rule", "")]
    assert all(step["id"] not in waiting for step in others) == moves
    assert not breaches("per-packet", old, new, steps, Random(0))


@pytest.mark.parametrize("level", ["drop-free", "loop-free", "per-packet"])
def test_a_switch_can_be_drained_and_taken_out_and_put_back(level):
    with_b, without = by_next_hop(PATH, DETOUR)
    without = {
        **without,
        "switches": {name: s for name, s in without["switches"].items() if name != "b"},
        "links": [link for link in without["links"] if "b:" not in str(link)],
    }
    whole = {**with_b, "rules": without["rules"]}
    assert not breaches(level, with_b, whole, planned(with_b, without, level), Random(0))
    assert not breaches(level, whole, with_b, planned(without, with_b, level), Random(0))
