"""The order of the changes in switches with several tables, and those that no order serves.

It is the order of `forks`, with a table's look-up in place of a switch: what lies beyond a fork on
the new way changes first, then the fork, and after a drain what lies beyond it on the old way.
The flow entries of a switch with bundles are one node, within which nothing waits.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import groupby, pairwise, product

from updater.analysis.budget import spend
from updater.analysis.pipelines.forks import Forks
from updater.analysis.pipelines.lookups import is_conjunctive, serial_order
from updater.analysis.slots import Delta, Slot
from updater.network.index import MatchIndex
from updater.network.rule import LAST_TABLE
from updater.planning.graph import Graph
from updater.planning.order.cycles import among_cycles, behind_cycles
from updater.planning.plan import Stage, Step

Node = Slot | str
"""A change, or the name of a switch for its bundle."""
_Edges = dict[Node, set[Node]]


def table_edges(slots: list[Slot]) -> Iterator[tuple[Slot, Slot]]:
    """Which change of one switch must come before which, for each look-up to be old or new."""
    for _, each in groupby(slots, lambda slot: slot.table):
        table = list(each)
        changes = [slot for slot in table if slot.changed]
        if changes and any(is_conjunctive(s.old) or is_conjunctive(s.new) for s in table):
            yield from pairwise(serial_order(changes))
            continue
        earlier: MatchIndex[Slot] = MatchIndex()
        for slot in [s for s in changes if s.new] + [s for s in reversed(changes) if not s.new]:
            firsts = earlier.overlapping(slot.match)
            spend("waits between overlapping rules", len(firsts))
            level = slot.priority, not slot.new
            yield from ((s, slot) for s in firsts if (s.priority, not s.new) != level)
            earlier.add(slot.match, slot)


class PipelineOrder:
    """Without `minds_new`, the new ways are taken to be there already, as a tagged copy."""

    def __init__(
        self, delta: Delta, forks: Forks, bundles: Collection[str] = (), minds_new: bool = True
    ) -> None:
        self._delta, self._bundles = delta, bundles
        self._direct: _Edges = defaultdict(set)
        self._drained: _Edges = defaultdict(set)
        self._flips = {flip for fork in forks.forks for flip in fork.flips}
        self._laid: set[Slot] = set()
        beyond = (lookup for side in (forks.old, forks.new) for lookup, _ in side.changed)
        self._tied = [self._nodes(x.flips) for x in {*forks.forks, *beyond} if len(x.flips) > 1]
        for switch in {slot.switch for slot in delta.changes}.difference(bundles):
            for first, then in table_edges(delta.slots[switch]):
                self._direct[first].add(then)
        for fork, later, _ in forks.after(forks.new) if minds_new else ():
            flips = self._nodes(fork.flips)
            self._laid.update(slot for slot in later.flips if slot not in fork.flips)
            # A packet that has seen the only flip sees it again if it comes back.
            self._add(self._direct, [x for x in self._nodes(later.flips) if [x] != flips], flips)
        for fork, later, has_left in forks.after(forks.old):
            if has_left or not self._is_one_bundle(*fork.flips, *later.flips):
                self._add(self._drained, self._nodes(fork.flips), self._nodes(later.flips))
        torn = ((fork, fork, True) for fork in forks.forks if fork.is_torn)
        for fork, other, is_one_pass in (*forks.together(), *torn):
            if not (is_one_pass and self._is_one_bundle(*fork.flips, *other.flips)):
                self._add(self._direct, self._nodes(fork.flips), self._nodes(other.flips))

    def _node(self, slot: Slot) -> Node:
        return slot.switch if slot.switch in self._bundles and slot.table <= LAST_TABLE else slot

    def _nodes(self, slots: Iterable[Slot]) -> list[Node]:
        return list(dict.fromkeys(map(self._node, slots)))

    def _is_one_bundle(self, *slots: Slot) -> bool:
        first, *others = self._nodes(slots)
        return isinstance(first, str) and not others

    @staticmethod
    def _add(edges: _Edges, firsts: list[Node], thens: list[Node]) -> None:
        for first, then in product(firsts, thens):
            edges[first].add(then)

    @cached_property
    def parts(self) -> tuple[list[Slot], list[Slot], list[Slot]]:
        """The changes that can go first, those that wait in circles, and those that come after.

        With only the first made, or all but the last, each packet has its whole old or new way.
        """
        waits = (*self._direct.items(), *self._drained.items())
        edges = [(first, then) for first, others in waits for then in others]
        while True:
            behind = behind_cycles(edges)
            places = dict.fromkeys(behind, 2) | dict.fromkeys(among_cycles(edges, behind), 1)
            # Between the flips of one look-up the switch may use either rule: no part ends there.
            torn = [x for x in self._tied if len({places.get(node, 0) for node in x}) > 1]
            if not torn:
                break
            edges += (edge for nodes in torn for edge in pairwise([*nodes, nodes[0]]))
        parts: tuple[list[Slot], list[Slot], list[Slot]] = [], [], []
        for slot in self._delta.changes:
            parts[places.get(self._node(slot), 0)].append(slot)
        return parts

    def _stage(self, slot: Slot, left: set[Node]) -> Stage:
        if slot.switch in self._bundles and slot.table <= LAST_TABLE:
            return Stage.BUNDLE
        if slot in self._flips and slot not in self._laid and (slot.new or slot not in left):
            return Stage.REDIRECT
        return Stage.CLEAN if slot in left or not slot.new else Stage.PREPARE

    def steps(self, changes: list[Slot], drain_seconds: float) -> tuple[Step, ...]:
        """For one of `parts` that has no circle."""
        graph = Graph(drain_seconds)
        left = set().union(*self._drained.values())
        members: dict[Node, list[int]] = defaultdict(list)
        stages = {}
        for slot in changes:
            stage = stages[self._node(slot)] = self._stage(slot, left)
            members[self._node(slot)].append(graph.settle(slot, stage))
        for node, numbers in members.items():
            if isinstance(node, str):
                graph.bundle(numbers)
            for then in members.keys() & self._direct.get(node, ()):
                graph.order(numbers[0], members[then][0])
            if waiting := members.keys() & self._drained.get(node, ()):
                drain = graph.drain(stages[node], numbers[:1])
                for then in waiting:
                    graph.order(drain, members[then][0])
        return graph.steps()
