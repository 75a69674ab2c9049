"""The profiler against emulated switches whose behaviour it is not told, in virtual time."""

import json
from dataclasses import replace

import pytest

from tests.support.networks import configuration
from tests.support.virtual import measured
from updater.acks.probing.pacer import Pace
from updater.acks.profile import Barriers, Profile
from updater.acks.setup import AckSetup
from updater.formats.ofctl.rules import parse_rule
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import EARLY, HONEST, REORDERING, Behaviour
from updater.lab.simulation import simulate_profile
from updater.lab.traffic import Traffic
from updater.lab.workloads import TRIANGLE, triangle
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.messages import PacketIn
from updater.profiling.profiler import ProfileRequest

TO_HOST = parse_rule("priority=1,actions=output:9")


def network_of(behaviours, topology=TRIANGLE, seed=0):
    """Every packet that no rule of the profiler takes goes to a host."""
    network = EmulatedNetwork(topology, Clock(), behaviours, seed=seed)
    for switch in network.switches.values():
        switch.table.put(TO_HOST)
    return network


def profile(network, *switches, fill=False, **options):
    request = ProfileRequest(network.topology, Settings(), switches or list(network.switches), fill)
    return simulate_profile(network, request, **options)


def is_as_before(network):
    return all(list(switch.table) == [TO_HOST] for switch in network.switches.values())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_each_behaviour_is_named_under_traffic_and_nothing_is_left(seed):
    network = network_of({"s1": HONEST, "s2": EARLY, "s3": REORDERING}, seed=seed)
    traffic = Traffic(network, triangle(5)[2], 250)
    found = profile(network).profiles

    assert [found[name].barriers for name in ("s1", "s2", "s3")] == list(Barriers)
    assert all(each.conclusive for each in found.values())
    assert network.clock.now < 15
    assert is_as_before(network)
    assert traffic.strays == []
    assert all(journey.exits for journey in traffic.collect())


def test_the_figures_are_those_of_the_switch():
    found = measured(EARLY)
    assert 0.1 <= min(found.lags) <= max(found.lags) <= 0.32
    assert found.lag_bound >= 0.3
    assert [rate for _, rate in found.rates] == pytest.approx([225] * 3, rel=0.03)
    assert found.packet_outs_per_second == pytest.approx(7006, rel=0.2)
    assert found.packet_ins_per_second == pytest.approx(5531, rel=0.2)
    assert Profile.from_json(json.loads(json.dumps(found.to_json()))) == found


@pytest.mark.slow
@pytest.mark.parametrize("start", [n / 50 for n in range(10)])
def test_the_longest_lag_is_found_wherever_in_its_cycle_the_switch_is(start):
    network = network_of({"s2": EARLY})
    network.clock.run_until(start)
    assert max(profile(network, "s2").profiles["s2"].lags) > 0.27


def test_a_lag_of_a_few_milliseconds_is_honest_and_covered_by_the_settling_time():
    found = measured(Behaviour(Barriers.EARLY, 5000, 0.006, 0.008))
    assert found.barriers is Barriers.HONEST
    assert found.settle_seconds > 0.008
    assert measured(Behaviour(Barriers.EARLY, 5000, 0.04, 0.05)).barriers is Barriers.EARLY


def test_slow_test_packets_cannot_prove_a_switch_honest():
    network = network_of({"s2": Behaviour(Barriers.EARLY, 5000, 0.05, 0.06)})
    network.delay_seconds = 0.07
    found = profile(network, "s2").profiles["s2"]
    assert not found.conclusive
    assert AckSetup(TRIANGLE, Settings(), {}, profiles={"s2": found}).profile_of("s2") is None


@pytest.mark.parametrize("behaviour", [HONEST, EARLY], ids=lambda b: b.barriers)
def test_a_switch_without_neighbours_gets_what_can_be_measured(behaviour):
    alone = configuration({"switches": {"s1": {"dpid": 1}}}).topology
    network = network_of({"s1": behaviour}, alone)
    found = profile(network).profiles["s1"]

    assert (found.barriers, found.conclusive) == (behaviour.barriers, behaviour is EARLY)
    assert found.conclusive or "no neighbour" in found.notes[0]
    assert is_as_before(network)


def test_the_table_is_filled_only_on_request():
    for fill, size in ((False, None), (True, 900)):
        network = network_of({"s2": EARLY})
        network.switches["s2"].table_size = 900
        assert profile(network, "s2", fill=fill).profiles["s2"].table_size == size
        assert is_as_before(network)


def test_a_switch_that_cannot_be_measured_safely_is_told_why():
    network = network_of({})
    network.switches["s2"].table.put(replace(TO_HOST, priority=65535))
    network.switches["s3"].table_size = 10
    result = profile(network)

    assert list(result.profiles) == ["s1"]
    assert "priority 65534 or 65535" in result.problems["s2"]
    assert "the table is full" in result.problems["s3"]


def test_the_rules_expire_if_the_controller_dies():
    network = network_of({"s2": EARLY})

    dead = []

    def dies(_message):
        if network.clock.now > 3 and not dead:
            dead.append(True)
            raise SystemExit
        return () if dead else (0.001,)

    with pytest.raises(SystemExit):
        profile(network, channel=dies)
    assert not is_as_before(network)
    network.clock.run_until(50)
    assert is_as_before(network)


def test_a_lying_switch_is_measured_in_a_few_of_its_lags():
    network = EmulatedNetwork(TRIANGLE, Clock(), dict.fromkeys(TRIANGLE.switches, EARLY))
    assert len(profile(network).profiles) == 3
    assert network.clock.now < 4


@pytest.mark.parametrize("is_slow", [False, True])
def test_a_busy_controller_is_not_taken_for_a_switch_that_limits_its_packets(is_slow):
    behaviour = replace(EARLY, packet_outs_per_second=150) if is_slow else EARLY
    network = network_of({"s2": behaviour})
    switch = network.switches["s2"]
    obey = switch.obey

    def pause_before_each_burst(message):
        is_in_burst = b"\x02\xc0\x7e\x12" in getattr(message, "frame", b"")
        if is_in_burst and not is_slow and network.clock.now > pauses[-1] + 0.5:
            pauses.append(network.clock.now)
        network.clock.call_at(max(network.clock.now, pauses[-1] + 0.4), obey, message)

    pauses = [-1.0]
    switch.obey = pause_before_each_burst
    found = profile(network, "s2").profiles["s2"]

    assert found.packet_outs_per_second < 300
    assert Pace.of(None, [found]).probes_per_second == pytest.approx(75 if is_slow else 1000, 0.1)


def test_a_switch_is_still_proved_honest_after_a_busy_moment():
    network = network_of({})

    def busy_at_first(message):
        return (0.1 if isinstance(message, PacketIn) and network.clock.now < 2 else 0.001,)

    assert profile(network, "s2", channel=busy_at_first).profiles["s2"].conclusive


def test_test_packets_that_are_seconds_late_are_not_blamed_on_the_rules():
    network = EmulatedNetwork(TRIANGLE, Clock(), {"s2": EARLY})

    def stalls(message):
        is_stalled = isinstance(message, PacketIn) and 0.6 < network.clock.now < 8
        return (8.001 - network.clock.now if is_stalled else 0.001,)

    assert profile(network, "s2", channel=stalls).profiles["s2"].barriers is Barriers.EARLY
