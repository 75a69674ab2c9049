"""Putting an update graph together."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable

from updater.analysis.slots import Slot
from updater.network.rule import Rule
from updater.planning.flow_options import Terms
from updater.planning.plan import Kind, Stage, Step

_STAGE_RANK = {stage: rank for rank, stage in enumerate(Stage)}


class Graph:
    """Steps under construction. Each method that makes one returns its number."""

    def __init__(self, drain_seconds: float = 0) -> None:
        self._drain_seconds = drain_seconds
        self._steps: list[tuple[Kind, Stage, str | None, Rule | None, float | None]] = []
        self._after: list[set[int]] = []
        self._terms: dict[int, Terms] = {}
        self._bundles: dict[int, list[int]] = defaultdict(list)

    @classmethod
    def of(cls, steps: Iterable[Step]) -> "Graph":
        """Finished steps, to be ordered further. Each one's number is its id less 1."""
        graph = cls()
        for step in steps:
            graph._steps.append((step.kind, step.stage, step.switch, step.rule, step.seconds))
            graph._after.append({first - 1 for first in step.after})
            if step.terms:
                graph._terms[step.id - 1] = step.terms
            if step.bundle is not None:
                graph._bundles[step.bundle].append(step.id - 1)
        return graph

    def _add(
        self,
        kind: Kind,
        stage: Stage,
        after: Iterable[int] = (),
        switch: str | None = None,
        rule: Rule | None = None,
    ) -> int:
        seconds = self._drain_seconds if kind is Kind.DELAY else None
        self._steps.append((kind, stage, switch, rule, seconds))
        self._after.append(set(after))
        return len(self._steps) - 1

    def change(self, kind: Kind, stage: Stage, switch: str, rule: Rule) -> int:
        """A step that adds, overwrites or deletes a rule."""
        return self._add(kind, stage, (), switch, rule)

    def migrate(self, stage: Stage, switch: str, rule: Rule, terms: Terms) -> int:
        """A step that overwrites an ingress rule and spares its live flows."""
        node = self._add(Kind.MIGRATE, stage, (), switch, rule)
        self._terms[node] = terms
        return node

    def settle(self, slot: Slot, stage: Stage) -> int:
        """The step that takes a slot from its old rule to its new."""
        kind = Kind.DELETE if not slot.new else Kind.MODIFY if slot.old else Kind.ADD
        return self._add(kind, stage, (), slot.switch, slot.new or slot.old)

    def join(self, stage: Stage, after: Collection[int]) -> int:
        """A step that is done once all of these are."""
        return self._add(Kind.ALL, stage, after)

    def either(self, stage: Stage, after: Collection[int]) -> int:
        """A step that is done once one of these is."""
        return self._add(Kind.ANY, stage, after)

    def drain(self, stage: Stage, after: Collection[int]) -> int:
        """A step that waits for these, and then for the packets in flight."""
        return self._add(Kind.DELAY, stage, after)

    def order(self, first: int, then: int) -> None:
        """Make one step wait for another."""
        self._after[then].add(first)

    def bundle(self, nodes: list[int]) -> None:
        """Make these changes of one switch a bundle. A wait of or for one is that of them all."""
        if nodes:
            self._bundles[-1 - nodes[0]] = nodes

    def _seal(self, members: list[int]) -> None:
        inside, stage = set(members), self._steps[members[0]][1]
        followers = [x for n, x in enumerate(self._after) if n not in inside and x & inside]
        firsts = set().union(*(self._after[node] for node in members)) - inside
        gate = {self.join(stage, firsts)} if len(firsts) > 1 else firsts
        for node in members:
            self._after[node] = set(gate)
        if followers:
            committed = self.join(stage, members)
            for after in followers:
                after -= inside
                after.add(committed)

    def steps(self) -> tuple[Step, ...]:
        """The finished steps, numbered from 1 in a legal order that keeps stages together."""
        for members in self._bundles.values():
            self._seal(members)
        leaders = {node: members[0] for members in self._bundles.values() for node in members}
        count = len(self._steps)
        waiting = [len(after) for after in self._after]
        followers: list[list[int]] = [[] for _ in self._steps]
        for node, after in enumerate(self._after):
            for first in after:
                followers[first].append(node)
        ranks = [_STAGE_RANK[step[1]] * count + node for node, step in enumerate(self._steps)]
        ready = sorted(ranks[node] for node, left in enumerate(waiting) if not left)
        ids = [0] * count
        steps: list[Step] = []
        while ready:
            node = heapq.heappop(ready) % count
            ids[node] = len(steps) + 1
            kind, stage, switch, rule, seconds = self._steps[node]
            firsts = tuple(sorted([ids[first] for first in self._after[node]]))
            terms, bundle = self._terms.get(node), ids[leaders[node]] if node in leaders else None
            steps.append(Step(ids[node], kind, stage, firsts, switch, rule, seconds, terms, bundle))
            for follower in followers[node]:
                waiting[follower] -= 1
                if not waiting[follower]:
                    heapq.heappush(ready, ranks[follower])
        if len(steps) != count:
            raise AssertionError("the update graph has a cycle")
        return tuple(steps)


def _behind(gate: int, step: Step) -> Step:
    after = tuple([first + gate for first in step.after]) or (gate,)
    rest = step.switch, step.rule, step.seconds, step.terms, step.bundle and step.bundle + gate
    return Step(step.id + gate, step.kind, step.stage, after, *rest)


def in_sequence(parts: Iterable[tuple[Step, ...]], drain_seconds: float = 0) -> tuple[Step, ...]:
    """One graph in which each part starts when the one before it has ended, and drained."""
    steps: list[Step] = []
    ends: tuple[int, ...] = ()
    listed = list(filter(None, parts))
    if len(listed) == 1:
        return listed[0]
    for part in listed:
        if not steps:
            steps += part
        else:
            kind = Kind.DELAY if drain_seconds else Kind.ALL
            gate = len(steps) + 1
            steps.append(Step(gate, kind, steps[-1].stage, ends, seconds=drain_seconds or None))
            steps += (_behind(gate, step) for step in part)
        added = steps[-len(part) :]
        # One parent is enough for an `any` step, so it does not vouch for them.
        awaited = {first for s in added if s.kind is not Kind.ANY for first in s.after}
        ends = tuple(step.id for step in added if step.id not in awaited)
    return tuple(steps)
