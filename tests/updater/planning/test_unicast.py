"""Large changes to unicast forwarding are planned by pattern. Here even the smallest are."""

from random import Random

import pytest

from tests.support.networks import configuration
from tests.support.promises import SEEDS, breaches, plan_for, planned
from tests.support.random_networks import all_packets, by_next_hop, random_pair, random_routing
from tests.support.reference import Network, walk
from tests.updater.planning.test_changing_course import after, stop_midway
from updater.network.rule import HELPER_COOKIE
from updater.planning.mechanisms import unicast
from updater.planning.planner import plan_update

TWO_FORKS = (
    {"a": "b", "b": "d", "c": "d", "d": "e", "e": "g", "f": "g", "g": "h", "h": None},
    {"a": "c", "b": "d", "c": "d", "d": "f", "e": "g", "f": "g", "g": "h", "h": None},
)


@pytest.fixture(autouse=True)
def by_pattern(monkeypatch):
    monkeypatch.setattr(unicast, "MIN_CHANGES", 0)


def first_install(random):
    old, new = random_pair(random)
    return {**old, "rules": {}}, new


def rerouted(random):
    """The same rules with other outputs: loops, rules by port, and rules that classes share."""
    old, new = random_routing(random, most_switches=5)
    for name, rules in new["rules"].items():
        ports = sorted(port for switch, port in Network(new).wires if switch == name)
        for side in old, new:
            if random.random() < 0.3:
                head = f"priority={random.choice([33, 34])},ip,nw_dst=10.0.0.0/31"
                text = f"{head},in_port={random.choice([2, *ports])},actions=output:{ports[0]}"
                side["rules"][name].append(text)
        if rules and random.random() < 0.2:
            rules[0] = f"{rules[0].partition('output:')[0]}output:{random.choice(ports)}"
    return old, new


@pytest.mark.parametrize("networks", [random_routing, rerouted, random_pair, first_install])
def test_every_packet_takes_its_whole_old_or_its_whole_new_path(networks):
    stamped = 0
    for seed in SEEDS[: len(SEEDS) // 3]:
        random = Random(seed)
        old, new = networks(random)
        steps = planned(old, new)
        stamped += any(x["stage"] == "unstamp" and x["kind"] == "modify" for x in steps)
        assert not breaches("per-packet", old, new, steps, random), f"seed {seed}"
    assert stamped or networks in (random_pair, first_install)


def test_a_plan_by_order_alone_is_named_and_shown_as_it_is_class_by_class(monkeypatch):
    for seed in range(30):
        documents = random_routing(Random(seed), ["10.0.0.1"], most_switches=4)
        plans = []
        for least in (0, 10**6):
            monkeypatch.setattr(unicast, "MIN_CHANGES", least)
            plans.append(plan_for(*documents))
        assert plans[0].mechanism == plans[1].mechanism
        assert plans[0].tags or set(plans[0].moves) == set(plans[1].moves)


def test_the_tag_goes_on_at_the_first_fork_and_comes_off_at_the_last():
    steps = [step for step in planned(*by_next_hop(*TWO_FORKS)) if "rule" in step]

    assert {step["switch"] for step in steps if step["stage"] == "copy"} == {"c", "d"}
    assert [step["switch"] for step in steps if step["stage"] == "stamp"] == ["a"]


def test_a_frame_that_is_sent_with_the_tag_meets_no_copy():
    old, new = by_next_hop(*TWO_FORKS)
    network = Network(old)
    for step in (step for step in planned(old, new) if "rule" in step):
        network.apply(step)
        if step["stage"] == "stamp":
            break
    for place, packet in all_packets(old):
        forged = walk(network, place, {**packet, "group_bit": 1})
        assert all(("group_bit", 1) in frame for _, _, frame in forged.exits)
        assert not forged.exits or place[0] not in "abcd"


def test_an_update_that_stopped_while_rules_stamp_can_go_back_or_on():
    stamping = 0
    for seed in SEEDS[: len(SEEDS) // 3]:
        random = Random(seed)
        old, new = by_next_hop(*TWO_FORKS) if seed % 2 else random_routing(random, most_switches=5)
        done, _ = stop_midway(plan_for(old, new).steps, random)
        start, document = after(configuration(old), old, done)
        stamping += any(rule.cookie == HELPER_COOKIE for x in start.rules.values() for rule in x)
        target = random.choice([old, new])
        steps = plan_update(start, configuration(target)).to_json()["steps"]
        assert not breaches("per-packet", document, target, steps, random), f"seed {seed}"
    assert stamping
