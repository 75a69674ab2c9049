"""Which of a switch's rules are not the configuration's to change."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from updater.analysis.table_facts import TableFacts
from updater.network.actions import every_action
from updater.network.configuration import Configuration, Settings
from updater.network.extensions import Learn
from updater.network.learned import learned_by
from updater.network.rule import Rule, Tables


def split_by_owner(rules: Sequence[Rule], settings: Settings) -> tuple[list[Rule], list[Rule]]:
    """The managed rules, and those of another owner or that the switch has learned."""
    actions = every_action(chain(*TableFacts("", rules).action_lists))
    if not (settings.unmanaged_tables or settings.unmanaged_cookies or Learn in map(type, actions)):
        return list(rules), []
    is_learned = learned_by(rules)
    sides: tuple[list[Rule], list[Rule]] = [], []
    for rule in rules:
        sides[is_learned(rule) or not settings.manages(rule)].append(rule)
    return sides


def needed_by(users: Iterable[Rule], rules: Iterable[Rule]) -> list[Rule]:
    """The groups and meters among `rules` that these use, if only by way of others."""
    numbered = {rule.key: rule for rule in rules if not rule.is_flow}
    pending, found = list(users) if numbered else [], []
    while pending:
        fresh = [numbered.pop(key) for key in pending.pop().needs() if key in numbered]
        found += fresh
        pending += fresh
    return found


def with_unmanaged(configuration: Configuration, listed: Tables) -> Configuration:
    """What the switches are to have in all. Learned rules that a dump lists are not put back.

    A group or meter stays while another owner uses it, since deleting it would delete their rules.
    """
    rules = dict(configuration.rules)
    for name, table in listed.items():
        own = split_by_owner(rules.get(name, ()), configuration.settings)
        others = split_by_owner(table, configuration.settings)[1]
        if others or own[1]:
            keys = {rule.key for rule in own[0]}
            staying = {rule.key: rule for rule in (*others, *needed_by(others, table))}
            rules[name] = (*own[0], *(rule for key, rule in staying.items() if key not in keys))
    return replace(configuration, rules=rules)


def unmanaged_in(tables: Tables, settings: Settings) -> Tables:
    """The rules that the settings leave to other owners."""
    if not (settings.unmanaged_tables or settings.unmanaged_cookies):
        return {}
    return {name: [x for x in rules if not settings.manages(x)] for name, rules in tables.items()}
