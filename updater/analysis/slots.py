"""An old and a new table, laid over each other."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain, compress, count
from operator import attrgetter, or_

from updater.analysis.table_facts import TableFacts, facts_of
from updater.network.actions import (
    ClearActions,
    Goto,
    Resubmit,
    WriteActions,
    WriteMetadata,
    every_action,
)
from updater.network.differences import Difference
from updater.network.fields import ALL_BITS, IN_PORT, METADATA, TUN_ID, UNMODELLED_BITS
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE, LAST_TABLE, Rule, RuleKey, Tables

LOCAL_BITS = IN_PORT.bits | METADATA.bits | TUN_ID.bits | UNMODELLED_BITS
"""Those that a packet does not simply keep from one switch to the next."""
_OF_PIPELINES = (Goto, Resubmit, WriteActions, ClearActions, WriteMetadata)
_FEW = 64
"""For more changes than this, a scan of the tables costs less than an index of them."""


@dataclass(slots=True, eq=False)
class Slot:
    """One rule key on one switch, with its rule before and after."""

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
        """That of its rules."""
        return RuleKey(self.table, self.priority, self.match)


def is_plain(slot: Slot) -> bool:
    """Whether both of its rules are, as `Rule.is_plain` says."""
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


def _slots(
    switch: str, old: Iterable[Rule], changes: list[Difference], numbers: Iterator[int]
) -> list[Slot]:
    replaced = {id(was) for _, was, _ in changes}
    slots = [
        Slot(switch, x.priority, x.match, x, x, False, 0, x.table)
        for x in old
        if id(x) not in replaced
    ]
    slots += [
        Slot(switch, x.priority, x.match, was, will, True, 0, x.table)
        for _, was, will in changes
        if (x := will or was)
    ]
    # By match as well, so that a plan does not depend on the order of a file's lines.
    slots.sort(key=attrgetter("match"))
    slots.sort(key=lambda slot: (slot.table << 16) - slot.priority)
    for slot in slots:
        slot.number = next(numbers)
    return slots


def lay_over(switches: Iterable[str], old: Tables, new: Tables) -> dict[str, list[Slot]]:
    """The slots of each switch, table by table, highest priority first."""
    facts, numbers = {name: facts_of(old, name) for name in sorted(switches)}, count()
    return {
        name: _slots(name, each.rules, each.changes_to(new.get(name, ())), numbers)
        for name, each in facts.items()
    }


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
    return _matches_of(TableFacts("", old).changes_to(new), old, new)


def _matches_of(changes: list[Difference], *tables: Sequence[Rule]) -> list[Match]:
    changed = [rule for _, was, will in changes if (rule := will or was)]
    groups = [rule.key for rule in changed if rule.table == GROUP_TABLE]
    return [x.match for x in changed + users_of(chain(*tables), groups) if x.table <= LAST_TABLE]


def rewritten_bits(*sides: Tables) -> int:
    """The header bits that any action writes."""
    return reduce(or_, (facts_of(side, name).rewritten_bits for side in sides for name in side), 0)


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

    def look_up(self, facts: TableFacts) -> list[Rule]:
        """As `pick`, but that a mask costs one look-up a match where those fix all its bits."""
        found: dict[int, Rule] = {}
        for mask, rules in facts.by_match.items():
            for part, values in self[mask]:
                hits = (
                    rules.keys() & values
                    if part == mask
                    else compress(rules, map(values.__contains__, map(part.__and__, rules)))
                )
                found.update((id(rule), rule) for value in hits for rule in rules[value])
        return [*found.values(), *facts.numbered]

    def pick(self, rules: Iterable[Rule]) -> list[Rule]:
        """Groups and meters are always picked."""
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
        facts = {name: facts_of(old, name) for name in switches}
        changes = {name: each.changes_to(new.get(name, ())) for name, each in facts.items()}
        written = {name: [x for _, _, x in each if x] for name, each in changes.items()}
        self.loose_bits = LOCAL_BITS | rewritten_bits(old, written)
        """Those that may differ between two hops of one packet."""
        self.wanted = list(also)
        for name, each in changes.items():
            self.wanted += _matches_of(each, facts[name].rules, new.get(name, ()))
        sieve = Sieve(self.wanted, self.loose_bits)
        self.slots: dict[str, list[Slot]] = {}
        numbers = count()
        for name, table in sorted(facts.items()):
            met = sieve.look_up(table) if len(self.wanted) <= _FEW else sieve.pick(table.rules)
            self.slots[name] = _slots(name, met, changes[name], numbers)

    @cached_property
    def changes(self) -> list[Slot]:
        """The slots whose rule is added, changed or removed."""
        return [slot for table in self.slots.values() for slot in table if slot.changed]

    @cached_property
    def is_plain(self) -> bool:
        """Whether each rule is in table 0, and alone decides the ports that a packet leaves by."""
        kinds = {
            (id(rule.actions), rule.table, rule.match[1] > ALL_BITS): rule
            for table in self.slots.values()
            for slot in table
            for rule in (slot.old, slot.new)
            if rule
        }
        return all(rule.is_plain for rule in kinds.values())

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
    """The tables once these slots have their new rules."""
    changed: dict[str, _Keyed] = {}
    for slot in changes:
        if slot.switch not in changed:
            changed[slot.switch] = _keyed(tables.get(slot.switch, ()))
        if slot.new:
            changed[slot.switch][slot.table, -slot.priority, slot.match] = slot.new
        else:
            changed[slot.switch].pop((slot.table, -slot.priority, slot.match), None)
    return {**tables, **{switch: tuple(table.values()) for switch, table in changed.items()}}
