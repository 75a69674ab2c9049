"""The difference between two sets of tables, at the cost of what differs.

Tables are never changed in place, and a changed one shares all other rule objects with the one that
it was made from. So a table that is the same object is skipped, and within a table identity sets
aside the shared rules at the speed of C. Only the rest are hashed and compared.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress
from operator import is_not
from typing import Generic, NamedTuple, TypeVar

from updater.network.rule import Rule, RuleKey, Tables

T = TypeVar("T")
_MAX_EDITS, _LOOK_AHEAD = 8, 32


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


def _missing(rules: Sequence[Rule], other: Sequence[Rule]) -> list[Rule]:
    if not (rules and other):
        return list(rules)
    own = set(map(id, rules)).difference(map(id, other))
    return list(compress(rules, map(own.__contains__, map(id, rules))))


def unshared(old: Sequence[Rule], new: Sequence[Rule]) -> tuple[list[Rule], list[Rule]]:
    """The rule objects that only `old` has, and those that only `new` has.

    A patch leaves long runs in their order. Skipping those is ten times quicker than sets are.
    """
    gone: list[Rule] = []
    come: list[Rule] = []
    for _ in range(_MAX_EDITS):
        shorter = min(len(old), len(new))
        same = next(compress(range(shorter), map(is_not, old, new)), shorter)
        ahead = {id(rule): n for n, rule in enumerate(new[same : same + _LOOK_AHEAD], same)}
        again = (
            (n, ahead[id(rule)])
            for n, rule in enumerate(old[same : same + _LOOK_AHEAD], same)
            if id(rule) in ahead
        )
        in_old, in_new = next(again, (len(old), len(new)))
        gone += old[same:in_old]
        come += new[same:in_new]
        old, new = old[in_old:], new[in_new:]
    gone += old
    come += new
    return _missing(gone, come), _missing(come, gone)


def replaced(old: Tables, new: Tables) -> Iterator[Difference]:
    """The keys whose rule is another object, even if it is an equal one."""
    for switch in {**old, **new}:
        before, after = old.get(switch, ()), new.get(switch, ())
        if before is not after:
            gone, come = ({rule.key: rule for rule in side} for side in unshared(before, after))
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
        return [fact for _, fact in self._keep(tables).values()]

    def by_switch(self, tables: Tables) -> dict[str, T]:
        """The same, under the name of each table's switch."""
        known = self._keep([tables])
        return {name: known[id(table)][1] for name, table in tables.items()}

    def _keep(self, tables: Iterable[Tables]) -> dict[int, tuple[Sequence[Rule], T]]:
        earlier, known = self._known, {}
        for table in (table for each in tables for table in each.values()):
            if id(table) not in known:
                known[id(table)] = earlier.get(id(table)) or (table, self._work_out(table))
        self._known = known
        return known
