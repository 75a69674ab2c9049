"""What one switch does to a set of packets, under its old table and under its new."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from updater.analysis.budget import spend
from updater.analysis.slots import Slot, is_plain
from updater.network.actions import Action, Meter, Rewrite, SetQueue, Ttl, every_action, run_actions
from updater.network.fields import IN_PORT, METADATA
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.pipeline import START, Cursor, step
from updater.network.rule import GROUP_TABLE, Rule

Outputs = tuple[tuple[int, Rewrite], ...]
Jumps = tuple[tuple[Cursor, Rewrite], ...]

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
    cursor: Cursor = START
    """In a pipeline, each look-up is a visit of its own."""
    old_jumps: Jumps = ()
    new_jumps: Jumps = ()


def _outputs(rule: Rule | None, in_port: int | None, rewrite: Rewrite) -> Outputs:
    return tuple(sorted(run_actions(rule.actions, in_port, rewrite))) if rule else ()


def side_effects(rule: Rule | None) -> tuple[Action, ...]:
    """The rule's actions, if they do more than the ports and rewrites of its outputs show."""
    actions = rule.actions if rule else ()
    is_unseen = any(isinstance(x, Ttl | SetQueue | Meter) for x in every_action(actions))
    return actions if is_unseen else ()


class SwitchView:
    """One switch's slots, and the visits that have been worked out for them."""

    def __init__(
        self, name: str, slots: list[Slot], link_ports: set[int], flooded: Sequence[int] = ()
    ) -> None:
        self._name = name
        self._indexes: dict[int, MatchIndex[Slot]] = defaultdict(MatchIndex)
        for slot in slots:
            self._indexes[slot.table].add(slot.match, slot)
        self.is_plain = all(map(is_plain, slots))
        self._link_ports = link_ports
        self._flooded = flooded
        self._visits: dict[tuple[Match, Rewrite, Cursor], Visit] = {}

    def visit(self, headers: Match, rewrite: Rewrite, cursor: Cursor = START) -> Visit:
        """What becomes of these headers here. Equal arguments give the same object."""
        key = (headers, rewrite, cursor)
        visit = self._visits.get(key)
        if visit is None:
            visit = self._visits[key] = self._work_out(headers, rewrite, cursor)
            spend("look-ups of traffic in a table", 1 + len(visit.holes) // 16)
        return visit

    def _effect(
        self, rule: Rule | None, in_port: int | None, rewrite: Rewrite, cursor: Cursor
    ) -> tuple[Outputs, Jumps]:
        if self.is_plain:
            return _outputs(rule, in_port, rewrite), ()
        effect = step(rule.actions if rule else (), cursor, in_port, rewrite, self._flooded)
        outputs = ((port, each.forgetting(METADATA.bits)) for port, each in effect.outputs)
        return tuple(sorted(outputs)), tuple(effect.jumps)

    def _work_out(self, headers: Match, rewrite: Rewrite, cursor: Cursor) -> Visit:
        in_port = headers.exact(IN_PORT)
        seen = headers if self.is_plain else cursor.seeing(headers)
        matched: list[Slot] = []
        holes: list[Match] = []
        old: Rule | None = None
        new: Rule | None = None
        candidates = self._indexes[cursor.table].overlapping(seen)
        candidates.sort(key=by_number)
        for slot in candidates:
            if old and new and slot.priority < min(old.priority, new.priority):
                break
            if not slot.match.mask & ~seen.mask:
                matched.append(slot)
                old, new = old or slot.old, new or slot.new
            elif in_port is not None or slot.match.exact(IN_PORT) not in self._link_ports:
                holes.append(slot.match.without(seen.mask))
        was, went = self._effect(old, in_port, rewrite, cursor)
        will, goes = (was, went) if new is old else self._effect(new, in_port, rewrite, cursor)
        if old and len(matched) > 1:
            # A half-finished update can leave a tie, and the switch may then use either rule.
            for slot in matched:
                if slot.old and slot.priority == old.priority and slot.old is not old:
                    outputs, jumps = self._effect(slot.old, in_port, rewrite, cursor)
                    was += tuple(x for x in outputs if x not in was)
                    went += tuple(x for x in jumps if x not in went)
        differs = was != will or went != goes or (cursor.table == GROUP_TABLE and old != new)
        if not (differs or self.is_plain or old is new):
            differs = side_effects(old) != side_effects(new)
        found = tuple(matched), tuple(holes), was, will, differs
        return Visit(self._name, headers, rewrite, *found, cursor, went, goes)
