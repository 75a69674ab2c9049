"""An old and a new table, laid over each other."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from updater.network.actions import (
    ClearActions,
    Goto,
    Output,
    Resubmit,
    WriteActions,
    WriteMetadata,
    every_action,
    written_bits,
)
from updater.network.fields import IN_PORT, METADATA, TUN_ID, UNMODELLED_BITS
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE, LAST_TABLE, Rule, RuleKey, Tables

LOCAL_BITS = IN_PORT.bits | METADATA.bits | TUN_ID.bits | UNMODELLED_BITS
"""Those that a packet does not simply keep from one switch to the next."""
_OF_PIPELINES = (Goto, Resubmit, WriteActions, ClearActions, WriteMetadata)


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
    table: int = 0

    @property
    def key(self) -> RuleKey:
        return RuleKey(self.table, self.priority, self.match)


def is_plain(slot: Slot) -> bool:
    old, new = slot.old, slot.new
    return (not old or old.is_plain) and (not (new and slot.changed) or new.is_plain)


def _ends_the_pipeline(rule: Rule) -> bool:
    if rule.is_plain:
        return True
    if (rule.table and rule.is_flow) or rule.unmodelled:
        return False
    return not any(isinstance(x, _OF_PIPELINES) for x in every_action(rule.actions))


_Keyed = dict[tuple[int, int, Match], Rule]


def _keyed(rules: Iterable[Rule]) -> _Keyed:
    return {(rule.table, -rule.priority, rule.match): rule for rule in rules}


def lay_over(switches: Iterable[str], old: Tables, new: Tables) -> dict[str, list[Slot]]:
    """The slots of each switch, table by table, highest priority first."""
    slots: dict[str, list[Slot]] = {}
    number = 0
    for switch in sorted(switches):
        before, after = _keyed(old.get(switch, ())), _keyed(new.get(switch, ()))
        table = slots[switch] = []
        for key in sorted(before | after):
            was, will = before.get(key), after.get(key)
            changed = was is not will and was != will
            table.append(Slot(switch, -key[1], key[2], was, will, changed, number, key[0]))
            number += 1
    return slots


def users_of(rules: Iterable[Rule], keys: Iterable[RuleKey]) -> list[Rule]:
    """The flow entries that lead to these groups, if only by way of others."""
    users: dict[RuleKey, list[Rule]] = defaultdict(list)
    pending = list(keys)
    for rule in rules if pending else ():
        for needed in rule.needs():
            users[needed].append(rule)
    found = []
    while pending:
        for rule in users.pop(pending.pop(), ()):
            found += [rule] * rule.is_flow
            pending.append(rule.key)
    return found


def changed_matches(old: Sequence[Rule], new: Sequence[Rule]) -> list[Match]:
    """Those of the rules that differ, or that lead to a group that does."""
    if old is new or old == new:
        return []
    before = _keyed(old)
    changed = [
        rule
        for rule in new
        if (was := before.pop((rule.table, -rule.priority, rule.match), None)) is not rule
        and was != rule
    ]
    changed += before.values()
    groups = [rule.key for rule in changed if rule.table == GROUP_TABLE]
    return [rule.match for rule in changed + users_of([*old, *new], groups) if rule.is_flow]


def rewritten_bits(*sides: Tables) -> int:
    bits = 0
    for table in (table for side in sides for table in side.values()):
        for action in [a for rule in table for a in rule.actions if type(a) is not Output]:
            bits |= written_bits(action)
    return bits


class Sieve(dict[int, list[tuple[int, set[int]]]]):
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
            if rule.table > LAST_TABLE:
                picked.append(rule)
                continue
            for part, values in self[mask]:
                if value & part in values:
                    picked.append(rule)
                    break
        return picked


class Delta:
    """The changed slots, and the others that the same packets can meet. The rest are left out.

    `also` names further packets whose rules are wanted. `is_fixed` says which rules cannot be moved
    down to free priorities.
    """

    def __init__(
        self,
        switches: Iterable[str],
        old: Tables,
        new: Tables,
        also: Iterable[Match] = (),
        is_fixed: Callable[[str, RuleKey], bool] = lambda switch, key: False,
    ) -> None:
        self._is_fixed = is_fixed
        self.old, self.new = old, new
        self.loose_bits = LOCAL_BITS | rewritten_bits(old, new)
        """Those that may differ between two hops of one packet."""
        names = list(switches)
        changed = {name: changed_matches(old.get(name, ()), new.get(name, ())) for name in names}
        self.wanted = [*also, *(match for matches in changed.values() for match in matches)]
        sieve = Sieve(self.wanted, self.loose_bits)
        before = {name: sieve.pick(old.get(name, ())) for name in names}
        # A group that no rule uses may change too.
        differing = {n for n in names if changed[n] or not all(x.is_flow for x in before[n])}
        after = {n: sieve.pick(new.get(n, ())) if n in differing else before[n] for n in names}
        self.slots = lay_over(names, before, after)

    @cached_property
    def changes(self) -> list[Slot]:
        return [slot for table in self.slots.values() for slot in table if slot.changed]

    @cached_property
    def is_plain(self) -> bool:
        slots = (slot for table in self.slots.values() for slot in table)
        return all(is_plain(slot) for slot in slots)

    @cached_property
    def is_one_table(self) -> bool:
        """Whether each packet makes one look-up at a switch, and `Classifier` can follow it."""
        slots = () if self.is_plain else (s for table in self.slots.values() for s in table)
        return all(_ends_the_pipeline(x) for slot in slots for x in (slot.old, slot.new) if x)

    def top_priority(self, switch: str) -> int:
        """That of table 0, but for fixed rules that none of the wanted packets can meet."""
        met = next((slot.priority for slot in self.slots[switch] if not slot.table), 0)
        rules = (x for side in (self.old, self.new) for x in side.get(switch, ()))
        higher = (x for x in rules if x.priority > met and not x.table)
        return max((x.priority for x in higher if not self._is_fixed(switch, x.key)), default=met)


def with_changes(tables: Tables, changes: Iterable[Slot]) -> Tables:
    """The tables once these slots hold their new rules."""
    changed: dict[str, _Keyed] = {}
    for slot in changes:
        if slot.switch not in changed:
            changed[slot.switch] = _keyed(tables.get(slot.switch, ()))
        if slot.new:
            changed[slot.switch][slot.table, -slot.priority, slot.match] = slot.new
        else:
            changed[slot.switch].pop((slot.table, -slot.priority, slot.match), None)
    return {**tables, **{switch: tuple(table.values()) for switch, table in changed.items()}}
