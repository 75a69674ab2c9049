"""A switch's old or new rules, cut down to some headers, as the makings of helper rules."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from updater.analysis.flatten import with_groups_inline
from updater.analysis.slots import Delta, Slot, is_plain
from updater.analysis.visits import by_number
from updater.network.actions import Action
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import Rule
from updater.network.topology import Topology
from updater.planning.resume.leftovers import serves_tag
from updater.planning.table_order import cut

Piece = tuple[int, Match, tuple[Action, ...]]


class Cutter:
    """Only table 0 is cut. Its rules go on leading to the other tables."""

    def __init__(self, topology: Topology, delta: Delta) -> None:
        self._plain = {name: all(map(is_plain, slots)) for name, slots in delta.slots.items()}
        self._indexes: dict[tuple[str, str, int], MatchIndex[Slot]] = defaultdict(MatchIndex)
        for switch, slots in delta.slots.items():
            for slot in slots:
                if slot.old:
                    self._indexes[switch, "old", slot.table].add(slot.match, slot)
                if slot.new and not serves_tag(slot.new):
                    self._indexes[switch, "new", slot.table].add(slot.match, slot)

    def is_plain(self, switch: str) -> bool:
        """Whether each rule of the switch alone decides where a packet goes."""
        return self._plain[switch]

    def rules(self, switch: str, side: str, match: Match, table: int = 0) -> list[Rule]:
        """The `old` or `new` rules that overlap the match, highest priority first."""
        slots = sorted(self._indexes[switch, side, table].overlapping(match), key=by_number)
        return [getattr(slot, side) for slot in slots]

    def cut(self, switch: str, headers: Match, side: str) -> Iterator[Piece]:
        """As `table_order.cut`."""
        return cut(self._indexes[switch, side, 0], headers, side)

    def with_groups_inline(self, switch: str, actions: tuple[Action, ...]) -> tuple[Action, ...]:
        """With each group's new buckets in place of its name."""
        return with_groups_inline(actions, partial(self.rules, switch, "new"))

    def widest_way(self, switch: str, headers: Match, side: str) -> tuple[Action, ...]:
        """For those of the headers that no narrower rule takes."""
        return next(
            actions for _, match, actions in self.cut(switch, headers, side) if match == headers
        )
