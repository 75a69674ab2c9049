"""Changing one table so that each packet meets its old rule or its new one.

Overlapping rules are written from high priority to low, and then deleted from low to high.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from functools import partial

from updater.analysis.budget import spend
from updater.analysis.slots import Slot
from updater.analysis.visits import by_number
from updater.network.actions import Action
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.planning.graph import Graph
from updater.planning.plan import Stage, Step


class TableOrder:
    """Steps on one table. Each waits for the earlier ones of other levels that overlap it."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._earlier: MatchIndex[tuple[int, Hashable]] = MatchIndex()

    def append(self, node: int, match: Match, level: Hashable) -> bool:
        """Returns whether the step has to wait."""
        waits = [first for first, other in self._earlier.overlapping(match) if other != level]
        for first in waits:
            self._graph.order(first, node)
        self._earlier.add(match, (node, level))
        spend("waits between overlapping rules", len(waits))
        return bool(waits)


def in_table_order(slots: Mapping[str, list[Slot]], stage: Stage) -> tuple[Step, ...]:
    """Every change, with no order between switches."""
    graph = Graph()
    for table in slots.values():
        orders: dict[int, TableOrder] = defaultdict(partial(TableOrder, graph))
        writes = [slot for slot in table if slot.changed and slot.new]
        for slot in writes + [slot for slot in reversed(table) if not slot.new]:
            level = (slot.priority, not slot.new)
            orders[slot.table].append(graph.settle(slot, stage), slot.match, level)
    return graph.steps()


def cut(
    table: MatchIndex[Slot], headers: Match, side: str
) -> Iterator[tuple[int, Match, tuple[Action, ...]]]:
    """The `old` or `new` rules that decide these headers, narrowed to them, with even ranks.

    A table miss is a drop with rank -1.
    """
    for slot in sorted(table.overlapping(headers), key=by_number):
        if rule := getattr(slot, side):
            yield 2 * rule.priority, rule.match.narrowed(headers), rule.actions
            if rule.match.covers(headers):
                return
    yield -1, headers, ()
