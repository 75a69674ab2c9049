"""What one switch does to a set of packets, under its old table and under its new."""

from dataclasses import dataclass
from operator import attrgetter

from updater.analysis.slots import Slot
from updater.network.actions import Rewrite, run_actions
from updater.network.fields import IN_PORT
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import Rule

Outputs = tuple[tuple[int, Rewrite], ...]

by_number = attrgetter("number")


@dataclass(slots=True, eq=False)
class Visit:
    """The packets of `headers` that are in none of `holes`, arriving at `switch`.

    They all match the same rules, down to the lower of their old and their new one.
    """

    switch: str
    headers: Match
    """As they arrive. `in_port` is free where it is any edge port that no rule names."""
    rewrite: Rewrite
    """What was done to them on the way here."""
    slots: tuple[Slot, ...]
    """What they match, highest priority first."""
    holes: tuple[Match, ...]
    """Only bits that `headers` leaves free, which are still as they entered the network."""
    old_outputs: Outputs
    new_outputs: Outputs
    differs: bool


def _outputs(rule: Rule | None, in_port: int | None, rewrite: Rewrite) -> Outputs:
    return tuple(sorted(run_actions(rule.actions, in_port, rewrite))) if rule else ()


class SwitchView:
    def __init__(self, name: str, slots: list[Slot], link_ports: set[int]) -> None:
        self._name = name
        self._index = MatchIndex((slot.match, slot) for slot in slots)
        self._link_ports = link_ports
        self._visits: dict[tuple[Match, Rewrite], Visit] = {}

    def visit(self, headers: Match, rewrite: Rewrite) -> Visit:
        key = (headers, rewrite)
        visit = self._visits.get(key)
        if visit is None:
            visit = self._visits[key] = self._work_out(headers, rewrite)
        return visit

    def _work_out(self, headers: Match, rewrite: Rewrite) -> Visit:
        in_port = headers.exact(IN_PORT)
        matched: list[Slot] = []
        holes: list[Match] = []
        old: Rule | None = None
        new: Rule | None = None
        candidates = self._index.overlapping(headers)
        candidates.sort(key=by_number)
        for slot in candidates:
            if old and new and slot.priority < min(old.priority, new.priority):
                break
            if not slot.match.mask & ~headers.mask:
                matched.append(slot)
                old, new = old or slot.old, new or slot.new
            elif in_port is not None or slot.match.exact(IN_PORT) not in self._link_ports:
                holes.append(slot.match.without(headers.mask))
        was = _outputs(old, in_port, rewrite)
        will = was if new is old else _outputs(new, in_port, rewrite)
        if old and len(matched) > 1:
            # A half-finished update can leave a tie, and the switch may then use either rule.
            for slot in matched:
                if slot.old and slot.priority == old.priority and slot.old is not old:
                    was += tuple(x for x in _outputs(slot.old, in_port, rewrite) if x not in was)
        return Visit(
            self._name, headers, rewrite, tuple(matched), tuple(holes), was, will, was != will
        )
