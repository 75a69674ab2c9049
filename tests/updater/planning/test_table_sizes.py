from copy import deepcopy
from random import Random

import pytest

from tests.support.promises import SEEDS, breaches, plan_for, planned
from tests.support.random_networks import by_next_hop, random_pair, random_routing
from updater.planning.limits.rounds import NoRoomError

PROBE_RULES = 3
LEVELS = ["eventual", "drop-free", "loop-free", "per-packet"]


def sized(document, sizes):
    document = deepcopy(document)
    for name, size in sizes.items():
        document["switches"][name]["table_size"] = size
    return document


def fullest(level, old, new, steps, random):
    """The most rules seen on each switch, probe rules included. The level must hold as well."""
    peaks = dict.fromkeys(old["switches"], 0)

    def watch(network):
        for name, table in network.tables.items():
            peaks[name] = max(peaks[name], len(table) + PROBE_RULES)

    # Additions as early as they may come are the worst case, which chance seldom finds.
    assert not breaches(level, old, new, steps, random, watch=watch)
    for name in peaks:
        peaks[name] = max(peaks[name], greedy_peak(old, steps, name))
    return peaks


def greedy_peak(old, steps, switch):
    held = peak = len(old["rules"].get(switch, ())) + PROBE_RULES
    done = set()
    while ready := [s for s in steps if s["id"] not in done and may_start(s, done)]:
        step = min(ready, key=lambda s: s["kind"] == "delete" and s["switch"] == switch)
        done.add(step["id"])
        if step.get("switch") == switch:
            held += {"add": 1, "delete": -1, "modify": 0}[step["kind"]]
            peak = max(peak, held)
    return peak


def may_start(step, done):
    return (any if step["kind"] == "any" else all)(first in done for first in step["after"])


def flows(count, old_hops, new_hops):
    """Many destinations. `old_hops(n)` is the route of the nth."""
    everything = [hops(n) for hops in (old_hops, new_hops) for n in range(count)]
    documents = []
    for side in (0, count):
        each = [by_next_hop(*everything, prefix=f"10.0.0.{n}")[side + n] for n in range(count)]
        rules = {s: [r for d in each for r in d["rules"].get(s, ())] for s in each[0]["switches"]}
        documents.append({**each[0], "rules": rules})
    return documents


def via(middle):
    return {"a": middle, middle: "d", "d": None}


SWAP = flows(8, lambda n: via("bc"[n % 2]), lambda n: via("cb"[n % 2]))


@pytest.mark.parametrize("level", LEVELS)
def test_flows_swap_two_nearly_full_switches_and_overflow_them_without_the_limit(level):
    old, new = SWAP
    sizes = {"b": 5 + PROBE_RULES, "c": 4 + PROBE_RULES}
    steps = planned(old, sized(new, sizes), level)
    assert sum("rule" in step for step in steps) == 24
    peaks = fullest(level, old, new, steps, Random(0))
    assert all(peaks[name] <= size for name, size in sizes.items())
    assert fullest(level, old, new, planned(old, new, level), Random(0))["b"] > sizes["b"]


def test_two_full_switches_cannot_swap_and_one_more_place_would_do():
    old, new = SWAP
    sizes = dict.fromkeys("bc", 4 + PROBE_RULES)
    with pytest.raises(NoRoomError, match=r"[bc] needs room for 8 rules during.*table_size is 7$"):
        plan_for(old, sized(new, sizes), "drop-free")
    assert planned(old, sized(new, sizes), "eventual")


def test_rules_that_will_never_fit_are_refused():
    with pytest.raises(NoRoomError, match=r"^a needs room for 11 rules after this update"):
        plan_for(SWAP[0], sized(SWAP[1], {"a": 10}))


def test_tagged_traffic_goes_in_rounds_where_its_copies_do_not_fit_at_once():
    old, new = SWAP
    plan = plan_for(old, sized(new, {"a": 14, "d": 14}), mechanism="subset")
    assert "rounds" in plan.reasons[-1]
    peaks = fullest("per-packet", old, new, plan.to_json()["steps"], Random(0))
    assert max(peaks["a"], peaks["d"], plan.switches["a"].peak) <= 14


def test_a_table_that_starts_too_full_gets_nothing_until_it_has_room():
    old, new = flows(6, lambda n: via("b" if n else "c"), lambda n: via("c" if n else "b"))
    plan = plan_for(old, sized(new, {"b": 2 + PROBE_RULES}))
    kinds = [step.kind for step in plan.steps if step.switch == "b"]
    assert kinds.index("add") >= 4
    assert greedy_peak(old, plan.to_json()["steps"], "b") == 5 + PROBE_RULES
    assert "b has 5 rules already" in plan.warnings[0]


@pytest.mark.parametrize("level", LEVELS)
def test_random_tight_networks_fit_or_are_told_a_size_that_does(level):
    refused = 0
    for seed in SEEDS[: len(SEEDS) // 4]:
        random = Random(seed)
        old, new = (random_pair, random_routing)[seed % 2](random)
        sizes = {
            name: max(len(each["rules"][name]) for each in (old, new)) + PROBE_RULES + (seed % 3)
            for name in old["switches"]
        }
        try:
            steps = planned(old, sized(new, sizes), level)
        except NoRoomError as error:
            refused += 1
            sizes |= error.sizes
            steps = planned(old, sized(new, sizes), level)
        peaks = fullest(level, old, new, steps, random)
        assert all(peaks[name] <= sizes[name] for name in sizes), f"seed {seed}"
    assert (refused == 0) == (level == "eventual")
