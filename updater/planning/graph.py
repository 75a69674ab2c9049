"""Putting an update graph together."""

import heapq
from collections.abc import Collection, Iterable
from dataclasses import replace

from updater.analysis.slots import Slot
from updater.network.rule import Rule
from updater.planning.plan import Kind, Stage, Step

_STAGE_RANK = {stage: rank for rank, stage in enumerate(Stage)}


class Graph:
    """Steps under construction. Each method that makes one returns its number."""

    def __init__(self, drain_seconds: float = 0) -> None:
        self._drain_seconds = drain_seconds
        self._steps: list[Step] = []
        self._after: list[set[int]] = []

    def _add(self, step: Step, after: Iterable[int]) -> int:
        self._steps.append(step)
        self._after.append(set(after))
        return len(self._steps) - 1

    def change(self, kind: Kind, stage: Stage, switch: str, rule: Rule) -> int:
        return self._add(Step(0, kind, stage, switch=switch, rule=rule), ())

    def settle(self, slot: Slot, stage: Stage) -> int:
        """The step that takes a slot from its old rule to its new."""
        if slot.new is not None:
            return self.change(Kind.MODIFY if slot.old else Kind.ADD, stage, slot.switch, slot.new)
        assert slot.old is not None
        return self.change(Kind.DELETE, stage, slot.switch, slot.old)

    def join(self, stage: Stage, after: Collection[int]) -> int:
        return self._add(Step(0, Kind.ALL, stage), after)

    def drain(self, stage: Stage, after: Collection[int]) -> int:
        return self._add(Step(0, Kind.DELAY, stage, seconds=self._drain_seconds), after)

    def order(self, first: int, then: int) -> None:
        self._after[then].add(first)

    def steps(self) -> tuple[Step, ...]:
        """The finished steps, numbered from 1 in a legal order that keeps stages together."""
        waiting = [len(after) for after in self._after]
        followers: list[list[int]] = [[] for _ in self._steps]
        for node, after in enumerate(self._after):
            for first in after:
                followers[first].append(node)
        ranks = [_STAGE_RANK[step.stage] for step in self._steps]
        ready = sorted((ranks[node], node) for node, count in enumerate(waiting) if not count)
        ids: dict[int, int] = {}
        while ready:
            _, node = heapq.heappop(ready)
            ids[node] = len(ids) + 1
            for follower in followers[node]:
                waiting[follower] -= 1
                if not waiting[follower]:
                    heapq.heappush(ready, (ranks[follower], follower))
        if len(ids) != len(self._steps):
            raise AssertionError("the update graph has a cycle")
        return tuple(
            replace(
                self._steps[node], id=id_, after=tuple(sorted(ids[n] for n in self._after[node]))
            )
            for node, id_ in ids.items()
        )


def in_sequence(parts: Iterable[tuple[Step, ...]]) -> tuple[Step, ...]:
    """One graph in which each part starts when the one before it has ended."""
    steps: list[Step] = []
    for part in filter(None, parts):
        gate: tuple[int, ...] = ()
        if steps:
            awaited = {first for step in steps for first in step.after}
            ends = tuple(step.id for step in steps if step.id not in awaited)
            steps.append(Step(len(steps) + 1, Kind.ALL, part[0].stage, ends))
            gate = (len(steps),)
        shift = len(steps)
        steps += (
            replace(step, id=step.id + shift, after=tuple(n + shift for n in step.after) or gate)
            for step in part
        )
    return tuple(steps)
