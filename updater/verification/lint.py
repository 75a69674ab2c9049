"""Rules that cannot do what they say, and rules at which the model ends."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice

from updater.analysis.witness import may_have_header
from updater.formats.ofctl.matches import format_match
from updater.formats.ofctl.rules import format_rule
from updater.network.actions import (
    MAX_PORT,
    Action,
    Output,
    ReservedPort,
    every_action,
    unknown_action,
)
from updater.network.configuration import Configuration
from updater.network.extensions import Conjunction, Learn
from updater.network.fields import EVERY_BIT
from updater.network.index import MatchIndex
from updater.network.rule import Rule

_SHOWN = 10
_RIVALS_NAMED = 3


def naming(switch: str, rule: Rule) -> str:
    """A rule's file and line, or else its text."""
    return f"{rule.file}:{rule.line}" if rule.line else f"{switch}, {format_rule(rule)}"


def _some(remarks: Iterator[str], what: str) -> list[str]:
    shown, more = list(islice(remarks, _SHOWN)), sum(1 for _ in remarks)
    return shown + [f"{more:,} more {what}."] * bool(more)


def _hides(rule: Rule) -> bool:
    """Whether it takes every packet that fits it. A clause of a conjunction does not."""
    is_clause = bool(rule.actions) and any(type(x) is Conjunction for x in rule.actions)
    return not is_clause and rule.match.mask <= EVERY_BIT


def _hiding(switch: str, rule: Rule, higher: list[Rule]) -> str:
    covering = [each for each in higher if each.match.covers(rule.match)]
    rivals = sorted(covering or higher, key=lambda each: -each.priority)
    named = [
        f"{naming(switch, each)} ({format_rule(each)})" if each.line else naming(switch, each)
        for each in rivals[: 1 if covering else _RIVALS_NAMED]
    ]
    more = 0 if covering else len(rivals) - len(named)
    return " and ".join(named + [f"{more:,} more"] * bool(more))


def _shadowed(switch: str, rules: Sequence[Rule]) -> Iterator[str]:
    levels: dict[tuple[int, int], list[Rule]] = defaultdict(list)
    for rule in rules:
        levels[rule.table, -rule.priority].append(rule)
    above: dict[int, MatchIndex[Rule]] = {}
    for (table, _), level in sorted(levels.items()) if len(levels) > 1 else ():
        index = above.setdefault(table, MatchIndex())
        for rule in level:
            higher = index.overlapping(rule.match)
            if higher and not may_have_header(rule.match, [each.match for each in higher]):
                rivals = _hiding(switch, rule, higher)
                yield f"{naming(switch, rule)}: this rule on {switch} is shadowed by {rivals}."
        for rule in filter(_hides, level):
            index.add(rule.match, rule)


def _dead_outputs(
    configuration: Configuration, ports: Mapping[str, Collection[int]]
) -> Iterator[str]:
    topology = configuration.topology
    for switch, rules in configuration.rules.items():
        real = ports.get(switch) or [number for _, number in topology.switches[switch].ports]
        known = set(real or topology.flooded[switch])
        cause = f"{switch} does not have" if real else f"is on no link of {switch}, and has no host"
        seen: set[int] = set()
        for rule in rules if real or topology.hosts else ():
            if id(rule.actions) not in seen:
                seen.add(id(rule.actions))
                for action in every_action(rule.actions):
                    if (
                        isinstance(action, Output)
                        and action.port <= MAX_PORT
                        and action.port not in known
                    ):
                        known.add(action.port)
                        where = naming(switch, rule)
                        yield f"{where}: output to port {action.port}, which {cause}."


def rule_warnings(
    configuration: Configuration, ports: Mapping[str, Collection[int]] | None = None
) -> list[str]:
    """`ports` are those that the switches really have, where that is known."""
    shadowed = (x for name, rules in configuration.rules.items() for x in _shadowed(name, rules))
    dead = _dead_outputs(configuration, ports or {})
    return _some(shadowed, "rules are shadowed") + _some(dead, "ports are missing")


def beyond_model(rules: Sequence[Rule]) -> Iterator[tuple[Rule, list[str]]]:
    """The rules of which it cannot be said where they send a packet, with the names of why."""
    lists = {id(rule.actions): rule.actions for rule in rules}
    names = {key: found for key, actions in lists.items() if (found := _open_ended(actions))}
    for rule in rules:
        if id(rule.actions) in names or rule.match.mask > EVERY_BIT:
            yield rule, list(dict.fromkeys([*rule.unknowns, *names.get(id(rule.actions), ())]))


def _open_ended(actions: Sequence[Action]) -> list[str]:
    names = []
    for action in every_action(actions):
        if isinstance(action, Output):
            names.append("NORMAL" * (action.port == ReservedPort.NORMAL))
        else:
            names.append("learn" if isinstance(action, Learn) else unknown_action(action))
    return list(filter(None, names))


def model_limits(configuration: Configuration) -> list[str]:
    """The traffic for which guarantees end, and properties may be undecided, at some rule."""
    remarks = (
        f"{format_match(rule.match) or 'Any packet'}"
        f"{f' in table {rule.table}' if rule.table and rule.is_flow else ''} on {switch} meets "
        f"{', '.join(names)}{f' ({rule.file}:{rule.line})' if rule.line else ''}."
        if rule.is_flow
        else f"Group {rule.number} on {switch} uses {', '.join(names)}."
        for switch, rules in configuration.rules.items()
        for rule, names in beyond_model(rules)
    )
    return _some(remarks, "rules cannot be modelled")
