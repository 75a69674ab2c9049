"""What a bridge cannot judge: the interpreter's parameters, its doubts and its limits."""

import pytest

from updater.formats.ofctl.rules import parse_rule
from updater.network import fields as f
from updater.network.actions import UNTOUCHED, Output, Rewrite
from updater.network.conntrack import Tracked
from updater.network.fields import CtState
from updater.network.match import ANY
from updater.network.pipeline import UNKNOWN, Cursor, run_pipeline, step
from updater.network.rule import FlowTable

TCP = f.NW_DST.put(f.NW_PROTO.put(f.DL_TYPE.put(0, f.IPV4), f.TCP), 1)


def passage(*lines, **options):
    return run_pipeline(FlowTable(map(parse_rule, lines)), 1, Rewrite(TCP, f.ALL_BITS), **options)


def ports(*lines, **options):
    return [port for port, _ in passage(*lines, **options).outputs]


def test_the_action_set_after_a_miss_is_a_habit_of_the_switch():
    missing = "actions=write_actions(output:2),goto_table:1"
    assert ports(missing) == [2]
    assert ports(missing, miss_runs_action_set=False) == []
    assert ports(missing, "table=1,actions=drop", miss_runs_action_set=False) == [2]
    cursor = Cursor(1, action_set=(Output(2),))
    assert step((), cursor, 1, UNTOUCHED).outputs == [(2, UNTOUCHED)]
    assert step((), cursor, 1, UNTOUCHED, runs_action_set=False).outputs == []


def test_the_tracker_decides_the_way_through_a_firewall():
    firewall = (
        "ip,actions=ct(table=1,zone=7,nat)",
        "table=1,ip,ct_state=+trk+est,ct_zone=7,ct_mark=5,nw_dst=0.0.0.9,actions=output:2",
    )
    answer = Tracked(CtState.TRK | CtState.EST, 5, translated=ANY.where(f.NW_DST, 9))
    assert ports(*firewall) == []
    ((port, rewrite),) = passage(*firewall, tracker=lambda *_: answer).outputs
    assert (port, f.NW_DST.get(rewrite.value), rewrite.value & f.PIPELINE_BITS) == (2, 9, 0)


def test_nat_without_a_table_changes_the_packet_but_not_what_the_tables_see():
    lines = (
        "ip,actions=ct(commit,nat(dst=0.0.0.9)),resubmit(,1)",
        "table=1,ip,nw_dst=0.0.0.1,actions=2",
    )
    assert [f.NW_DST.get(rewrite.value) for _, rewrite in passage(*lines).outputs] == [9]


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ("NORMAL", "NORMAL"),
        ("multipath(eth_src,0,hrw,2,0,reg0[0])", "multipath"),
        ("bundle(eth_src,0,hrw,ofport,members:2,3)", "bundle"),
        ("controller(pause),output:2", "controller(pause)"),
        ("encap(nsh),output:2", "encap"),
        ("move:dp_hash->reg0", "dp_hash"),
    ],
)
def test_what_the_rules_do_not_decide_is_named(actions, cause):
    found = passage(f"actions={actions}")
    assert [name for _, name in found.unknown] == [cause]
    assert UNKNOWN in dict(found.outputs)


@pytest.mark.parametrize("actions", ["resubmit(,0)", "ct(table=0)", "clone(table)"])
def test_a_circle_ends(actions):
    found = passage(f"ip,actions=output:2,{actions}")
    assert (found.circles, found.outputs) == (True, [])


def test_calls_may_nest_deeper_than_python_does():
    chain = [f"table={n},actions=clone(resubmit(,{n + 1}))" for n in range(254)]
    again = "table=254,reg0={},actions=load:{}->reg0[],resubmit(,0)"
    turns = [again.format(n, n + 1) for n in range(9)]
    assert ports(*chain, *turns, "table=254,reg0=9,actions=output:2") == [2]
