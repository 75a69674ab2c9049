"""Plans for deep pipelines, in which the tables may change between any two look-ups of a packet."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from benchmarks.deep_tables import filters_before_routes, seven_tables
from tests.support.networks import configuration
from tests.support.promises import SEEDS
from tests.support.random_networks import graph_document
from tests.support.random_ovs_pipelines import random_ovs_pipelines
from tests.support.random_pipelines import random_pipelines
from tests.support.replay import legal_order
from updater.formats.ofctl.matches import parse_match
from updater.network import fields as f
from updater.network import interpreter
from updater.network.actions import Meter, Rewrite
from updater.network.configuration import Settings
from updater.network.rule import FlowTable
from updater.planning.levels import Consistency, Mechanism
from updater.planning.plan import Kind, PlanningError, tables_after
from updater.planning.planner import plan_update

FIND_RULE = interpreter.find_rule
PACKETS = [
    parse_match(f"ip,dl_src=02:00:00:00:00:00,nw_ttl=64,nw_dst=10.0.0.{n}").value for n in range(4)
]


class Timeline:
    """The tables after each step of one legal order. Time passes as a packet is looked up."""

    def __init__(self, start, plan=None, random=None):
        held = {name: list(rules) for name, rules in start.rules.items()}
        self._topology, self._random = start.topology, random
        self.states = [{name: FlowTable(rules) for name, rules in held.items()}]
        self._kinds = [None]
        for together in legal_order(plan.to_json()["steps"], random) if plan else ():
            steps, state = [plan.steps[step["id"] - 1] for step in together], dict(self.states[-1])
            if name := steps[0].switch:
                held[name] = list(tables_after({name: held[name]}, steps)[name].values())
                state[name] = FlowTable(held[name])
            if name or steps[0].kind is Kind.DELAY:
                self.states.append(state)
                self._kinds.append("bundle" if steps[0].bundle else steps[0].kind)

    def _pass_time(self, stops):
        while self._random and self._now + 1 < len(self.states):
            if self._kinds[self._now + 1] in stops or self._random.random() > self._pace:
                return
            self._now += 1

    def fate(self, monkeypatch, switch, header, state, now=0):
        """What leaves the network, and the meters passed. None for a packet that goes on and on."""

        def find_rule(_, header, table):
            self._pass_time((Kind.DELAY, "bundle"))
            return FIND_RULE(self.states[self._now][switch], header, table)

        monkeypatch.setattr(interpreter, "find_rule", find_rule)
        self._now, self._pace = now, self._random.choice([0.3, 0.9]) if self._random else 0
        pending, fate = [(switch, 1, Rewrite(header, f.ALL_BITS | f.NW_TTL.bits))], Counter()
        for _ in range(12):
            self._pass_time((Kind.DELAY,))
            switch, port, packet = pending.pop(0)
            passage = interpreter.run_pipeline(
                self.states[self._now][switch],
                port,
                packet,
                self._topology.flooded[switch],
                tracker=lambda *_: interpreter.Tracked(state),
            )
            rules = [lookup.rule for lookup in passage.lookups if lookup.rule]
            fate.update((switch, x) for rule in rules for x in rule.actions if type(x) is Meter)
            for out, copy in passage.outputs:
                frame = copy.forgetting(~(f.ALL_BITS | f.NW_TTL.bits) | f.IN_PORT.bits)
                if far := self._topology.peers[switch].get(out):
                    pending.append((*far, frame))
                elif out == 1:
                    fate[switch, frame.value] += 1
            if not pending:
                return fate
        return None


def mixed(monkeypatch, old, new, plan, random, sent=250):
    """How many packets fared neither as under the old rules nor as under the new."""
    timeline, ends = Timeline(old, plan, random), (Timeline(old), Timeline(new))
    assert {n: set(x) for n, x in timeline.states[-1].items()} == {
        n: set(x) for n, x in new.rules.items()
    }
    states = (f.CtState.TRK | f.CtState.NEW, f.CtState.TRK | f.CtState.EST)
    packets = [(name, header, x) for name in old.rules for header in PACKETS for x in states]
    allowed = {x: [end.fate(monkeypatch, *x) for end in ends] for x in packets}
    packets = [x for x in packets if None not in allowed[x]]
    packets += [x for x in packets if allowed[x][0] != allowed[x][1]] * 3
    return sum(
        timeline.fate(monkeypatch, *x, random.randrange(len(timeline.states))) not in allowed[x]
        for x in (random.choices(packets, k=sent) if packets else ())
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("networks", "choices"),
    [
        (random_ovs_pipelines, {}),
        (random_ovs_pipelines, {"bundles": ("a", "b")}),
        (random_ovs_pipelines, {"mechanism": Mechanism.SUBSET}),
        (random_pipelines, {}),
    ],
)
def test_each_packet_gets_its_old_or_its_new_exits_and_meters(monkeypatch, networks, choices):
    stages = set()
    for seed in SEEDS[: len(SEEDS) // (8 if choices else 5)]:
        random = Random(seed)
        old, new = map(configuration, networks(random))
        plan = plan_update(old, new, **choices)
        stages |= {step.stage for step in plan.steps}
        assert mixed(monkeypatch, old, new, plan, random) == 0, f"seed {seed}"
    assert stages >= {"copy", "bundle"} if "bundles" in choices else "copy" in stages


def test_without_order_the_same_updates_mix_packets(monkeypatch):
    harmed = 0
    for seed in range(10):
        random = Random(seed)
        old, new = map(configuration, random_ovs_pipelines(random))
        plan = plan_update(old, new, Consistency.EVENTUAL)
        harmed += bool(mixed(monkeypatch, old, new, plan, random))
    assert harmed >= 3


@pytest.mark.parametrize(
    "rules",
    [
        (
            "ip,in_port=1,actions=write_actions(output:10),goto_table:1",
            "table=1,ip,actions=clone(set_field:10.0.1.{n}->nw_dst),clear_actions",
        ),
        (
            "ip,in_port=1,actions=clone(resubmit(,1)),set_field:10.0.1.2->nw_dst,output:10",
            "table=1,ip,actions=set_field:10.0.1.1->nw_dst,{end}",
        ),
        (
            "group_id=1,type=all,bucket=resubmit(,1)",
            "ip,in_port=1,nw_dst=10.0.0.0/24,actions=group:1,set_field:10.0.1.{n}->nw_dst",
            "table=1,ip,actions=write_actions(output:10)",
        ),
    ],
)
def test_clones_and_buckets_share_the_action_set_and_exit_with_the_original(monkeypatch, rules):
    _, common = graph_document([("a", "b")])
    common["hosts"] = {"ha": {"at": "a:1"}, "hb": {"at": "b:1"}}
    last = "ip,in_port=10,nw_dst=10.0.1.0/24,actions=set_field:10.9.9.{n}->nw_src,output:1"
    tables = {"a": rules, "b": [last]}
    old, new = (
        configuration(
            common | {"rules": {k: [x.format(n=n, end=end) for x in v] for k, v in tables.items()}}
        )
        for n, end in ((1, "output:10,exit"), (2, "output:10"))
    )
    assert mixed(monkeypatch, old, new, plan_update(old, new), Random(1)) == 0
    assert mixed(monkeypatch, old, new, plan_update(old, new, Consistency.EVENTUAL), Random(1))


def changes(plan):
    return sum(step.rule is not None for step in plan.steps)


def test_the_tagged_copy_does_not_grow_with_the_filters_before_the_routes():
    few, many = (plan_update(*map(configuration, filters_before_routes(n, 20))) for n in (1, 60))
    assert changes(few) == changes(many) <= 4 * 2 * 20 + 10
    assert {step.rule.table for step in many.steps if step.stage == "copy" and step.rule} == {1}


def test_one_changed_output_behind_six_tables_is_one_change():
    assert changes(plan_update(*map(configuration, seven_tables()))) == 1


def test_past_its_budget_planning_says_what_grew_and_what_to_try():
    old, new = map(configuration, filters_before_routes(60, 60))
    with pytest.raises(PlanningError, match=r"more than 1e-06 s, and had come to [\d,]+ .*bundles"):
        plan_update(old, replace(new, settings=Settings(plan_seconds=1e-6)))
