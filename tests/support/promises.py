"""Judging a plan by what its level promises, with the reference walker."""

import os

from tests.support.networks import configuration
from tests.support.random_networks import all_packets
from tests.support.reference import (
    Network,
    dropped,
    inconsistent,
    loops,
    run_in_random_order,
    walk,
)
from updater.planning.levels import Consistency, Mechanism
from updater.planning.planner import plan_update

SEEDS = range(int(os.environ.get("CUTOVER_TEST_SEEDS", "50")))


def plan_for(old, new, level="per-packet", mechanism="auto", **options):
    choices = Consistency(level), Mechanism(mechanism)
    return plan_update(configuration(old), configuration(new), *choices, **options)


def planned(*arguments, **options):
    return plan_for(*arguments, **options).to_json()["steps"]


def breaches(level, old, new, steps, random, packets=None, watch=lambda network: None):
    """What went wrong in two random legal orders. Most of the packets sent change their path."""
    networks = Network(old), Network(new)
    packets = packets or all_packets(old)
    moving = [p for p in packets if walk(networks[0], *p).trace() != walk(networks[1], *p).trace()]
    found = []

    def look_for_loops(network):
        watch(network)
        for packet in random.choices(packets, k=20 if level == "loop-free" else 0):
            if loops(network, *packet) and not any(loops(each, *packet) for each in networks):
                found.append(("loops", packet))

    packets = packets + moving * (3 * len(packets) // max(len(moving), 1))
    for _ in range(2):
        network, walks = run_in_random_order(old, steps, packets, random, watch=look_for_loops)
        assert network.tables == networks[1].tables
        if level in ("per-packet", "per-flow"):
            found += (("mixed", each.start) for each in inconsistent(walks, old, new))
        elif level != "eventual":
            found += (("dropped", each.start) for each in dropped(walks, old, new))
    return found
