"""Updates of several tables, groups and meters, under traffic in virtual time."""

from dataclasses import replace
from random import Random

import pytest

from tests.support.networks import configuration, example, example_document
from tests.support.promises import SEEDS
from tests.support.random_pipelines import finite_flows, random_pipelines
from tests.support.virtual import VirtualUpdate
from updater.acks.states import AckState
from updater.execution.worker.drift import find_drift
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import REORDERING
from updater.lab.traffic import Verdict
from updater.network.configuration import Settings
from updater.planning.levels import Consistency
from updater.planning.planner import UnwritableError, plan_update


def run(seed, level=Consistency.PER_PACKET, timing=0):
    old, new = map(configuration, random_pipelines(Random(seed)))
    lying = dict.fromkeys(old.topology.switches, replace(REORDERING, max_lag_seconds=0.1))
    settings = Settings(drain_seconds=0.05, lag_seconds=0.12, settle_seconds=0)
    update = VirtualUpdate(old, replace(new, settings=settings), lying, seed=seed + timing)
    if level is not Consistency.PER_PACKET:
        update.steps = plan_update(old, update.new, level).steps
    return update, finite_flows(old, new)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_no_packet_is_lost_or_mixed_and_nothing_is_left(seed):
    update, flows = run(seed)
    update.run(flows, rate=600)

    assert update.executor.finished, update.executor.failure
    assert set(update.verdicts) <= {Verdict.FINE}
    assert update.acked_too_soon() == update.strays == []
    held = {name: list(switch.table) for name, switch in update.network.switches.items()}
    assert find_drift(update.new.rules, held) == []


@pytest.mark.slow
def test_without_order_the_same_updates_harm_packets():
    harmed = 0
    for seed in range(5):
        runs = (run(seed, Consistency.EVENTUAL, timing) for timing in range(4))
        harmed += any(set(x.run(flows, rate=600).verdicts) != {Verdict.FINE} for x, flows in runs)
    assert harmed >= 3


def test_groups_come_before_their_users_and_go_after_and_later_tables_are_probed():
    update = VirtualUpdate(example("pipeline/before"), example("pipeline/after")).run()
    order = [update.steps[r.id - 1] for _, r in update.reports if r.state.is_ack]
    texts = [f"{x.to_json()['kind']} {x.to_json()['rule']}" for x in order]

    def position(*words):
        return [n for n, text in enumerate(texts) if all(word in text for word in words)]

    assert position("add-group")[0] < min(position("group:2"))
    assert position("delete-group")[0] > max(position("group:1"))
    deep = [update.last[step.id].state for step in order if step.rule.table in (1, 2)]
    assert AckState.CONFIRMED in deep


def test_an_unmodelled_rule_may_stay_but_one_that_cannot_be_encoded_is_not_written():
    direct, detour = (example_document(f"triangle/{name}") for name in ("direct", "detour"))
    learning = "priority=1,arp,actions=learn(table=1,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[]),NORMAL"
    for document in (direct, detour):
        document["rules"]["s1"].append(learning)

    assert plan_update(configuration(direct), configuration(detour)).steps
    detour["rules"]["s1"].append("priority=2,arp,actions=experimenter(1)")
    detour["rules"]["s1"].remove(learning)
    with pytest.raises(UnwritableError, match="to s1: its action experimenter is not known"):
        plan_update(example("triangle/direct"), configuration(detour))


def test_a_rule_that_has_timed_out_or_has_another_owner_is_no_drift():
    brief, lasting = map(parse_rule, ("idle_timeout=5,arp,actions=1", "ip,actions=1"))
    theirs = [parse_rule("table=7,actions=drop"), parse_rule("cookie=0xab01,priority=1,actions=2")]
    settings = Settings(unmanaged_tables=(7,), unmanaged_cookies=((0xAB00, 0xFF00),))

    assert find_drift({"s": [brief, lasting]}, {"s": [lasting, *theirs]}, settings=settings) == []
    assert len(find_drift({"s": [brief, lasting]}, {"s": [brief, *theirs]})) == 3
