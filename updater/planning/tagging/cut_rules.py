"""A switch's old or new rules, cut down to some headers, as the makings of helper rules."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from updater.analysis.flatten import TooDeepError, ways, with_groups_inline
from updater.analysis.slots import Delta, Slot, is_plain
from updater.analysis.visits import by_number
from updater.formats.ofctl.rules import format_rule
from updater.network.actions import Action, Resubmit, every_action
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import Rule
from updater.network.topology import Topology
from updater.planning.plan import PlanningError
from updater.planning.resume.leftovers import serves_tag
from updater.planning.table_order import cut

Piece = tuple[int, Match, tuple[Action, ...]]
_ADVICE = "Make the change in smaller updates, or choose the eventual level"


class Cutter:
    """A pipeline is flattened into table 0, so that tagged packets meet none of its rules."""

    def __init__(self, topology: Topology, delta: Delta) -> None:
        self._flooded = topology.flooded
        self._plain = {name: all(map(is_plain, slots)) for name, slots in delta.slots.items()}
        self._indexes: dict[tuple[str, str, int], MatchIndex[Slot]] = defaultdict(MatchIndex)
        for switch, slots in delta.slots.items():
            for slot in slots:
                if slot.old:
                    self._indexes[switch, "old", slot.table].add(slot.match, slot)
                if slot.new and not serves_tag(slot.new):
                    self._indexes[switch, "new", slot.table].add(slot.match, slot)

    def is_plain(self, switch: str) -> bool:
        return self._plain[switch]

    def rules(self, switch: str, side: str, match: Match, table: int = 0) -> list[Rule]:
        slots = sorted(self._indexes[switch, side, table].overlapping(match), key=by_number)
        return [getattr(slot, side) for slot in slots]

    def cut(self, switch: str, headers: Match, side: str) -> Iterator[Piece]:
        """As `table_order.cut`. New groups come inline, since the switch still has the old."""
        if self._plain[switch]:
            yield from cut(self._indexes[switch, side, 0], headers, side)
            return
        overlapping = partial(self.rules, switch, side)
        try:
            for way in ways(overlapping, headers, self._flooded[switch]):
                for rule in filter(None, way.rules):
                    _check(switch, rule)
                actions = way.actions
                if side == "new":
                    actions = with_groups_inline(actions, overlapping)
                yield 2 * way.rank or -1, way.match, actions
        except TooDeepError:
            raise PlanningError(
                f"this update needs a version tag, but the tables of {switch} lead to each other "
                f"in a circle. {_ADVICE}"
            ) from None

    def widest_way(self, switch: str, headers: Match, side: str) -> tuple[Action, ...]:
        """For those of the headers that no narrower rule takes."""
        return next(
            actions for _, match, actions in self.cut(switch, headers, side) if match == headers
        )


def _check(switch: str, rule: Rule) -> None:
    obstacles = [name for name in rule.unmodelled if name != "NORMAL"]
    obstacles += ["resubmit(,0)"] * (Resubmit(0) in every_action(rule.actions))
    if obstacles:
        raise PlanningError(
            f"this update needs a version tag on traffic that meets {obstacles[0]} on {switch}, "
            f"which cannot be copied: {format_rule(rule)}. {_ADVICE}"
        )
