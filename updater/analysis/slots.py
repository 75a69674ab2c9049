"""An old and a new table, laid over each other."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from updater.network.actions import Output, written_bits
from updater.network.fields import IN_PORT
from updater.network.match import Match
from updater.network.rule import Rule, RuleKey, Tables


@dataclass(slots=True, eq=False)
class Slot:
    """One rule key on one switch, with what it holds before and after."""

    switch: str
    priority: int
    match: Match
    old: Rule | None
    new: Rule | None
    changed: bool
    number: int
    """Counts up as priority falls, so that any sort by it is repeatable."""

    @property
    def key(self) -> RuleKey:
        return RuleKey(0, self.priority, self.match)


_Keyed = dict[tuple[int, Match], Rule]


def _keyed(rules: Iterable[Rule]) -> _Keyed:
    return {(-rule.priority, rule.match): rule for rule in rules}


def lay_over(switches: Iterable[str], old: Tables, new: Tables) -> dict[str, list[Slot]]:
    """The slots of each switch, highest priority first."""
    slots: dict[str, list[Slot]] = {}
    number = 0
    for switch in sorted(switches):
        before, after = _keyed(old.get(switch, ())), _keyed(new.get(switch, ()))
        table = slots[switch] = []
        for key in sorted(before | after):
            was, will = before.get(key), after.get(key)
            changed = was is not will and was != will
            table.append(Slot(switch, -key[0], key[1], was, will, changed, number))
            number += 1
    return slots


def _changed_matches(old: Sequence[Rule], new: Sequence[Rule]) -> list[Match]:
    if old is new or old == new:
        return []
    before = _keyed(old)
    changed = [
        rule.match
        for rule in new
        if (was := before.pop((-rule.priority, rule.match), None)) is not rule and was != rule
    ]
    return changed + [match for _, match in before]


def _rewritten_bits(*sides: Tables) -> int:
    bits = 0
    for table in (table for side in sides for table in side.values()):
        for action in [a for rule in table for a in rule.actions if type(a) is not Output]:
            bits |= written_bits(action)
    return bits


class _Sieve(dict[int, list[tuple[int, set[int]]]]):
    """Picks the rules that overlap one of some matches, at one look-up a rule and mask."""

    def __init__(self, matches: Iterable[Match], ignored_bits: int) -> None:
        self._values: dict[int, set[int]] = defaultdict(set)
        for value, mask in matches:
            self._values[mask & ~ignored_bits].add(value & ~ignored_bits)

    def __missing__(self, mask: int) -> list[tuple[int, set[int]]]:
        tests: dict[int, set[int]] = defaultdict(set)
        for other, values in self._values.items():
            tests[mask & other].update(value & mask for value in values)
        self[mask] = list(tests.items())
        return self[mask]

    def pick(self, rules: Iterable[Rule]) -> list[Rule]:
        picked = []
        for rule in rules:
            value, mask = rule.match
            for part, values in self[mask]:
                if value & part in values:
                    picked.append(rule)
                    break
        return picked


class Delta:
    """The changed slots, and the others that the same packets can meet. The rest are left out.

    `also` names further packets whose rules are wanted.
    """

    def __init__(
        self, switches: Iterable[str], old: Tables, new: Tables, also: Iterable[Match] = ()
    ) -> None:
        self.old, self.new = old, new
        self.loose_bits = IN_PORT.bits | _rewritten_bits(old, new)
        """Those that may differ between two hops of one packet."""
        names = list(switches)
        changed = {name: _changed_matches(old.get(name, ()), new.get(name, ())) for name in names}
        wanted = [*also, *(match for matches in changed.values() for match in matches)]
        sieve = _Sieve(wanted, self.loose_bits)
        before = {name: sieve.pick(old.get(name, ())) for name in names}
        after = {n: sieve.pick(new.get(n, ())) if changed[n] else before[n] for n in names}
        self.slots = lay_over(names, before, after)

    @cached_property
    def changes(self) -> list[Slot]:
        return [slot for table in self.slots.values() for slot in table if slot.changed]

    def top_priority(self, switch: str) -> int:
        rules = (rule for side in (self.old, self.new) for rule in side.get(switch, ()))
        return max((rule.priority for rule in rules), default=0)


def with_changes(tables: Tables, changes: Iterable[Slot]) -> Tables:
    """The tables once these slots hold their new rules."""
    changed: dict[str, _Keyed] = {}
    for slot in changes:
        if slot.switch not in changed:
            changed[slot.switch] = _keyed(tables.get(slot.switch, ()))
        if slot.new:
            changed[slot.switch][-slot.priority, slot.match] = slot.new
        else:
            changed[slot.switch].pop((-slot.priority, slot.match), None)
    return {**tables, **{switch: tuple(table.values()) for switch, table in changed.items()}}
