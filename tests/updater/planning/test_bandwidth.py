from collections import Counter
from math import ceil
from random import Random

import pytest

from tests.support.promises import SEEDS, breaches, plan_for, planned
from tests.support.reference import Network, is_ready, number, walk
from updater.formats.values import parse_rate
from updater.planning.limits.bandwidth import NoBandwidthError

ADDRESSES = 32


def parallel(rates, *placements, capacities=None, match="ip,nw_dst=10.0.{}.0/27"):
    """Demands from a to z, each through the middle switch that the placement numbers."""
    middles = range(1 + max(map(max, placements)))
    capacities = capacities or [100] * len(middles)
    common = {
        "switches": {"a": {"dpid": 100}, "z": {"dpid": 101}}
        | {f"m{m}": {"dpid": m + 1} for m in middles},
        "links": [
            {"ends": [f"a:{10 + m}", f"m{m}:1"], "capacity": f"{capacities[m]}Mbps"}
            for m in middles
        ]
        + [[f"m{m}:2", f"z:{10 + m}"] for m in middles],
        "hosts": {"h": {"at": "a:1"}},
        "demands": [
            {"from": "h", "match": match.format(n), "rate": f"{rate}Mbps"}
            for n, rate in enumerate(rates)
        ],
    }
    documents = []
    for placement in placements:
        rules = {"a": [], "z": ["priority=1,ip,actions=output:1"]}
        for n, m in enumerate(placement):
            head = f"priority=9,ip,nw_dst=10.0.{n}.0/24,actions=output:"
            rules["a"].append(f"{head}{10 + m}")
            rules.setdefault(f"m{m}", []).append(f"{head}2")
        documents.append({**common, "rules": rules})
    return documents


def packets_of(demand):
    first = number(demand["match"].split("nw_dst=")[1].split("/")[0])
    return [
        (("a", 1), {"dl_type": 0x800, "nw_dst": first + n, "vlans": ()}) for n in range(ADDRESSES)
    ]


def worst_loads(old, steps, random):
    """In Mbit/s. Packets stay on a path that they have left until a later delay has passed."""
    network = Network(old)
    packets = [
        (parse_rate(demand["rate"]) / 1e6 / ADDRESSES, packet)
        for demand in old["demands"]
        for packet in packets_of(demand)
    ]
    last_used, worst, opened = {}, Counter(), {}
    waiting, drained = {step["id"]: step for step in steps}, -1
    step = {"switch": "a"}
    for turn in range(len(steps) + 1):
        if step.get("switch") == "a":
            current = [walk(network, *packet).links for _, packet in packets]
        last_used.update(((n, link), turn) for n, links in enumerate(current) for link in links)
        loads = Counter()
        for (n, link), when in last_used.items():
            loads[link] += packets[n][0] * (when >= drained)
        worst |= loads
        ready = [step for step in waiting.values() if is_ready(step, waiting)]
        for each in ready:
            opened.setdefault(each["id"], turn)
        if ready:
            step = waiting.pop(random.choice(ready)["id"])
            if "rule" in step:
                network.apply(step)
            elif step["kind"] == "delay":
                drained = max(drained, opened[step["id"]])
    return max(worst[link] for link in worst if link[0] == "a" and link[1] >= 10)


def stages(plan):
    return 1 + sum(step.stage == "shift" and step.kind == "delay" for step in plan.steps)


def without_demands(document):
    return {**document, "demands": []}


@pytest.mark.parametrize("level", ["eventual", "drop-free", "loop-free", "per-packet"])
def test_a_demand_waits_until_another_has_made_way(level):
    old, new = parallel([70, 70], [0, 1], [1, 2])
    steps = planned(old, new, level)
    assert sum("rule" in step for step in steps) == 6
    assert max(worst_loads(old, steps, Random(seed)) for seed in range(8)) == 70
    naive = planned(old, without_demands(new), level)
    assert max(worst_loads(old, naive, Random(seed)) for seed in range(8)) == 140


@pytest.mark.parametrize(("rate", "expected"), [(60, 2), (70, 3), (80, 4)])
def test_two_demands_swap_in_parts(rate, expected):
    old, new = parallel([rate, rate], [0, 1], [1, 0])
    plan = plan_for(old, new)
    assert stages(plan) == expected == ceil(100 / (100 - rate)) - 1
    steps = plan.to_json()["steps"]
    assert max(worst_loads(old, steps, Random(seed)) for seed in range(3)) <= 100
    packets = [packet for demand in old["demands"] for packet in packets_of(demand)]
    assert not breaches("per-packet", old, new, steps, Random(0), packets)


def test_random_demands_never_overload_a_link_and_keep_to_the_bound_on_stages():
    split = 0
    for seed in SEEDS[: len(SEEDS) // 10]:
        random = Random(seed)
        rates = [random.randint(45, 60) for _ in range(6)]
        before = [0, 1, 2, 0, 1, 2]
        after = random.sample(before, 6)
        busiest = max(
            sum(rate for rate, m in zip(rates, each, strict=True) if m == middle)
            for each in (before, after)
            for middle in range(3)
        )
        capacity = ceil(busiest / 0.77)
        old, new = parallel(rates, before, after, capacities=[capacity] * 3)
        plan = plan_for(old, new)
        assert stages(plan) <= ceil(1 / 0.23) - 1, f"seed {seed}"
        assert worst_loads(old, plan.to_json()["steps"], random) <= capacity, f"seed {seed}"
        split += stages(plan) > 1
    assert split


def test_full_links_cannot_swap_and_the_capacity_that_is_named_would_do():
    with pytest.raises(NoBandwidthError, match=r"from a:1. to m.:1 needs .* is 100Mbps") as refusal:
        plan_for(*parallel([100, 100], [0, 1], [1, 0]))
    ((port, bps),) = refusal.value.capacities.items()
    assert bps < 150e6
    capacities = [bps / 1e6 if port.number == 10 + m else 100 for m in (0, 1)]
    assert plan_for(*parallel([100, 100], [0, 1], [1, 0], capacities=capacities)).steps


def test_new_paths_that_overload_a_link_are_refused():
    with pytest.raises(NoBandwidthError, match="a:11 to m1:1 needs 120Mbps for the new paths"):
        plan_for(*parallel([60, 60], [0, 1], [1, 1]))


def test_a_link_that_is_overloaded_already_can_be_relieved():
    plan = plan_for(*parallel([60, 60], [1, 1], [0, 1]))
    assert "overloaded already, with 120Mbps" in plan.warnings[0]


def test_between_two_addresses_a_demand_is_split_by_source_port_if_it_has_one():
    def swap(protocol):
        match = protocol + ",nw_src=10.9.9.9,nw_dst=10.0.{}.1"
        return parallel([60, 60], [0, 1], [1, 0], match=match)

    shifts = [step for step in planned(*swap("tcp")) if step["stage"] == "shift" and "rule" in step]
    assert shifts
    assert all("tp_src=" in step["rule"] for step in shifts)
    with pytest.raises(NoBandwidthError, match=r"needs 120Mbps.*can only move whole"):
        plan_for(*swap("ip"))
