"""The difference between two sets of tables, at the cost of what differs.

Tables are never changed in place, and a changed one shares all other rule objects with the one that
it was made from. So a table that is the same object is skipped, and within a table identity sets
aside the shared rules at the speed of C. Only the rest are hashed and compared.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress
from typing import Generic, NamedTuple, TypeVar

from updater.network.rule import Rule, RuleKey, Tables

T = TypeVar("T")


class Difference(NamedTuple):
    """One key of one switch. A side is None where there is no such rule."""

    switch: str
    old: Rule | None
    new: Rule | None

    @property
    def rule(self) -> Rule:
        """The new rule, or the old one if it is deleted."""
        rule = self.new or self.old
        assert rule is not None
        return rule

    @property
    def place(self) -> tuple[str, RuleKey]:
        """The switch and the key."""
        return self.switch, self.rule.key


def _unshared(table: Sequence[Rule], other: Sequence[Rule]) -> dict[RuleKey, Rule]:
    own = set(map(id, table)).difference(map(id, other))
    return {rule.key: rule for rule in compress(table, map(own.__contains__, map(id, table)))}


def replaced(old: Tables, new: Tables) -> Iterator[Difference]:
    """The keys whose rule is another object, even if it is an equal one."""
    for switch in {**old, **new}:
        before, after = old.get(switch, ()), new.get(switch, ())
        if before is not after:
            gone, come = _unshared(before, after), _unshared(after, before)
            yield from (Difference(switch, gone.pop(key, None), x) for key, x in come.items())
            yield from (Difference(switch, rule, None) for rule in gone.values())


def differences(old: Tables, new: Tables) -> list[Difference]:
    """The keys whose rule is added, changed or removed."""
    return [each for each in replaced(old, new) if each.old != each.new]


def applied(tables: Tables, changes: Iterable[Difference]) -> dict[str, Sequence[Rule]]:
    """With the new side of each change, whatever was there. Other tables stay the same objects."""
    wanted: dict[str, dict[RuleKey, Rule | None]] = defaultdict(dict)
    for each in changes:
        wanted[each.switch][each.rule.key] = each.new
    result = dict(tables)
    for switch, by_key in wanted.items():
        matches = {key.match for key in by_key}
        kept = [
            by_key.pop(rule.key, rule) if rule.match in matches else rule
            for rule in tables.get(switch, ())
        ]
        result[switch] = tuple(filter(None, (*kept, *by_key.values())))
    return result


def aligned(tables: Tables, reference: Tables) -> dict[str, Sequence[Rule]]:
    """The same rules, as the objects of `reference` wherever they are equal."""
    own = {switch: reference.get(switch, ()) for switch in tables}
    return applied(own, differences(own, tables))


class PerTable(Generic[T]):
    """A fact about each table, worked out once for as long as that table is in use."""

    def __init__(self, work_out: Callable[[Sequence[Rule]], T]) -> None:
        self._work_out = work_out
        self._known: dict[int, tuple[Sequence[Rule], T]] = {}

    def __call__(self, *tables: Tables) -> list[T]:
        """The fact for each of these tables. Those of all others are forgotten."""
        earlier, known = self._known, {}
        for table in (table for each in tables for table in each.values()):
            if id(table) not in known:
                known[id(table)] = earlier.get(id(table)) or (table, self._work_out(table))
        self._known = known
        return [fact for _, fact in known.values()]
