"""The fewest edits that take one class from one edge port to its old exits, off the drained links.

It is Dijkstra's search over arrivals. Following the rules as they are costs nothing, and an edit
costs one; among equals the shorter path wins. An edit applies to all ports of its switch only if
all the traffic that it would move is bound for the same exits. Otherwise it matches the port, so
that a switch on the detour gives its own hosts no reach that they did not have.
"""

import heapq
from collections.abc import Iterator, Mapping
from itertools import count
from typing import NamedTuple

from updater.network.actions import MAX_PORT, Rewrite
from updater.network.topology import Port
from updater.rerouting.edits import Edit, deciding_rule
from updater.rerouting.forwarding import Arrival, Copy, Exit, Forwarding, Outcome, past

ANY_EDGE_PORT = MAX_PORT
"""It stands for the edge ports that no rule names."""


class _Node(NamedTuple):
    arrival: Arrival
    goal: frozenset[Exit]
    passed: frozenset[str] = frozenset()


def _ports(exits: frozenset[Exit]) -> set[tuple[Port, Rewrite]]:
    return {(port, rewrite) for port, rewrite, _ in exits}


class Search:
    """`bound_for` has the arrivals whose traffic must keep its exits, with those exits."""

    def __init__(
        self,
        old: Forwarding,
        now: Forwarding,
        avoided: frozenset[Port],
        bound_for: Mapping[Arrival, frozenset[Exit]],
    ) -> None:
        self._old, self._now, self._avoided, self._bound_for = old, now, avoided, bound_for

    def edits(self, entry: Arrival, goal: frozenset[Exit]) -> list[Edit] | None:
        """None if there is no way."""
        order, visited = count(), set()
        queue: list[tuple[int, int, int, _Node | None, list[Edit]]] = [
            (0, 0, next(order), _Node(entry, goal), [])
        ]
        while queue:
            _, hops, _, node, edits = heapq.heappop(queue)
            if node is None:
                return edits
            if node in visited or hops > 2 * len(self._now.topology.links):
                continue
            visited.add(node)
            for edit, more_hops, then in self._moves(node):
                longer = [*edits, edit] if edit else edits
                heapq.heappush(queue, (len(longer), hops + more_hops, next(order), then, longer))
        return None

    def _is_clear(self, outcome: Outcome) -> bool:
        return not outcome.loops and outcome.links.isdisjoint(self._avoided)

    def _moves(self, node: _Node) -> Iterator[tuple[Edit | None, int, _Node | None]]:
        """Each with its edit, the links that it adds, and where it leads. None is the end."""
        arrival, goal, passed = node
        switch, outcome = arrival.port.switch, self._now.outcome(arrival)
        if self._is_clear(outcome) and past(passed, outcome.exits) == goal:
            yield None, len(outcome.links), None
            return
        copies = self._now.copies(arrival)
        if arrival in self._now.undecided:
            return
        copy, rest = self._copy_to_mend(node, copies)
        if copy and Port(switch, copy.port) not in self._avoided:
            yield from self._leaving(node, None, copy.port, copy.rewrite, rest)
        if len(copies) < 2 and _ports(self._bound_for.get(arrival, goal)) != _ports(goal):
            # Traffic for other exits arrives here too, and no rule could tell the two apart.
            return
        ways = [(copy.port, copy.rewrite, rest)] if copy and copy.rule else []
        for old, rewrite, wanted in [*ways, *[(None, arrival.rewrite, goal)] * (len(copies) < 2)]:
            is_for_port = not self._may_change_for_all(node, old)
            if is_for_port and arrival.port.number == ANY_EDGE_PORT:
                continue
            if not wanted:
                yield Edit(arrival, old, None, is_for_port), 0, None
                continue
            exits = {port.number for port, _, _ in wanted if port.switch == switch}
            for port in sorted({*self._now.topology.peers[switch], *exits} - {arrival.port.number}):
                if port <= MAX_PORT and Port(switch, port) not in self._avoided:
                    edit = Edit(arrival, old, port, is_for_port)
                    yield from self._leaving(node, edit, port, rewrite, wanted)

    def _leaving(
        self, node: _Node, edit: Edit | None, port: int, rewrite: Rewrite, goal: frozenset[Exit]
    ) -> Iterator[tuple[Edit | None, int, _Node | None]]:
        switch = node.arrival.port.switch
        passed = node.passed | (self._now.waypoints & {switch})
        if far := self._now.beyond(switch, port, rewrite):
            yield edit, 1, _Node(far, goal, passed)
        elif edit and goal == {(Port(switch, port), rewrite, passed)}:
            yield edit, 0, None

    def _copy_to_mend(self, node: _Node, copies: list[Copy]) -> tuple[Copy | None, frozenset[Exit]]:
        """The first copy that goes wrong, and the exits that it is to serve."""
        if len(copies) < 2:
            return next(iter(copies), None), node.goal
        switch = node.arrival.port.switch
        for copy in copies:
            now, old = (x.leaving(switch, copy.port, copy.rewrite) for x in (self._now, self._old))
            if not (self._is_clear(now) and past(node.passed, now.exits) <= node.goal):
                return copy, past(node.passed, old.exits) & node.goal
        return None, node.goal

    def _may_change_for_all(self, node: _Node, old: int | None) -> bool:
        rule, here = deciding_rule(self._now, node.arrival, old)[0], node.arrival.port.switch
        return all(
            _ports(exits) == _ports(node.goal)
            for other, exits in self._bound_for.items()
            if other.port.switch == here and other != node.arrival
            if deciding_rule(self._now, other, old)[0] is rule
        )
