"""Plans for random networks, run in random legal orders against the reference walker."""

import os
from random import Random

import pytest

from tests.support.networks import configuration
from tests.support.random_networks import all_packets, random_pair
from tests.support.reference import Network, inconsistent, run_in_random_order, walk
from updater.planning.per_packet import PerPacket
from updater.planning.plan import Consistency
from updater.planning.planner import plan_update

SEEDS = range(int(os.environ.get("CUTOVER_TEST_SEEDS", "100")))


def planned(old, new, consistency=Consistency.PER_PACKET):
    return plan_update(configuration(old), configuration(new), consistency).to_json()["steps"]


def packets_worth_sending(old, new):
    """Mostly those whose trace changes."""
    networks = Network(old), Network(new)
    packets = all_packets(old)
    moving = [p for p in packets if walk(networks[0], *p).trace() != walk(networks[1], *p).trace()]
    return packets + moving * (3 * len(packets) // max(len(moving), 1))


def broken_walks(old, new, steps, random):
    packets = packets_worth_sending(old, new)
    for _ in range(2):
        network, walks = run_in_random_order(old, steps, packets, random)
        assert network.tables == Network(new).tables
        yield from (each.start for each in inconsistent(walks, old, new))


@pytest.mark.parametrize("tag_field", ["vlan", "dscp"])
def test_every_packet_takes_its_whole_old_or_its_whole_new_path(tag_field):
    stages = set()
    for seed in SEEDS:
        random = Random(seed)
        old, new = random_pair(random, tag_field)
        steps = planned(old, new)
        stages |= {step["stage"] for step in steps}
        assert not list(broken_walks(old, new, steps, random)), f"seed {seed}"
    assert stages >= {"prepare", "redirect", "clean", "stamp", "make-room"}


def test_unordered_updates_of_the_same_networks_mix_paths():
    broken = 0
    for seed in range(50):
        random = Random(seed)
        old, new = random_pair(random)
        broken += any(broken_walks(old, new, planned(old, new, Consistency.EVENTUAL), random))
    assert broken > 15


def test_tagging_everything_is_consistent_too():
    for seed in SEEDS[: len(SEEDS) // 4]:
        random = Random(seed)
        old, new = random_pair(random)
        before, after = configuration(old), configuration(new)
        planner = PerPacket(after.topology, after.settings, most_classes=0)
        steps = [step.to_json() for step in planner.plan(before.rules, after.rules).steps]
        assert not list(broken_walks(old, new, steps, random)), f"seed {seed}"


def test_a_forged_tag_reaches_nothing_that_both_configurations_deny():
    def ports(each):
        return {(switch, port) for switch, port, _ in each.exits}

    for seed in SEEDS[: len(SEEDS) // 2]:
        random = Random(seed)
        old, new = random_pair(random)
        packets = all_packets(old, vlans=[(4094,)])
        _, walks = run_in_random_order(old, planned(old, new), packets, random)
        networks = Network(old), Network(new)
        for each in walks:
            allowed = set().union(*(ports(walk(network, *each.start)) for network in networks))
            assert ports(each) <= allowed, f"seed {seed}"


def test_the_same_files_give_the_same_plan():
    for seed in range(40):
        old, new = random_pair(Random(seed))
        assert planned(old, new) == planned(old, new), f"seed {seed}"
