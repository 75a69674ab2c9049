from collections import Counter
from dataclasses import replace

from updater.acks.states import AckState, Report
from updater.execution.worker import executor as executing
from updater.execution.worker.drift import find_drift
from updater.execution.worker.executor import Executor
from updater.formats.ofctl.rules import parse_rule
from updater.planning.plan import Kind, Stage, Step


def add(number, *after):
    rule = parse_rule(f"priority={number},actions=drop")
    return Step(number, Kind.ADD, Stage.PREPARE, after, "s1", rule)


def released(executor, *acked, now=0.0, state=AckState.CONFIRMED):
    for number in acked:
        executor.take(Report(number, state))
    return [change.id for change in executor.advance(now)[0]]


def test_a_step_waits_for_its_own_predecessors_and_no_others():
    executor = Executor([add(1), add(2), add(3, 1), add(4, 2, 3)])
    assert released(executor) == [1, 2]
    assert released(executor, 1, state=AckState.SENT) == []
    assert released(executor, 1) == [3]
    assert released(executor, 3, 3) == []
    assert released(executor, 2) == [4]
    assert not executor.ended
    released(executor, 4)
    assert executor.ended


def test_a_delay_counts_from_its_last_predecessor():
    executor = Executor([add(1), Step(2, Kind.DELAY, Stage.CLEAN, (1,), seconds=0.25), add(3, 2)])
    released(executor)
    assert released(executor, 1, now=10.0) == released(executor, now=10.24) == []
    assert executor.wake_at == 10.25
    assert released(executor, now=10.25) == [3]


def test_an_any_step_needs_one_predecessor_and_fires_once():
    executor = Executor([add(1), add(2), Step(3, Kind.ANY, Stage.CLEAN, (1, 2)), add(4, 3)])
    released(executor)
    assert released(executor, 2) == [4]
    assert released(executor, 1) == []


def test_after_a_failure_nothing_is_released_and_the_rest_is_heard_out():
    executor = Executor([add(1), add(2), add(3, 1), add(4, 2)])
    released(executor)
    assert released(executor, 1, state=AckState.REFUSED) == []
    assert not executor.ended
    assert released(executor, 2) == []
    assert executor.ended
    assert executor.failure.id == 1


def test_it_carries_on_from_the_steps_that_are_done():
    assert released(Executor([add(1), add(2), add(3, 1), add(4, 2)], done={1})) == [2, 3]


def test_a_step_in_doubt_may_or_may_not_show_on_the_switch():
    steps = [add(1), add(2), add(3)]

    def drift(*numbers):
        held = {"s1": [steps[n - 1].rule for n in numbers]}
        return find_drift({"s1": []}, held, steps, done={1}, in_doubt={2})

    assert drift(1) == drift(1, 2) == []
    assert drift(2) == ["s1 lacks priority=1,actions=drop"]
    assert drift(1, 3) == ["s1 has priority=3,actions=drop"]


def test_many_switches_share_what_a_controller_can_have_under_way(monkeypatch):
    monkeypatch.setattr(executing, "MAX_UNDER_WAY", 8)
    executor = Executor([replace(add(n), switch=f"s{n % 4}") for n in range(40)])
    first = released(executor)
    assert Counter(n % 4 for n in first) == {0: 2, 1: 2, 2: 2, 3: 2}
    assert released(executor) == []
    assert released(executor, 0) == [8]


def test_bundles_wait_for_room_and_then_go_whole(monkeypatch):
    monkeypatch.setattr(executing, "MAX_UNDER_WAY", 4)
    executor = Executor([replace(add(n), switch=f"s{n // 3}", bundle=1) for n in range(12)])
    assert released(executor) == [0, 1, 2, 3, 4, 5]
    assert released(executor) == []
    assert released(executor, 0, 1, 2) == [6, 7, 8]
    executor.stop()
    assert (released(executor, 3, 4, 5, 6, 7, 8), executor.ended) == ([], True)


def test_the_longest_chain_goes_first_within_each_switchs_window():
    rule = parse_rule("actions=drop")
    layout = [("s1", ()), ("s1", ()), ("s1", ()), ("s2", (3,)), ("s2", (4,)), ("s2", (2,))]
    steps = [
        Step(n, Kind.ADD, Stage.PREPARE, after, switch, rule)
        for n, (switch, after) in enumerate(layout, 1)
    ]
    executor = Executor(steps, windows={"s1": 2})
    assert [change.id for change in executor.advance(0)[0]] == [3, 2]
    assert executor.advance(0)[0] == []
    executor.take(Report(3, AckState.CONFIRMED))
    assert [change.id for change in executor.advance(0)[0]] == [1, 4]

    executor.stop()
    executor.take(Report(4, AckState.CONFIRMED))
    executor.take(Report(2, AckState.CONFIRMED))
    assert (executor.advance(0)[0], executor.ended) == ([], False)
    executor.take(Report(1, AckState.CONFIRMED))
    assert (executor.ended, executor.finished) == (True, False)
