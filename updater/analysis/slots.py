"""An old and a new table, laid over each other."""

from collections.abc import Iterable
from dataclasses import dataclass

from updater.network.match import Match
from updater.network.rule import Rule, RuleKey, Tables


@dataclass(frozen=True, slots=True, eq=False)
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


def lay_over(switches: Iterable[str], old: Tables, new: Tables) -> dict[str, list[Slot]]:
    """The slots of each switch, highest priority first."""
    slots: dict[str, list[Slot]] = {}
    number = 0
    for switch in sorted(switches):
        before = {rule.key: rule for rule in old.get(switch, ())}
        after = {rule.key: rule for rule in new.get(switch, ())}
        slots[switch] = []
        for key in sorted(before.keys() | after.keys(), key=_table_order):
            was, will = before.get(key), after.get(key)
            slots[switch].append(
                Slot(switch, key.priority, key.match, was, will, was != will, number)
            )
            number += 1
    return slots


def _table_order(key: RuleKey) -> tuple[int, int, Match]:
    return key.table, -key.priority, key.match
