"""The figures of Mahajan and Wattenhofer, and the forest against brute force."""

from itertools import combinations
from random import Random

import pytest

from tests.support.promises import SEEDS, breaches, plan_for, planned
from tests.support.random_networks import by_next_hop, graph_document, random_routing
from tests.support.reference import Network, is_ready, loops, number, walk

PACKET = {"dl_type": 0x800, "nw_dst": number("10.0.0.1"), "vlans": ()}
FIGURE_1 = by_next_hop(
    {"u": "x", "v": "y", "y": "x", "x": "d", "d": None},
    {"u": "x", "v": "x", "x": "y", "y": "d", "d": None},
)


def waits(steps):
    """For each switch, the kind and the switches of what it waits for."""

    def switches(step):
        return step.get("switch") or "".join(sorted(switches(steps[n - 1]) for n in step["after"]))

    return {
        step["switch"]: [(steps[n - 1]["kind"], switches(steps[n - 1])) for n in step["after"]]
        for step in steps
        if "switch" in step
    }


def test_in_figure_1_only_x_waits_in_the_forest_and_v_too_in_the_tree():
    forest, tree = (waits(planned(*FIGURE_1, "loop-free", name)) for name in ("forest", "tree"))
    assert forest == {"v": [], "y": [], "x": [("delay", "y")]}
    assert {name: [first for _, first in each] for name, each in tree.items()} == {
        "y": [],
        "x": ["y"],
        "v": ["x"],
    }


def test_in_figure_2_one_of_u_and_v_waits_for_w():
    old, new = by_next_hop(
        {"u": "d", "v": "d", "w": "v", "d": None}, {"u": "w", "v": "u", "w": "d", "d": None}
    )
    found = waits(planned(old, new, "loop-free"))
    assert sorted([found["u"], found["v"]]) == [[], [("delay", "w")]]
    assert found["w"] == []
    unordered = planned(old, new, "drop-free")
    assert any(breaches("loop-free", old, new, unordered, Random(seed)) for seed in range(10))


def test_where_one_of_two_parents_is_enough_there_is_an_any_step():
    old, new = by_next_hop(
        {"u": "w", "v": "d", "w": "v", "d": None}, {"u": "d", "v": "u", "w": "d", "d": None}
    )
    assert waits(planned(old, new, "loop-free")) == {"u": [], "w": [], "v": [("any", "uw")]}


def figure_3(size=3):
    """A ring in which each switch has its own address and a default route, which turns round."""
    names = [f"s{n}" for n in range(size)]
    ports, common = graph_document([(names[n - 1], names[n]) for n in range(size)])
    return [
        {
            **common,
            "rules": {
                name: [
                    f"priority=32,ip,nw_dst=10.0.0.{n},actions=output:1",
                    f"priority=1,ip,actions=output:{ports[name][names[(n + turn) % size]]}",
                ]
                for n, name in enumerate(names)
            },
        }
        for turn in (1, -1)
    ]


@pytest.mark.parametrize("mechanism", ["tree", "forest"])
def test_the_circle_of_figure_3_is_broken_by_helper_rules_and_no_tag(mechanism):
    old, new = figure_3()
    steps = planned(old, new, "loop-free", mechanism)
    assert {step["stage"] for step in steps} == {"split", "reroute", "unsplit"}
    for seed in range(10):
        assert not breaches("loop-free", old, new, steps, Random(seed))
    assert breaches("loop-free", old, new, planned(old, new, "eventual"), Random(0))


def test_drop_free_adds_before_it_removes():
    old, new = by_next_hop({"a": "b", "b": "d", "d": None}, {"a": "c", "c": "d", "d": None})
    assert waits(planned(old, new, "drop-free")) == {
        "c": [],
        "a": [("add", "c")],
        "b": [("delay", "a")],
    }


def is_safe(old, steps, done):
    network = Network(old)
    for step in steps:
        if step["id"] in done and "rule" in step:
            network.apply(step)
    places = [(switch, 9) for switch in old["switches"]]
    return all(not loops(network, at, PACKET) and walk(network, at, PACKET).exits for at in places)


def legal_states(steps):
    """Every set of changes that can be the ones done."""
    changes = [step["id"] for step in steps if "rule" in step]
    for size in range(len(changes) + 1):
        for done in combinations(changes, size):
            waiting = {step["id"] for step in steps}
            for step in steps:
                if is_ready(step, waiting) and (step["id"] in done or "rule" not in step):
                    waiting.remove(step["id"])
            if waiting.isdisjoint(done):
                yield frozenset(done)


def test_the_forest_is_safe_in_every_state_and_no_wait_can_be_left_out():
    checked = 0
    for seed in SEEDS:
        old, new = random_routing(Random(seed), ["10.0.0.1"])
        steps = planned(old, new, "loop-free")
        assert all(is_safe(old, steps, done) for done in legal_states(steps)), f"seed {seed}"
        for step in (step for step in steps if "rule" in step):
            for first in step["after"]:
                freer = {**step, "after": [n for n in step["after"] if n != first]}
                loose = [freer if each is step else each for each in steps]
                assert not all(is_safe(old, loose, d) for d in legal_states(loose)), f"seed {seed}"
                checked += 1
    assert checked > len(SEEDS) // 10


def ring_that_turns(size):
    names = [f"s{n}" for n in range(size)]
    return by_next_hop(
        {names[n]: names[n - 1] for n in range(1, size)} | {"s0": None},
        {names[n]: names[(n + 1) % size] for n in range(1, size)} | {"s0": None},
    )


@pytest.mark.parametrize("level", ["loop-free", "per-packet"])
def test_a_long_chain_gives_way_to_tags_only_where_that_is_faster(level):
    old, new = ring_that_turns(30)

    def by_chain(steps):
        lengths = {}
        for step in steps:
            lengths[step.id] = max((lengths[n] for n in step.after), default=0) + 1
        return max(lengths.values())

    usual = plan_for(old, new, level)
    assert usual.longest_chain == 29
    assert plan_for(old, new, level, estimate=len).steps == usual.steps
    assert plan_for(old, new, level, estimate=lambda steps: None).steps == usual.steps
    fast = plan_for(old, new, level, estimate=by_chain)
    assert fast.longest_chain < 10
    assert "chain of 29" in fast.reasons[0]
    old, new = ring_that_turns(12)
    steps = planned(old, new, level, estimate=by_chain)
    assert any(step["stage"] == "stamp" for step in steps)
    assert not breaches("loop-free", old, new, steps, Random(0))
