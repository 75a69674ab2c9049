"""Other owners' rules, busy rules with an idle timeout, and what a bundle is said to promise."""

import json
import time
from dataclasses import replace
from random import Random

import pytest

from tests.support.networks import configuration
from tests.support.promises import plan_for
from tests.support.random_networks import by_next_hop
from tests.support.replay import Replay, frames_of_every_mark
from tests.updater.planning.test_unicast import TWO_FORKS
from updater.formats.ofctl.rules import parse_rule
from updater.network.configuration import Settings
from updater.network.topology import Port
from updater.planning.levels import Consistency
from updater.planning.plan import Kind, PlanningError, Stage, Step, steps_digest, tables_after
from updater.planning.planner import plan_update

THEIRS = Settings(unmanaged_cookies=((0x77, 0xFF),))
GROUP, METER = "group_id=1,type=all,bucket=output:2", "meter=1,kbps,band=type=drop,rate=9"


def one_switch(*rules):
    return configuration({"switches": {"s1": {"dpid": 1}}, "rules": {"s1": list(rules)}})


def beside(documents, switch, rule):
    """The two configurations, of which only the old lists this rule of another owner."""
    old, new = map(configuration, documents)
    old = replace(old, rules={**old.rules, switch: (*old.rules[switch], parse_rule(rule))})
    return old, replace(new, settings=THEIRS)


def test_a_group_and_a_meter_stay_while_another_owner_uses_them():
    rules = GROUP, METER, "priority=9,arp,actions=meter:1,group:1"
    theirs = "cookie=0x77,priority=5,ip,actions=meter:1,group:1"
    new = replace(one_switch(), settings=THEIRS)

    plan = plan_update(one_switch(*rules, theirs), new)

    assert [step.rule for step in plan.steps if step.rule] == [parse_rule(rules[2])]
    assert "group_id=1" in plan.warnings[0]
    assert "meter=1" in plan.warnings[0]
    assert sum(step.kind is Kind.DELETE for step in plan_update(one_switch(*rules), new).steps) == 3


def test_a_rule_with_the_key_of_another_owners_is_refused_with_both():
    old = one_switch("cookie=0x77,priority=5,ip,actions=output:2")
    new = replace(one_switch("priority=5,ip,actions=drop"), settings=THEIRS)

    with pytest.raises(PlanningError, match=r"ip,actions=drop would overwrite cookie=0x77.*:2"):
        plan_update(old, new)


def test_another_owners_rule_at_the_top_stays_there():
    old, new = beside(by_next_hop(*TWO_FORKS), "a", "cookie=0x77,priority=65535,arp,actions=drop")

    plan = plan_update(old, new)

    assert plan.tags
    assert not any(step.stage is Stage.MAKE_ROOM for step in plan.steps)
    assert old.rules["a"][-1] in tables_after(plan.tables, plan.steps)["a"].values()


def test_if_it_is_in_the_way_of_the_helper_rules_the_refusal_names_both():
    rule = "cookie=0x77,priority=65535,tcp,tp_dst=23,actions=drop"

    with pytest.raises(PlanningError, match=r"nw_dst=10.0.0.1.* above cookie=0x77,priority=65535"):
        plan_update(*beside(by_next_hop(*TWO_FORKS), "a", rule))


def test_another_owners_rule_that_may_idle_out_is_named_as_a_harm():
    rule = "cookie=0x77,idle_timeout=9,priority=40,tcp,tp_dst=23,actions=drop"

    (harm,) = plan_update(*beside(by_next_hop(*TWO_FORKS), "a", rule)).harms

    assert "idle_timeout=9,priority=40,tcp,tp_dst=23,actions=drop on a" in harm


def test_a_rule_outlives_its_idle_timeout_under_a_copy_on_open_vswitch(ovs):
    """The update rests while the tag is on, until a rule with the same timeout has expired."""
    documents = by_next_hop(*TWO_FORKS)
    for document in documents:
        document["hosts"] = {"near": {"at": "a:1"}, "far": {"at": "h:1"}}
    old, new = map(configuration, documents)
    busy = replace(old.rules["h"][0], idle_seconds=1)
    old, new = (replace(x, rules={**x.rules, "h": (busy,)}) for x in (old, new))
    plan = plan_update(old, new)
    steps = plan.to_json()["steps"]
    tagged = [x for x in steps if x["stage"] in ("no-timeouts", "guard", "copy", "stamp")]
    replay = Replay(ovs, new.topology)
    replay.load(old)
    replay.carry_out(tagged, Random(0))
    ovs.run("ovs-ofctl", "-OOpenFlow13", "add-flow", "h", "idle_timeout=1,arp,actions=drop")
    while "arp" in (listed := ovs.run("ovs-ofctl", "-OOpenFlow13", "dump-flows", "h")):
        time.sleep(0.1)

    assert "priority=32,ip,nw_dst=10.0.0.1" in listed
    assert list(tables_after(plan.tables, plan.steps)["h"].values()) == [busy]
    frames = {"plain": frames_of_every_mark(bytes([10, 0, 0, 1]))["plain"]}
    assert all(replay.sent([Port("a", 1)], frames).values())


def test_one_switch_with_bundles_gets_its_plain_difference_in_one_bundle():
    old = one_switch("ip,actions=ct(table=1)", "table=1,ct_state=+trk+est,ip,actions=NORMAL")
    new = one_switch("ip,actions=ct(table=2)", "table=2,ct_state=+trk,ip,actions=NORMAL")

    plan = plan_update(old, new, bundles=["s1"])

    assert [(step.bundle, step.after) for step in plan.steps] == [(1, ())] * 3
    assert "only old rules or only new ones" in plan.reasons[1]
    assert "in the connection tracker" in plan.reasons[1]
    assert not any(step.bundle for step in plan_update(old, new).steps)


def test_a_bundle_is_one_node_of_the_order_among_switches():
    old, new = by_next_hop({"a": "b", "b": None}, {"a": "c", "c": None})
    for document in old, new:
        for rules in document["rules"].values():
            rules[:] = ["priority=1,actions=goto_table:1", f"table=1,{rules[0]}"]

    steps = [x for x in plan_for(old, new, bundles="abc").steps if x.rule]

    assert [step.switch for step in steps] == ["c", "c", "a", "b", "b"]
    assert len({step.bundle for step in steps}) == 3


@pytest.mark.parametrize("level", [Consistency.PER_PACKET, Consistency.PER_FLOW])
def test_a_plan_is_printed_as_it_is_stored_and_reads_back(level):
    plan = plan_for(*by_next_hop(*TWO_FORKS), level)

    assert all(x.json_text() == json.dumps(x.to_json(), sort_keys=True) for x in plan.steps)
    printed = json.loads(plan.json_text())
    assert printed == json.loads(json.dumps(plan.to_json()))
    assert printed["digest"] == steps_digest(plan.start, map(Step.from_json, printed["steps"]))
