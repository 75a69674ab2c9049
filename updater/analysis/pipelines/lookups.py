"""One table, old and new, as disjoint sets of packets that fare alike in it.

Rules that are the same on both sides and have the same actions make one set, however many they are.
Only where the old and the new actions differ is each pair of rules a set of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from updater.analysis.budget import spend
from updater.analysis.pipelines.packet_sets import Blocks, Packets, PacketSets, SetIndex
from updater.analysis.slots import Slot
from updater.network.actions import Action
from updater.network.extensions import Conjunction
from updater.network.fields import CONJ_ID
from updater.network.match import Match
from updater.network.rule import Rule

Actions = tuple[Action, ...]
_Winners = dict[Slot | None, Packets]
"""The packets that each rule takes. None is a miss."""
_MAX_CONJUNCTIVE_CHANGES = 64


class ChangedLookup(NamedTuple):
    """A look-up that finds `old` before the update and `new` after it, with other actions."""

    old: Slot | None
    new: Slot | None
    flips: tuple[Slot, ...]
    """In table order, it finds `old` until one of these starts, and `new` once all are done."""
    is_torn: bool = False
    """Whether it finds a third rule on the way, or goes back, so that no order will do."""


class Part(NamedTuple):
    """Packets, with their old and their new actions."""

    packets: Packets
    old: Actions
    new: Actions
    changed: ChangedLookup | None = None


def is_conjunctive(rule: Rule | None) -> bool:
    """Whether the rule is a clause of a conjunction, or says what one does."""
    return bool(rule and (rule.match.mask & CONJ_ID.bits or _clauses(rule)))


def _clauses(rule: Rule) -> list[Conjunction]:
    return [action for action in rule.actions if type(action) is Conjunction]


def serial_order(slots: Iterable[Slot]) -> list[Slot]:
    """The order of the changes in a table with conjunctions, where any rule can bear on any other.

    It is table order, but that what a conjunction does is there for as long as its clauses are.
    """

    def rank(slot: Slot) -> tuple[int, ...]:
        is_clause = not slot.match.mask & CONJ_ID.bits
        return (0, is_clause, slot.number) if slot.new else (1, not is_clause, -slot.number)

    return sorted((slot for slot in slots if slot.changed), key=rank)


def _flips(old: Slot | None, new: Slot | None) -> tuple[Slot, ...]:
    highest = max(slot.priority for slot in (old, new) if slot)
    return tuple(s for s in dict.fromkeys((new, old)) if s and s.changed and s.priority == highest)


def _actions(slot: Slot | None, side: str) -> Actions:
    return getattr(slot, side).actions if slot else ()


class Lookups:
    """For the packets of `within`, whose header has these constants and blocks."""

    def __init__(
        self,
        sets: PacketSets,
        slots: Sequence[Slot],
        constants: Match,
        blocks: Blocks,
        within: Packets,
    ) -> None:
        self._sets, self._within = sets, within
        constants = constants.without(CONJ_ID.bits)
        self._slots = [slot for slot in slots if slot.match.overlaps(constants)]
        decided = constants.mask | CONJ_ID.bits
        self._matching = {s: sets.of(s.match.without(decided), blocks) for s in self._slots}
        spend("rules followed through a pipeline", len(self._slots))

    def _winners(self, rule_of: Callable[[Slot], Rule | None]) -> _Winners:
        rules = [(slot, rule) for slot in self._slots if (rule := rule_of(slot))]
        ordinary = [slot for slot, rule in rules if not _clauses(rule)]
        winners: _Winners = {}
        left = self._within
        for _, each in groupby(rules, key=lambda pair: pair[0].priority):
            level = list(each)
            left = self._take(left, (slot for slot, x in level if not _clauses(x)), 0, winners)
            for number, met in self._conjunctions(level):
                # The switch looks again, with the conjunction's id, among the ordinary rules.
                left = left & ~met | self._take(left & met, ordinary, number, winners)
        return winners | {None: left}

    def _take(self, left: Packets, slots: Iterable[Slot], conj_id: int, into: _Winners) -> Packets:
        for slot in slots:
            is_for_it = slot.match.exact(CONJ_ID) in (None, conj_id)
            if is_for_it and (taken := left & self._matching[slot]).satisfiable():
                into[slot] = into[slot] | taken if slot in into else taken
                left ^= taken
        return left

    def _conjunctions(self, level: list[tuple[Slot, Rule]]) -> Iterator[tuple[int, Packets]]:
        found: dict[tuple[int, int], dict[int, list[Packets]]] = defaultdict(dict)
        for slot, rule in level:
            for each in _clauses(rule):
                ways = found[each.id, each.clauses].setdefault(each.clause, [])
                ways.append(self._matching[slot])
        for (number, count), clauses in found.items():
            if len(clauses) == count:
                met = self._sets.all
                for ways in clauses.values():
                    met &= self._sets.union(ways)
                yield number, met

    @cached_property
    def parts(self) -> SetIndex[Part]:
        """Together they make up all of `within`."""
        old = self._winners(lambda slot: slot.old)
        same: dict[int, tuple[Actions, list[Packets]]] = {}
        parts = []
        for was, will, packets in self._pairs(old):
            before, after = _actions(was, "old"), _actions(will, "new")
            if before is after or before == after:
                same.setdefault(id(before), (before, []))[1].append(packets)
            else:
                parts.append(Part(packets, before, after, ChangedLookup(was, will, ())))
        if any(is_conjunctive(slot.old) or is_conjunctive(slot.new) for slot in self._slots):
            parts = self._step_by_step(parts, list(same.values()))
        else:
            parts = [_flipping(x, _flips(*x.changed[:2])) for x in parts if x.changed] + [
                Part(self._sets.union(each), actions, actions) for actions, each in same.values()
            ]
        return SetIndex(parts, lambda part: part.packets)

    def _pairs(self, old: _Winners) -> Iterator[tuple[Slot | None, Slot | None, Packets]]:
        if not any(slot.changed for slot in self._slots):
            yield from ((slot, slot, packets) for slot, packets in old.items())
            return
        new = self._winners(lambda slot: slot.new)
        index = SetIndex(list(new), new.__getitem__)
        for was, packets in old.items():
            if new.get(was) == packets:
                yield was, was, packets
            else:
                yield from ((was, will, shared) for will, shared in index.meeting(packets))

    def _step_by_step(
        self, differing: list[Part], same: list[tuple[Actions, list[Packets]]]
    ) -> list[Part]:
        """Make the changes one by one, and see at which of them each part gets its new actions."""
        sets = self._sets
        parts = differing + [Part(sets.union(each), actions, actions) for actions, each in same]
        changes = serial_order(self._slots)
        if len(changes) > _MAX_CONJUNCTIVE_CHANGES:
            return [_flipping(part, tuple(changes), is_torn=True) for part in parts]
        moved, torn = [sets.none] * len(parts), [sets.none] * len(parts)
        flips: list[list[Slot]] = [[] for _ in parts]
        done: set[Slot] = set()
        for change in changes:
            done.add(change)
            doing: dict[Actions, Packets] = defaultdict(lambda: sets.none)
            for slot, packets in self._winners(lambda s: s.new if s in done else s.old).items():
                doing[_actions(slot, "new" if slot in done else "old")] |= packets
            for n, part in enumerate(parts):
                now = part.packets & doing[part.new]
                torn[n] |= part.packets & ~(now | doing[part.old]) | moved[n] & ~now
                flips[n] += [change] * (now != moved[n])
                moved[n] = now
        found = []
        for part, broken, each in zip(parts, torn, flips, strict=True):
            whole = part._replace(packets=part.packets & ~broken)
            was, will = part.changed[:2] if part.changed else (None, None)
            if was and will and was.priority == will.priority:
                # While both rules are there, the switch may use either.
                each += (slot for slot in _flips(was, will) if slot not in each)
            found.append(_flipping(whole, tuple(each)) if part.changed else whole)
            if broken.satisfiable():
                found.append(_flipping(part._replace(packets=broken), tuple(changes), is_torn=True))
        return found


def _flipping(part: Part, flips: tuple[Slot, ...], is_torn: bool = False) -> Part:
    old, new = part.changed[:2] if part.changed else (None, None)
    return part._replace(changed=ChangedLookup(old, new, flips, is_torn))
