"""Which commands must wait at a barrier, on a switch that does not keep to it.

A barrier promises that what came before it works before anything after it does. The strict way to
keep that promise is to send nothing until the earlier changes are acknowledged (Kuźniar et al.,
section 2). But no packet can tell the order of two changes in one table whose matches are
disjoint, if packets pass that table once. So a command may overtake those, where the operator
allows it, and where the earlier changes only answer packet-ins (see `reactive`).
"""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum

from updater.network.index import MatchIndex
from updater.network.rule import Rule


class WaitFor(StrEnum):
    """Which of the changes before a barrier a later command waits for."""

    ALL = "all"
    OVERLAPPING = "overlapping"


@dataclass(eq=False, slots=True)
class Footprint:
    """The packets that a change can affect."""

    rule: Rule | None = None
    """Its table and match. None where they are not known, or are several."""
    is_addition: bool = False
    is_reactive: bool = False
    is_table_miss: bool = False


class Ordering:
    """The unacknowledged changes of one switch, and which of them are before a barrier."""

    def __init__(self, wait_for: WaitFor) -> None:
        self._wait_for = wait_for
        self._since_barrier: dict[int, list[Footprint]] = {}
        self._before_barrier: dict[int, list[Footprint]] = {}
        self._index: MatchIndex[Footprint] = MatchIndex()
        self._tables: Counter[int | None] = Counter()
        self._proactive = 0

    @property
    def is_clear(self) -> bool:
        """Whether every change before a barrier is over."""
        return not self._before_barrier

    @property
    def is_reactive(self) -> bool:
        """Whether those that are not only answer packet-ins, or ask for them."""
        return not self._proactive

    @property
    def lets_pass(self) -> bool:
        """Whether a message may go that neither changes rules nor depends on them."""
        return self._wait_for is WaitFor.OVERLAPPING or self.is_reactive

    def sent(self, number: int, footprint: Footprint) -> None:
        """A change is under way. Several may share a number."""
        self._since_barrier.setdefault(number, []).append(footprint)

    def barrier(self) -> None:
        """The controller has sent a barrier."""
        for footprints in self._since_barrier.values():
            self._count(footprints, 1)
        self._before_barrier |= self._since_barrier
        self._since_barrier.clear()

    def over(self, number: int) -> None:
        """The changes with this number have ended."""
        self._since_barrier.pop(number, None)
        self._count(self._before_barrier.pop(number, []), -1)

    def _count(self, footprints: list[Footprint], step: int) -> None:
        for each in footprints:
            self._proactive += step * (not (each.is_reactive or each.is_table_miss))
            self._tables[each.rule.table if each.rule else None] += step
            if each.rule:
                (self._index.add if step > 0 else self._index.remove)(each.rule.match, each)

    def lets_change(self, later: Footprint, revisits_tables: bool) -> bool:
        """Whether this change may go now."""
        if self.is_clear:
            return True
        rule = later.rule
        if rule is None or revisits_tables or not self.lets_pass:
            return False
        if self._tables.total() != self._tables[rule.table]:
            return False
        return all(
            (earlier.is_table_miss and later.is_reactive)
            or (earlier.is_addition and later.is_addition and earlier.rule == rule)
            for earlier in self._index.overlapping(rule.match)
        )
