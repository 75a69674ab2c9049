"""The techniques that rest on a profile, in virtual time."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tests.support.networks import example, shared_data
from tests.support.virtual import VirtualUpdate, measured, profiles_of
from updater import plan_update, read_configuration
from updater.acks import engine
from updater.acks.forecast import forecast
from updater.acks.probing import sequencer
from updater.acks.states import AckState, Technique
from updater.acks.switch_acks import SwitchAcks
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import EARLY, HONEST, REORDERING
from updater.lab.traffic import Verdict
from updater.lab.workloads import TRIANGLE, ring, triangle
from updater.network.configuration import ProbeField, Settings
from updater.network.messages import PacketIn

OLD, NEW, FLOWS = triangle(100)
EMPTY = replace(OLD, rules={})


def profiled(old, new, behaviours, technique=Technique.AUTO):
    return VirtualUpdate(old, new, behaviours, technique, profiles_of(old.topology, behaviours))


def acks(update, switch):
    reports = (update.last[step.id] for step in update.steps if step.switch == switch)
    return Counter(f"{report.state} by {report.technique}" for report in reports)


def unreliable(seed):
    random = Random(seed)

    def channel(message):
        if isinstance(message, PacketIn) and random.random() < 0.2:
            return random.choice([(), (), (0.001, 0.4), (0.9,)])
        return (0.001,)

    return channel


@pytest.mark.slow
@pytest.mark.parametrize(
    ("technique", "behaviour", "ack"),
    [
        (Technique.BARRIER, HONEST, "confirmed by barrier"),
        (Technique.SEQUENTIAL, EARLY, "confirmed by sequential"),
        (Technique.GENERAL, EARLY, "confirmed by general"),
        (Technique.GENERAL, REORDERING, "confirmed by general"),
        (Technique.ADAPTIVE, EARLY, "assumed by adaptive"),
        (Technique.ADAPTIVE, REORDERING, "assumed by adaptive"),
        (Technique.TIMEOUT, REORDERING, "assumed by timeout"),
    ],
)
def test_each_technique_is_never_early_where_it_is_sound(technique, behaviour, ack):
    for seed in range(3):
        update = profiled(OLD, NEW, {"s2": behaviour}, technique)
        update.run(FLOWS, rate=500, channel=unreliable(seed))

        assert acks(update, "s2") == {ack: 100}
        assert update.acked_too_soon() == update.strays == []
        assert set(update.verdicts) == {Verdict.FINE}


def test_sequential_probing_of_a_reordering_switch_is_early_and_claims_no_confirmation():
    update = profiled(OLD, NEW, {"s2": REORDERING}, Technique.SEQUENTIAL).run(FLOWS)

    assert acks(update, "s2") == {"assumed by sequential": 100}
    assert update.verdicts[Verdict.LOST] > 0
    assert "not known to keep" in forecast(update.setup, OLD.rules, update.steps).unsound[0]


def test_versions_are_recycled_safely_despite_late_and_repeated_probes(monkeypatch):
    monkeypatch.setattr(sequencer, "VERSIONS", 4)
    for seed in range(10):
        update = profiled(OLD, NEW, {"s2": EARLY}, Technique.SEQUENTIAL)
        update.steps = [
            replace(step, after=(step.id - 3,) * (step.id > 3)) for step in update.steps[:100]
        ]
        update.run(channel=unreliable(seed))

        assert acks(update, "s2") == {"confirmed by sequential": 100}
        assert update.acked_too_soon() == []


@pytest.mark.slow
def test_batches_grow_with_the_load():
    def changes_per_version(flows):
        old, new, _ = triangle(flows)
        update = profiled(old, new, {"s2": EARLY}, Technique.SEQUENTIAL).run()
        own = (t for (s, rule, _), t in update.activations.items() if s == "s2" and rule.is_own)
        return flows / sum(map(len, own))

    assert changes_per_version(100) < 6 < 15 < changes_per_version(1500)


@pytest.mark.parametrize(
    ("behaviour", "ack"),
    [
        (HONEST, "confirmed by barrier"),
        (EARLY, "confirmed by sequential"),
        (REORDERING, "assumed by adaptive"),
    ],
)
@pytest.mark.parametrize("rule", ["ip,actions=1,9", "ip,actions=mod_dl_src:02:00:00:00:00:01,2,3"])
def test_auto_has_a_sound_technique_for_what_cannot_be_probed(behaviour, ack, rule):
    update = profiled(
        EMPTY, replace(OLD, rules={"s3": [parse_rule(rule)]}), {"s3": behaviour}
    ).run()

    assert acks(update, "s3") == {ack: 1}
    assert update.acked_too_soon() == update.strays == []


@pytest.mark.parametrize("rule", ["arp,actions=2", "ip,ip_dscp=3,actions=mod_nw_tos:16,2"])
def test_another_probe_field_serves_rules_that_dscp_cannot(rule):
    settings = Settings(probe_field=ProbeField.DL_SRC, probe_values=(0xA1, 0xA2, 0xA3))
    new = replace(OLD, rules={"s3": [parse_rule(rule)]}, settings=settings)
    update = VirtualUpdate(EMPTY, new, {"s3": REORDERING}).run()

    assert sorted(update.setup.marks.values()) == [0xA1, 0xA2, 0xA3]
    assert acks(update, "s3") == {"confirmed by general": 1}
    assert update.acked_too_soon() == update.strays == []


def test_an_override_applies_to_its_switch_unless_the_update_names_a_technique():
    for technique, on_s2 in ((Technique.AUTO, "timeout"), (Technique.GENERAL, "general")):
        update = VirtualUpdate(OLD, NEW, technique=technique)
        update.setup = replace(update.setup, techniques={"s2": Technique.TIMEOUT})
        update.run()
        assert [ack.split()[-1] for s in ("s1", "s2") for ack in acks(update, s)] == [
            "general",
            on_s2,
        ]


def test_the_rate_model_follows_a_switch_that_slows_as_it_fills():
    slowing = replace(EARLY, max_lag_seconds=0.1, seconds_per_rule_held=2e-5, answers_at_once=True)
    old, new, _ = triangle(500)
    update = profiled(old, new, {"s2": slowing}, Technique.ADAPTIVE).run()
    assert update.acked_too_soon() == []

    flat = replace(measured(slowing), rates=measured(slowing).rates[:1])
    assert (
        VirtualUpdate(old, new, {"s2": slowing}, Technique.ADAPTIVE, {"s2": flat})
        .run()
        .acked_too_soon()
    )


def test_probes_stay_within_the_neighbours_packet_rates():
    slow = replace(HONEST, packet_outs_per_second=200)
    update = profiled(OLD, NEW, {"s1": slow, "s2": EARLY, "s3": slow})
    into_s2 = []
    update.network.taps.append(
        lambda port, _: (
            TRIANGLE.peers[port.switch][port.number].switch == "s2"
            and into_s2.append(update.clock.now)
        )
    )
    update.steps = update.steps[:100]
    update.run()

    assert acks(update, "s2") == {"confirmed by general": 100}
    assert len(into_s2) / (into_s2[-1] - into_s2[0]) < 110


@pytest.mark.parametrize(
    ("was", "now"),
    [
        (HONEST, EARLY),
        (HONEST, REORDERING),
        (EARLY, replace(EARLY, min_lag_seconds=0.6, max_lag_seconds=0.8)),
    ],
)
def test_a_switch_that_contradicts_its_profile_becomes_the_worst_kind(was, now):
    update = VirtualUpdate(OLD, NEW, {"s2": now}, profiles=profiles_of(TRIANGLE, {"s2": was}))
    update.run(FLOWS)

    (told,) = [report.contradiction for report in update.last.values() if report.contradiction]
    assert told.startswith(f"profiled as {was.barriers}, but")
    assert update.acked_too_soon() == []
    assert set(update.verdicts) == {Verdict.FINE}


def slow_probes(seconds):
    return lambda message: (seconds if isinstance(message, PacketIn) else 0.001,)


@pytest.mark.parametrize("seconds", [0.03, 0.05, 0.08, 0.15])
def test_a_lie_that_few_probes_fit_into_releases_nothing_early(seconds):
    update = VirtualUpdate(OLD, NEW, {"s2": EARLY}, profiles=profiles_of(TRIANGLE, {}))
    update.run(FLOWS, rate=500, channel=slow_probes(seconds))

    assert update.acked_too_soon() == []
    assert set(update.verdicts) == {Verdict.FINE}


@pytest.mark.slow
def test_one_quick_rule_does_not_vouch_for_a_switch_that_has_begun_to_reorder():
    old, new, _ = triangle(20)
    for seed in range(100):
        profiles = profiles_of(TRIANGLE, {})
        update = VirtualUpdate(old, new, {"s2": REORDERING}, profiles=profiles, seed=seed).run()
        assert update.acked_too_soon() == [], seed


def test_slow_probes_cast_no_doubt_on_an_honest_switch():
    update = profiled(OLD, NEW, {}).run(channel=slow_probes(0.08))

    assert {report.state for report in update.last.values()} == {AckState.CONFIRMED}
    assert max(report.seconds for report in update.last.values()) < 0.5


@pytest.mark.parametrize("behaviour", [HONEST, EARLY, REORDERING], ids=lambda b: b.barriers)
def test_the_forecast_is_what_then_happens(behaviour):
    old, new = example("demo/1-north"), example("demo/3-south")
    update = profiled(old, new, dict.fromkeys(("south1", "east"), behaviour))
    expected = forecast(update.setup, old.rules, update.steps)
    update.run()

    happened = Counter(report.state for report in update.last.values())
    assert sum(expected.confirmed.values()) == happened[AckState.CONFIRMED]
    assert sum(expected.assumed.values()) == happened[AckState.ASSUMED]
    assert not any(report.contradiction for report in update.last.values())
    took = update.reports[-1][0] - update.reports[0][0]
    assert took == pytest.approx(expected.seconds, rel=0.35)


def test_many_busy_switches_share_their_turns(monkeypatch):
    def pumps(few):
        monkeypatch.setattr(engine, "_FEW_SWITCHES", few)
        calls, new = [], ring(40, 4)
        names = new.topology.switches
        paces = {x: replace(HONEST, changes_per_second=200 + n) for n, x in enumerate(names)}
        profiles = profiles_of(new.topology, {})
        update = VirtualUpdate(replace(new, rules={}), new, paces, profiles=profiles)
        monkeypatch.setattr(SwitchAcks, "pump", lambda self: calls.append(pump(self)))
        assert update.run().executor.finished
        assert update.acked_too_soon() == []
        return len(calls)

    pump = SwitchAcks.pump
    assert pumps(engine._FEW_SWITCHES) < pumps(100) / 2


def test_a_long_backlog_on_an_orderly_switch_is_not_probed_rule_by_rule():
    old, new, _ = triangle(450)
    update = profiled(old, new, {"s2": replace(EARLY, changes_per_second=3000)}).run()
    assert acks(update, "s2")["confirmed by sequential"] > 400
    assert update.acked_too_soon() == update.strays == []


@pytest.mark.parametrize(("is_brief", "told"), [(False, 100), (True, 0)])
def test_a_quick_change_is_reported_as_sent_unless_the_setup_is_brief(is_brief, told):
    update = profiled(OLD, NEW, {"s2": HONEST}, Technique.BARRIER)
    update.setup = replace(update.setup, is_brief=is_brief)
    update.run(FLOWS, rate=100)
    sent = [x.id for _, x in update.reports if x.state is AckState.SENT]
    assert sum(update.steps[number - 1].switch == "s2" for number in sent) == told
    assert acks(update, "s2") == {"confirmed by barrier": 100}


@pytest.mark.slow
def test_tags_that_would_keep_cutover_itself_busy_do_not_replace_a_chain():
    new = read_configuration(shared_data("stanford/backbone.json"))
    old = replace(new, rules={})
    profiles = dict.fromkeys(new.topology.switches, replace(measured(HONEST), settle_seconds=0.02))
    setup = VirtualUpdate(old, old, {}, Technique.AUTO, profiles).setup
    timed = plan_update(old, new, estimate=lambda steps: forecast(setup, {}, steps).seconds)
    assert timed.steps == plan_update(old, new).steps
