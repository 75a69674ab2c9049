"""The dependency tree and the minimal dependency forest of Mahajan and Wattenhofer.

Changes are taken into the plan one at a time, and each answers for the hazards that its new hops
form with those of the changes before it. So every hazard has exactly one owner, the plan has no
cycle, and it holds in any order. The paper gives each change one parent, which is too few where a
new hop closes two cycles; here a change waits for one remedy of each hazard.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cache

from updater.analysis.budget import spend
from updater.analysis.destinations import Destination
from updater.analysis.slots import Slot
from updater.analysis.visits import Visit, by_number
from updater.planning.graph import Graph
from updater.planning.levels import Mechanism
from updater.planning.order.forks import Orderer
from updater.planning.order.hazards import Hazard, Hazards, Wait
from updater.planning.plan import Stage, Step

_Clause = frozenset[Wait]
"""One of these must have passed."""


def _in_order(clause: Iterable[Wait]) -> list[Wait]:
    return sorted(clause, key=_rank)


def _rank(wait: Wait) -> tuple[list[int], bool]:
    return [flip.number for flip in wait.flips], wait.drained


class Forest:
    """The waits that keep each hazard from opening."""

    def __init__(
        self, changes: Sequence[Slot], destinations: Iterable[Destination], mechanism: Mechanism
    ) -> None:
        self._is_tree = mechanism is Mechanism.TREE
        self._clauses: dict[Slot, list[_Clause]] = {}
        self._positions: dict[Slot, int] = {}
        self._done: set[Slot] = set()
        self._above: dict[Slot, set[Slot]] = defaultdict(set)
        self.hops: dict[Slot, list[tuple[Hazards, Visit]]] = defaultdict(list)
        orderer = Orderer()
        loops_matter = mechanism is not Mechanism.ADD_BEFORE_REMOVE
        distances: dict[Slot, int] = defaultdict(int)
        for destination in destinations:
            for visit in destination.visits:
                if len(visit.slots) > 1:
                    for first, then in orderer.switchover(visit).order:
                        self._above[then].add(first)
            for routes in destination.routes or ():
                if not (loops_matter or routes.delivered):
                    continue
                hazards = Hazards(routes, orderer, self._clauses, self._done, loops_matter)
                far = hazards.distances()
                for visit, flips in hazards.flips.items():
                    for slot in flips:
                        self.hops[slot].append((hazards, visit))
                        distances[slot] = max(distances[slot], far[visit])

        self.stuck = sorted(changes, key=lambda slot: (distances[slot], slot.number))
        """The changes that wait for each other in a circle, and those that wait for them."""
        while self.stuck:
            left = [slot for slot in self.stuck if not self._admit(slot)]
            if len(left) == len(self.stuck):
                break
            self._done.update(slot for slot in self.stuck if slot in self._clauses)
            self.stuck = left

    def is_blocked(self, slot: Slot, hazards: Hazards, visit: Visit) -> bool:
        """Whether this change must still wait, for the sake of this visit."""
        if not self._is_tree:
            return not hazards.is_safe(visit, slot)
        parents = hazards.tree_parents(visit)
        return not all(flip in self._clauses for wait in parents for flip in wait.flips)

    def _admit(self, slot: Slot) -> bool:
        spend("searches for a loop", len(self.hops[slot]))
        if any(first not in self._clauses for first in self._above[slot]):
            return False
        if any(self.is_blocked(slot, *hop) for hop in self.hops[slot]):
            return False
        fixed = [frozenset([Wait((first,), False)]) for first in self._above[slot]]
        if self._is_tree:
            waits = {w for hazards, visit in self.hops[slot] for w in hazards.tree_parents(visit)}
            clauses = [frozenset([wait]) for wait in waits]
        else:
            found = [h for hazards, visit in self.hops[slot] for h in hazards.of(visit, slot)]
            clauses = self._fewest({h.remedies for h in found if self._can_open(h)}, fixed)
        self._clauses[slot] = fixed + clauses
        self._positions[slot] = len(self._positions)
        return True

    def _blocked(self, slots: Iterable[Slot], stalled: Collection[Wait]) -> set[Slot]:
        """Which of these changes, and those before them, cannot start while `stalled` is."""
        first = min(self._positions[flip] for wait in stalled for flip in wait.flips)
        ancestors: set[Slot] = set()
        pending = list(slots)
        while pending:
            slot = pending.pop()
            if slot not in ancestors and self._positions.get(slot, -1) > first:
                ancestors.add(slot)
                pending += (f for c in self._clauses[slot] for wait in c for f in wait.flips)
        blocked: set[Slot] = set()
        for slot in sorted(ancestors, key=self._positions.__getitem__):
            if any(self._fails(clause, stalled, blocked) for clause in self._clauses[slot]):
                blocked.add(slot)
        return blocked

    @staticmethod
    def _fails(clause: Iterable[Wait], stalled: Collection[Wait], blocked: set[Slot]) -> bool:
        # That a packet may still take an old hop says that its drain has not passed, and no more.
        return all(
            not blocked.isdisjoint(flips)
            or (drained and (Wait(flips, True) in stalled or Wait(flips, False) in stalled))
            for flips, drained in clause
        )

    def _can_open(self, hazard: Hazard) -> bool:
        """Not if one of its new hops already waits for one of its old hops to close."""
        blocked = self._blocked((f for flips in hazard.opened_by for f in flips), hazard.remedies)
        return not any(blocked.issuperset(flips) for flips in hazard.opened_by)

    def _implies(self, clause: _Clause, other: _Clause) -> bool:
        rest = clause - other
        blocked = self._blocked((flip for wait in rest for flip in wait.flips), other)
        return self._fails(rest, other, blocked)

    def _fewest(self, clauses: set[_Clause], fixed: list[_Clause]) -> list[_Clause]:
        kept = sorted(clauses, key=lambda c: (-len(c), list(map(_rank, _in_order(c)))))
        for clause in list(kept):
            if any(self._implies(other, clause) for other in fixed + kept if other is not clause):
                kept.remove(clause)
        return list(map(self._without_latecomers, kept))

    def _without_latecomers(self, clause: _Clause) -> _Clause:
        """Leave out each choice that can only come after another."""
        for wait in _in_order(clause):
            rest = clause - {wait}
            if rest and self._implies(frozenset([wait]), rest):
                clause = rest
        return clause

    def steps(self, drain_seconds: float) -> tuple[Step, ...]:
        """The changes, each after what it waits for."""
        graph = Graph(drain_seconds)
        slots = sorted(self._clauses, key=by_number)
        nodes = {slot: graph.settle(slot, Stage.REROUTE) for slot in slots}

        @cache
        def passed(wait: Wait) -> int:
            flips = [nodes[flip] for flip in wait.flips]
            if wait.drained:
                return graph.drain(Stage.REROUTE, flips)
            return flips[0] if len(flips) == 1 else graph.join(Stage.REROUTE, flips)

        for slot in slots:
            for waits in sorted(
                map(_in_order, self._clauses[slot]), key=lambda waits: list(map(_rank, waits))
            ):
                choices = list(map(passed, waits))
                first = choices[0] if len(choices) == 1 else graph.either(Stage.REROUTE, choices)
                graph.order(first, nodes[slot])
        return graph.steps()
