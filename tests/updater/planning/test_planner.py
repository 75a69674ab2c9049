from dataclasses import replace
from random import Random

import pytest

from tests.support.networks import configuration, example, example_document
from tests.support.reference import inconsistent, number, run_in_random_order
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.lab.workloads import triangle
from updater.network.configuration import Settings, TagField
from updater.planning.plan import Kind, PlanningError, Step
from updater.planning.planner import plan_update

NORTH, SOUTH = example("two-forks/north"), example("two-forks/south")


def with_rules(base, switch, *texts):
    rules = [*base.rules.get(switch, ()), *map(parse_rule, texts)]
    return replace(base, rules={**base.rules, switch: rules})


def outline(plan):
    return [(s.kind, s.switch, s.rule and format_rule(s.rule), s.after) for s in plan.steps]


def test_the_access_control_example_gets_the_order_of_the_paper():
    plan = plan_update(example("access-control/before"), example("access-control/after"))
    assert outline(plan) == [
        ("modify", "I", "priority=10,in_port=3,actions=output:7", ()),
        ("delay", None, None, (1,)),
        ("add", "F2", "priority=20,tcp,in_port=1,tp_dst=22,actions=drop", (2,)),
        ("modify", "I", "priority=10,in_port=2,actions=output:6", (3,)),
    ]


@pytest.mark.parametrize("name", ["after", "swapped"])
def test_access_control_holds_in_any_legal_order(name):
    old, new = (example_document(f"access-control/{each}") for each in ("before", name))
    steps = plan_update(configuration(old), configuration(new)).to_json()["steps"]
    tcp = {"dl_type": 0x800, "nw_proto": 6, "nw_dst": number("192.0.2.1"), "vlans": ()}
    packets = [(("I", port), {**tcp, "tp_dst": to}) for port in range(1, 5) for to in (22, 80)]
    for seed in range(30):
        _, walks = run_in_random_order(old, steps, packets, Random(seed))
        assert not list(inconsistent(walks, old, new))


def test_each_flow_of_the_triangle_waits_only_for_its_own_rule():
    plan = plan_update(*triangle(300)[:2])
    steps = {step.id: step for step in plan.steps}
    assert len(steps) == 600
    for step in plan.steps:
        waits = [(steps[n].switch, steps[n].rule.match) for n in step.after]
        assert waits == ([("s2", step.rule.match)] if step.switch == "s1" else [])


def test_the_same_rules_need_no_step():
    assert plan_update(NORTH, NORTH).steps == ()


def test_tags_touch_only_the_traffic_that_needs_them():
    others = [f"priority=100,ip,nw_dst=10.2.{n}.0/24,actions=output:2" for n in range(50)]
    old, new = (with_rules(each, "west", *others) for each in (NORTH, SOUTH))
    plan = plan_update(old, new)
    assert outline(plan) == outline(plan_update(NORTH, SOUTH))
    assert all(s.rule.is_own == (s.rule.priority > 100) for s in plan.steps if s.rule)


def test_the_summary_counts_the_difference_and_the_peak():
    west = plan_update(NORTH, SOUTH).switches["west"]
    # One plain rule, a stamp, a guard and three standing probe rules.
    assert (west.before, west.modified, west.temporary, west.peak, west.after) == (1, 1, 2, 6, 1)


def test_the_moves_begin_with_the_path_from_a_host():
    move = plan_update(NORTH, SOUTH).moves[0]
    assert (move.switch, move.tagged, move.examples) == ("west", True, ("ip,nw_dst=10.1.0.0/16",))
    assert [far for _, far in move.new.hops] == ["south1:1", "hub:2", "south2:1", "east:3"]
    assert move.old.exits == move.new.exits == ("east:1",)


def test_a_configuration_that_uses_the_tag_field_gets_another_unless_it_named_that_one():
    new = with_rules(SOUTH, "east", "priority=5,dl_vlan=7,actions=drop")
    with pytest.raises(PlanningError, match=r"east uses that field.*dl_vlan=7.*tag_field: dl_src"):
        plan_update(NORTH, replace(new, settings=Settings(TagField.VLAN, tag_may_move=False)))
    assert plan_update(NORTH, replace(new, settings=Settings(TagField.DSCP))).steps
    assert [tag.name for tag in plan_update(NORTH, new).tags] == ["dl_src"]
    assert len(plan_update(SOUTH, new).steps) == 1  # Order alone needs no tag.


def test_dscp_is_refused_as_a_tag_for_traffic_that_has_none():
    def for_arp(base):
        rules = {
            switch: [parse_rule(f"arp,actions=output:{rule.actions[0].port}") for rule in rules]
            for switch, rules in base.rules.items()
        }
        return replace(base, rules=rules, settings=Settings(TagField.DSCP))

    with pytest.raises(PlanningError, match="not all IP"):
        plan_update(for_arp(NORTH), for_arp(SOUTH))


def test_a_plan_that_would_overflow_a_table_is_refused():
    document = example_document("two-forks/south")
    document["switches"]["west"]["table_size"] = 4
    with pytest.raises(PlanningError, match=r"west needs room for 6 rules.*table_size is 4"):
        plan_update(NORTH, configuration(document))


def test_a_switch_that_leaves_is_emptied_after_its_traffic_has_gone():
    document = example_document("triangle/direct")
    del document["switches"]["s2"]
    document["links"] = document["links"][2:]
    steps = plan_update(example("triangle/detour"), configuration(document)).steps
    deletions = [step for step in steps if step.switch == "s2"]
    assert [step.kind for step in deletions] == [Kind.DELETE] * 3
    assert all(steps[step.after[0] - 1].kind is Kind.DELAY for step in deletions)


def test_a_renamed_switch_keeps_its_rules():
    old, new = (
        configuration({"switches": {name: {"dpid": 1}}, "rules": {name: ["actions=drop"]}})
        for name in ("s1", "core")
    )
    assert plan_update(old, new).steps == ()


def test_the_digest_covers_the_steps_and_the_starting_point():
    plan = plan_update(NORTH, SOUTH)
    assert [Step.from_json(step.to_json()) for step in plan.steps] == list(plan.steps)
    old, new = (with_rules(each, "east", "priority=1,arp,actions=drop") for each in (NORTH, SOUTH))
    slower = replace(SOUTH, settings=Settings(drain_seconds=1))
    assert len({plan.digest, plan_update(old, new).digest, plan_update(NORTH, slower).digest}) == 3
