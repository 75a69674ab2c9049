"""Plans for random networks, run in random legal orders against the reference walker."""

from random import Random

import pytest

from tests.support.networks import configuration
from tests.support.promises import SEEDS, breaches, planned
from tests.support.random_networks import all_packets, random_pair, random_routing
from tests.support.reference import Network, run_in_random_order, walk
from updater.planning.mechanisms.per_packet import PerPacket
from updater.planning.plan import PlanningError

NETWORKS = [random_pair, random_routing]


@pytest.mark.slow
@pytest.mark.parametrize("tag_field", ["auto", "vlan", "dscp"])
def test_every_packet_takes_its_whole_old_or_its_whole_new_path(tag_field):
    stages = set()
    for seed in SEEDS:
        random = Random(seed)
        old, new = random_pair(random, tag_field)
        steps = planned(old, new)
        stages |= {step["stage"] for step in steps}
        assert not breaches("per-packet", old, new, steps, random), f"seed {seed}"
    assert stages >= {"prepare", "redirect", "clean", "stamp", "make-room"}


@pytest.mark.slow
@pytest.mark.parametrize("networks", NETWORKS)
@pytest.mark.parametrize(
    ("level", "mechanism"),
    [
        ("drop-free", "auto"),
        ("loop-free", "auto"),
        ("loop-free", "tree"),
        ("per-packet", "hybrid"),
        ("per-packet", "subset"),
        ("per-packet", "two-phase"),
        ("per-flow", "auto"),
    ],
)
def test_each_level_holds_in_any_legal_order(level, mechanism, networks):
    for seed in SEEDS[: len(SEEDS) // (5 if level.startswith("per-") else 2)]:
        random = Random(seed)
        old, new = networks(random)
        steps = planned(old, new, level, mechanism)
        assert not breaches(level, old, new, steps, random), f"seed {seed}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "weaker"),
    [
        ("drop-free", "eventual"),
        ("loop-free", "eventual"),
        ("per-packet", "eventual"),
        ("per-packet", "loop-free"),
    ],
)
def test_a_weaker_plan_for_the_same_networks_breaks_the_level(level, weaker):
    broken = 0
    for seed in range(40):
        random = Random(seed)
        old, new = random_routing(random)
        broken += bool(breaches(level, old, new, planned(old, new, weaker), random))
        if broken == 2:
            break
    assert broken == 2


@pytest.mark.parametrize("mechanism", ["unobservable", "one-touch", "extension", "retraction"])
def test_a_narrow_mechanism_either_fits_without_helper_rules_or_refuses(mechanism):
    outcomes = set()
    for seed in SEEDS:
        random = Random(seed)
        old, new = random_pair(random)
        try:
            steps = planned(old, new, mechanism=mechanism)
        except PlanningError:
            outcomes.add("refused")
        else:
            outcomes.add("planned")
            assert not any("cookie" in step.get("rule", "") for step in steps)
            assert not breaches("per-packet", old, new, steps, random), f"seed {seed}"
    assert outcomes == {"planned", "refused"}


def test_tagging_everything_is_consistent_too():
    for seed in SEEDS[: len(SEEDS) // 4]:
        random = Random(seed)
        old, new = random_pair(random)
        before, after = configuration(old), configuration(new)
        planner = PerPacket(after.topology, after.settings, most_classes=0)
        steps = [step.to_json() for step in planner.plan(before.rules, after.rules).steps]
        assert not breaches("per-packet", old, new, steps, random), f"seed {seed}"


@pytest.mark.parametrize(
    ("tag_field", "forged"), [("auto", {"group_bit": 1}), ("vlan", {"vlans": (4094,)})]
)
def test_a_forged_tag_reaches_nothing_that_both_configurations_deny(tag_field, forged):
    def ports(each):
        return {(switch, port) for switch, port, _ in each.exits}

    for seed in SEEDS[: len(SEEDS) // 2]:
        random = Random(seed)
        old, new = random_pair(random, tag_field)
        packets = [(port, packet | forged) for port, packet in all_packets(old, vlans=[()])]
        _, walks = run_in_random_order(old, planned(old, new), packets, random)
        networks = Network(old), Network(new)
        for each in walks:
            allowed = set().union(*(ports(walk(network, *each.start)) for network in networks))
            assert ports(each) <= allowed, f"seed {seed}"


@pytest.mark.parametrize("level", ["loop-free", "per-packet"])
def test_the_same_files_give_the_same_plan(level):
    for seed in range(40):
        old, new = NETWORKS[seed % 2](Random(seed))
        assert planned(old, new, level) == planned(old, new, level), f"seed {seed}"


@pytest.mark.parametrize("networks", NETWORKS)
def test_per_flow_delivered_ip_changes_its_way_once_and_only_in_a_migrate_step(networks):
    migrated = 0
    for seed in SEEDS[: len(SEEDS) // 10]:
        random = Random(seed)
        old, new = networks(random)
        network, steps = Network(old), planned(old, new, "per-flow")
        packets = random.sample([p for p in all_packets(old) if "nw_dst" in p[1]], 25)
        traces = {n: t for n, p in enumerate(packets) if (t := walk(network, *p).trace())[1]}
        moved = set()
        for step in (step for step in steps if "rule" in step):
            network.apply(step)
            for number, before in traces.items():
                traces[number] = walk(network, *packets[number]).trace()
                if traces[number] != before:
                    assert step["kind"] == "migrate", f"seed {seed}"
                    assert number not in moved, f"seed {seed}"
                    moved.add(number)
        migrated += len(moved)
    assert migrated > 3
