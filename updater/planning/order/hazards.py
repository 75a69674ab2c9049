"""What a changed rule must wait for, so that one destination's packets neither loop nor get lost.

An old hop is open until the changes that flip it are done, and a new hop from when the first of
them starts. A hazard is a cycle of open hops, or a way from an entry to a loss.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from itertools import product
from typing import NamedTuple

from updater.analysis.destinations import End, Routes
from updater.analysis.slots import Slot
from updater.analysis.visits import Visit
from updater.planning.order.forks import Orderer

Flips = tuple[Slot, ...]
_Node = Visit | End
_Hop = tuple[_Node, Flips, bool]
"""Where it leads, what flips it, and whether it is the new one."""

_MAX_SEARCH_STEPS = 2000
_MAX_HAZARDS = 200


class Wait(NamedTuple):
    """Changes that another can be made to wait for."""

    flips: Flips
    drained: bool


class Hazard(NamedTuple):
    """A loop or a drop that some orders would allow, and the waits that prevent it."""

    remedies: frozenset[Wait]
    """Any one of these closes it."""
    opened_by: frozenset[Flips] = frozenset()
    """The new hops on it."""


class _TooManyError(Exception):
    pass


class Hazards:
    """`started` has the changes that have their place in the plan, and `done` the older ones."""

    def __init__(
        self,
        routes: Routes,
        orderer: Orderer,
        started: Container[Slot],
        done: Container[Slot],
        loops_matter: bool,
    ) -> None:
        self.routes = routes
        self.flips = {
            visit: orderer.switchover(visit).flips
            for visit, hop in routes.old.items()
            if hop is not routes.new[visit]
        }
        self._started, self._done = started, done
        self._loops_matter = loops_matter
        self._forward: dict[_Node, list[_Hop]] = defaultdict(list)
        self._backward: dict[_Node, list[_Hop]] = defaultdict(list)
        for visit, old in routes.old.items():
            flips = self.flips.get(visit, ())
            for hop, is_new in ((routes.new[visit], True), (old, False))[0 if flips else 1 :]:
                self._forward[visit].append((hop, flips, is_new))
                self._backward[hop].append((visit, flips, is_new))

    def _open(self, hops: list[_Hop], slot: Slot, closed: Container[Slot]) -> Iterator[_Hop]:
        for hop in hops:
            _, flips, is_new = hop
            if is_new:
                if any(flip is slot or flip in self._started for flip in flips):
                    yield hop
            elif not flips or not all(flip in closed for flip in flips):
                yield hop

    def _reach(
        self, start: _Node, hops: dict[_Node, list[_Hop]], slot: Slot, closed: Container[Slot] = ()
    ) -> Iterator[_Node]:
        seen, pending = {start}, [start]
        while pending:
            yield (node := pending.pop())
            for other, _, _ in self._open(hops[node], slot, closed):
                if other not in seen:
                    seen.add(other)
                    pending.append(other)

    def _bounces(self, visit: Visit, slot: Slot, closed: Container[Slot]) -> list[_Hop]:
        """A switch drops what it would send back the way that it came."""
        onward = self._forward[self.routes.new[visit]] if self.routes.by_switch else []
        return [hop for hop in self._open(onward, slot, closed) if hop[0] is visit]

    def is_safe(self, visit: Visit, slot: Slot) -> bool:
        """Whether the visit's new hop may open once all of `done` is."""
        for node in self._reach(self.routes.new[visit], self._forward, slot, self._done):
            if node is visit and self._loops_matter:
                return False
            if node is End.LOST:
                upstream = self._reach(visit, self._backward, slot, self._done)
                if any(other in self.routes.entries for other in upstream):
                    return False
        return not self._bounces(visit, slot, self._done)

    def of(self, visit: Visit, slot: Slot) -> list[Hazard]:
        """What the new hop of a safe visit would open, if nothing that has started were done."""
        target = self.routes.new[visit]
        ahead = set(self._reach(target, self._forward, slot))
        hazards: list[Hazard] = []
        try:
            if not self._loops_matter:
                hazards += (self._hazard([hop], []) for hop in self._bounces(visit, slot, ()))
            elif visit in ahead:
                hazards += (self._hazard(way, []) for way in self._ways_to(visit, target, slot))
            if End.LOST in ahead:
                is_entry = self.routes.entries.__contains__
                behind = self._ways(visit, is_entry, self._backward, self.routes.old, slot)
                onward = self._ways_to(End.LOST, target, slot) if behind else []
                if len(behind) * len(onward) > _MAX_HAZARDS:
                    raise _TooManyError
                hazards += (self._hazard(*ways) for ways in product(behind, onward))
        except _TooManyError:
            closed = (f for f in self.flips.values() if all(flip in self._done for flip in f))
            return [Hazard(frozenset([Wait(flips, True)])) for flips in closed]
        return hazards

    def _hazard(self, behind: list[_Hop], ahead: list[_Hop]) -> Hazard:
        """A hop that packets reach only after the new one needs no drain."""
        remedies = (
            Wait(flips, drained)
            for hops, drained in ((behind, True), (ahead, False))
            for _, flips, is_new in hops
            if flips and not is_new and all(flip in self._started for flip in flips)
        )
        opened = (flips for _, flips, is_new in behind + ahead if is_new)
        return Hazard(frozenset(remedies), frozenset(opened))

    def _ways_to(self, goal: _Node, start: _Node, slot: Slot) -> list[list[_Hop]]:
        useful = set(self._reach(goal, self._backward, slot))
        return self._ways(start, lambda node: node is goal, self._forward, useful, slot)

    def _ways(
        self,
        start: _Node,
        is_goal: Callable[[_Node], bool],
        hops: dict[_Node, list[_Hop]],
        within: Container[_Node],
        slot: Slot,
    ) -> list[list[_Hop]]:
        """Every way to a goal that passes no visit twice."""
        ways: list[list[_Hop]] = []
        path: dict[_Node, _Hop] = {}
        branches = [iter([(start, Flips(), False)])]
        for _ in range(_MAX_SEARCH_STEPS + 4 * len(self.routes.old)):
            hop = next(branches[-1], None)
            if hop is None:
                branches.pop()
                if not branches:
                    return ways
                path.popitem()
            elif is_goal(hop[0]):
                ways.append([*path.values(), hop])
            elif hop[0] in within and hop[0] not in path:
                path[hop[0]] = hop
                branches.append(self._open(hops[hop[0]], slot, ()))
        raise _TooManyError

    def tree_parents(self, visit: Visit) -> list[Wait]:
        """The next changed hop on the new path. A new loss waits until no entry leads to it."""
        ahead = self._next_change(self.routes.new[visit])
        if isinstance(ahead, Visit):
            return [Wait(self.flips[ahead], self._can_return(ahead, visit))]
        if ahead is End.FINE:
            return []
        firsts = {self._next_change(entry) for entry in self.routes.entries}
        return [Wait(self.flips[first], True) for first in firsts if isinstance(first, Visit)]

    def _next_change(self, node: _Node) -> _Node:
        while isinstance(node, Visit) and node not in self.flips:
            node = self.routes.new[node]
        return node

    def _can_return(self, start: Visit, goal: Visit) -> bool:
        seen: set[_Node] = {start}
        pending: list[_Node] = [start]
        while pending and goal not in seen:
            fresh = {hop[0] for hop in self._forward[pending.pop()]} - seen
            seen |= fresh
            pending += fresh
        return goal in seen

    def distances(self) -> dict[_Node, int]:
        """Hops to the end of the new path."""
        distances: dict[_Node, int] = {End.FINE: 0, End.LOST: len(self.routes.new)}
        for start in self.flips:
            path: list[Visit] = []
            node: _Node = start
            while node not in distances:
                assert isinstance(node, Visit)
                path.append(node)
                node = self.routes.new[node]
            distances.update((v, distances[node] + n) for n, v in enumerate(reversed(path), 1))
        return distances
