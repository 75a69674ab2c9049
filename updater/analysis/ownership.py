"""Which of a switch's rules are not the configuration's to change."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from updater.network.actions import Opaque, every_action
from updater.network.configuration import Configuration, Settings
from updater.network.learned import learned_by
from updater.network.rule import DEFAULT_PRIORITY, Rule, Tables


def _learned_kinds(rules: Iterable[Rule]) -> set[tuple[int, int, int]]:
    """The table, priority and cookie of the rules that `learn` actions make."""
    kinds = set()
    actions = (x for rule in rules if not rule.is_plain for x in every_action(rule.actions))
    for action in actions:
        if isinstance(action, Opaque) and action.name == "learn":
            terms = dict(
                re.findall(r"[(,](table|priority|cookie)=(0x[0-9a-f]+|[1-9]\d*|0)\b", action.text)
            )
            defaults = {"table": 1, "priority": DEFAULT_PRIORITY, "cookie": 0}
            table, priority, cookie = (int(terms.get(k, str(v)), 0) for k, v in defaults.items())
            kinds.add((table, priority, cookie))
    return kinds


def split_by_owner(rules: Sequence[Rule], settings: Settings) -> tuple[list[Rule], list[Rule]]:
    """The managed rules, and those of another owner or that the switch has learned."""
    learned = _learned_kinds(rules)
    could_be_learned = learned_by(rules)
    sides: tuple[list[Rule], list[Rule]] = [], []
    for rule in rules:
        is_learned = (
            rule.table,
            rule.priority,
            rule.cookie,
        ) in learned and "learn" not in rule.unmodelled
        sides[is_learned or could_be_learned(rule) or not settings.manages(rule)].append(rule)
    return sides


def with_unmanaged(configuration: Configuration, held: Tables) -> Configuration:
    """What the switches are to hold in all. Learned rules that a dump lists are not put back."""
    rules = dict(configuration.rules)
    for name, table in held.items():
        own = split_by_owner(rules.get(name, ()), configuration.settings)
        others = split_by_owner(table, configuration.settings)[1]
        if others or own[1]:
            keys = {rule.key for rule in own[0]}
            rules[name] = (*own[0], *(rule for rule in others if rule.key not in keys))
    return replace(configuration, rules=rules)
