"""The real executor and acks against emulated switches, in virtual time."""

import math
import os
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tests.support.networks import configuration
from tests.support.random_networks import random_pair
from tests.support.virtual import VirtualUpdate, profiles_of
from updater.acks.probing.marks import is_standing
from updater.acks.profile import Barriers
from updater.acks.states import AckState, Technique
from updater.lab.faults import EARLY, HONEST, REORDERING, Behaviour
from updater.lab.traffic import Verdict
from updater.lab.workloads import triangle
from updater.network.configuration import ProbeField, Settings
from updater.network.messages import BarrierReply, PacketIn
from updater.network.topology import Port

OLD, NEW, FLOWS = triangle(60)
SEEDS = range(int(os.environ.get("CUTOVER_TEST_SEEDS", "100")))


def states(update):
    return Counter(report.state for report in update.last.values())


@pytest.mark.parametrize("behaviour", [HONEST, EARLY, REORDERING], ids=lambda b: b.barriers)
@pytest.mark.parametrize(("old", "new"), [(OLD, NEW), (NEW, OLD)], ids=["adding", "deleting"])
def test_probing_confirms_every_rule_and_loses_no_packet(behaviour, old, new):
    update = VirtualUpdate(old, new, {"s1": behaviour, "s2": behaviour}).run(FLOWS)

    assert states(update) == {AckState.CONFIRMED: 120}
    assert update.acked_too_soon() == update.strays == []
    assert set(update.verdicts) == {Verdict.FINE}


@pytest.mark.parametrize("behaviour", [EARLY, REORDERING], ids=lambda b: b.barriers)
def test_barriers_come_too_soon_and_lose_packets(behaviour):
    update = VirtualUpdate(OLD, NEW, {"s2": behaviour}, Technique.BARRIER).run(FLOWS)

    assert states(update) == {AckState.ASSUMED: 120}
    assert update.acked_too_soon()
    assert update.verdicts[Verdict.LOST] > 0


def test_probes_outlast_a_lag_that_the_timeout_underestimates():
    slow = {"s2": Behaviour(Barriers.EARLY, 225, 1.5, 2.0)}
    assert VirtualUpdate(OLD, NEW, slow, Technique.TIMEOUT).run(FLOWS).verdicts[Verdict.LOST] > 0
    assert set(VirtualUpdate(OLD, NEW, slow).run(FLOWS).verdicts) == {Verdict.FINE}


@pytest.mark.slow
@pytest.mark.parametrize("profiled", [False, True])
@pytest.mark.parametrize("loss", [0, 0.15])
def test_on_random_networks_no_ack_is_early_and_no_probe_escapes(loss, profiled):
    seen = Counter()
    for seed in SEEDS:
        random = Random(seed)
        old, new = map(configuration, random_pair(random, random.choice(["vlan", "dscp"])))
        kinds = {name: random.choice([HONEST, EARLY, REORDERING]) for name in old.topology.switches}

        def channel(message, random=random):
            if isinstance(message, PacketIn) and random.random() < loss:
                return random.choice([(), (), (0.001, 0.3), (0.7,)])
            return (0.001,)

        delay = random.choice([0.001, 0.02])
        new = replace(
            new, settings=replace(new.settings, probe_field=random.choice(list(ProbeField)))
        )
        technique = random.choice([Technique.AUTO, Technique.GENERAL])
        profiles = profiles_of(new.topology, kinds) if profiled else {}
        update = VirtualUpdate(old, new, kinds, technique, profiles, delay_seconds=delay, seed=seed)
        update.run(channel=channel)

        assert update.executor.failure is None, f"seed {seed}"
        assert update.acked_too_soon() == update.strays == [], f"seed {seed}"
        for name, switch in update.network.switches.items():
            assert {r for r in switch.table if not is_standing(r)} == set(new.rules[name])
        seen += states(update)
    assert min(seen[AckState.CONFIRMED], seen[AckState.ASSUMED]) > len(SEEDS) / 2


def test_a_rule_that_leads_to_a_host_is_assumed_after_the_longest_lag():
    empty = replace(OLD, rules={})
    update = VirtualUpdate(empty, OLD).run()
    last_hop = [update.last[step.id] for step in update.steps if step.switch == "s3"]

    assert {(r.state, r.technique, r.note) for r in last_hop} == {
        (AckState.ASSUMED, Technique.TIMEOUT, "a probe would reach a host")
    }
    assert min(report.seconds for report in last_hop) >= Settings().lag_seconds


def test_silence_confirms_nothing_once_the_path_has_gone_dead():
    update = VirtualUpdate(NEW, OLD, {"s2": EARLY})
    deleting = []

    def channel(message):
        deleting.extend(key for key in update.activations if key[2] and update.activations[key])
        return () if deleting and isinstance(message, PacketIn) else (0.001,)

    update.run(channel=channel)
    deletions = [update.last[step.id] for step in update.steps if step.switch == "s2"]
    assert {report.state for report in deletions} == {AckState.ASSUMED}


def test_a_link_that_is_not_cabled_costs_only_time():
    update = VirtualUpdate(OLD, NEW)
    leave = update.network.leave
    update.network.leave = lambda port, packet: port == Port("s2", 2) or leave(port, packet)
    update.run()

    assert update.executor.failure is None
    on_s2 = [update.last[step.id] for step in update.steps if step.switch == "s2"]
    assert {report.state for report in on_s2} == {AckState.ASSUMED}
    assert on_s2[0].note.endswith("no test probe crossed the link at s2:2")


def test_a_packet_in_without_the_token_confirms_nothing():
    update = VirtualUpdate(OLD, NEW, {"s2": EARLY})
    s2 = update.network.switches["s2"]
    handle = s2.handle

    def forge(in_port, packet):
        handle(in_port, packet)
        update.network.leave(Port("s2", 2), replace(packet, payload=packet.payload[:-8] + b"?" * 8))

    s2.handle = lambda port, packet: (forge if packet.payload[-8:] != b"?" * 8 else handle)(
        port, packet
    )
    assert update.run().acked_too_soon() == []


def test_a_rule_that_never_takes_effect_fails_by_name_and_moves_no_traffic():
    update = VirtualUpdate(OLD, NEW)
    table = update.network.switches["s2"].table
    put = table.put
    table.put = lambda rule: put(rule) if is_standing(rule) else None
    update.run(FLOWS, rate=200)

    assert "s2 accepted the change, but after 21 s probes" in update.executor.failure.note
    assert AckState.CONFIRMED not in states(update)
    assert set(update.verdicts) == {Verdict.FINE}


def test_probes_pause_long_enough_for_a_stale_cache_entry_to_expire():
    update = VirtualUpdate(OLD, NEW)
    s2, last_hit = update.network.switches["s2"], [None]
    handle, stuck = s2.handle, NEW.rules["s2"][0].match

    def through_cache(port, packet):
        if stuck.accepts(packet.header) and update.clock.now - (last_hit[0] or math.inf) < 10:
            last_hit[0] = update.clock.now
        else:
            handle(port, packet)

    s2.handle = through_cache
    assert states(update.run()) == {AckState.CONFIRMED: 120}
    assert update.clock.now > 10


def test_a_refusal_after_the_barrier_stops_what_depends_on_it():
    update = VirtualUpdate(OLD, NEW, {"s2": EARLY})
    update.network.switches["s2"].table_size = 21
    update.run(FLOWS)

    assert update.executor.failure.note == "s2 refused it: the table is full"
    assert states(update)[AckState.REFUSED] == 40
    assert set(update.verdicts) == {Verdict.FINE}


def test_a_switch_that_stops_answering_meets_a_deadline():
    update = VirtualUpdate(OLD, NEW)
    update.run(channel=lambda message: () if isinstance(message, BarrierReply) else (0.001,))

    assert update.executor.failure.note == "s2 answered no barrier for 30 s"
