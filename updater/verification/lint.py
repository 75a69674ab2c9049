"""Rules that cannot do what they say, and rules at which the model ends."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from itertools import groupby, islice
from operator import attrgetter

from updater.analysis.slots import Sieve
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
from updater.network.rule import Rule, Tables
from updater.verification.switch.scanning import masks_of, one_of_each

_SHOWN = 10
_RIVALS_NAMED = 3
_PRIORITY, _TABLE = attrgetter("priority"), attrgetter("table")
_IDLE, _HARD = attrgetter("idle_seconds"), attrgetter("hard_seconds")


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


def _suspects(rules: Sequence[Rule]) -> list[Rule]:
    """The rules of one table whose lowest and highest header both fit some higher rule."""
    by_mask: dict[int, dict[int, Rule]] = defaultdict(dict)
    doubles = []
    for rule in sorted(rules, key=_PRIORITY, reverse=True):
        value, mask = rule.match
        if by_mask[mask].setdefault(value, rule) is not rule:
            doubles.append(rule)
    tops = {mask: next(iter(each.values())).priority for mask, each in by_mask.items()}
    found = []
    for mask, own in by_mask.items():
        lowest = next(reversed(own.values())).priority
        rivals = [(x, by_mask[x]) for x, top in tops.items() if top > lowest and x != mask]
        first: set[int] = set()
        for other, values in rivals:
            # Under a longer prefix, the usual rival, the lowest header is the value itself.
            is_within = other & mask == mask
            first.update(
                own.keys() & values if is_within else (x for x in own if x & other in values)
            )
        for rule in map(own.__getitem__, first):
            last = rule.match.value | ~mask
            higher = (values.get(last & other) for other, values in rivals)
            found += [rule] * any(x and x.priority > rule.priority for x in higher)
    return found + doubles


def _shadowed(switch: str, rules: Sequence[Rule], changed: Set[int] | None) -> Iterator[str]:
    if len(set(map(_PRIORITY, rules))) < 2:
        return
    for _, table in groupby(sorted(rules, key=_TABLE), _TABLE):
        listed = list(table)
        suspects = sorted(
            _suspects(listed), key=lambda rule: (-rule.priority, rule.line, rule.match)
        )
        near = Sieve([rule.match for rule in suspects], 0).pick(listed) if suspects else []
        index = MatchIndex((rule.match, rule) for rule in near if _hides(rule))
        for rule in suspects:
            higher = [x for x in index.overlapping(rule.match) if x.priority > rule.priority]
            is_news = changed is None or not changed.isdisjoint(map(id, (rule, *higher)))
            if (
                higher
                and is_news
                and not may_have_header(rule.match, [each.match for each in higher])
            ):
                rivals = _hiding(switch, rule, higher)
                yield f"{naming(switch, rule)}: this rule on {switch} is shadowed by {rivals}."


def _dead_outputs(
    configuration: Configuration, ports: Mapping[str, Collection[int]]
) -> Iterator[str]:
    topology = configuration.topology
    for switch, rules in configuration.rules.items():
        real = ports.get(switch) or [number for _, number in topology.switches[switch].ports]
        known = set(real or topology.flooded[switch])
        cause = f"{switch} does not have" if real else f"is on no link of {switch}, and has no host"
        for rule in one_of_each(rules) if real or topology.hosts else ():
            for action in every_action(rule.actions):
                if isinstance(action, Output) and MAX_PORT >= action.port not in known:
                    known.add(action.port)
                    yield f"{naming(switch, rule)}: output to port {action.port}, which {cause}."


def rule_warnings(
    configuration: Configuration,
    ports: Mapping[str, Collection[int]] | None = None,
    changed: Tables | None = None,
) -> list[str]:
    """Shadowed rules, and outputs to ports that are not there.

    `ports` are those that the switches really have, where that is known. With the `changed` rules
    of an update, a shadowed rule is named only if it or a rule above it is among them.
    """
    ids = None if changed is None else {id(x) for rules in changed.values() for x in rules}
    shadowed = (
        remark
        for name, rules in configuration.rules.items()
        if changed is None or name in changed
        for remark in _shadowed(name, rules, ids)
    )
    dead = _dead_outputs(configuration, ports or {})
    return _some(shadowed, "rules are shadowed") + _some(dead, "ports are missing")


def beyond_model(rules: Sequence[Rule]) -> Iterator[tuple[Rule, list[str]]]:
    """The rules of which it cannot be said where they send a packet, with the names of why."""
    names = {id(x.actions): found for x in one_of_each(rules) if (found := _open_ended(x.actions))}
    for rule in rules if names or max(masks_of(rules), default=0) > EVERY_BIT else ():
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
    return _some(remarks, "rules cannot be modelled") + _expiring(configuration.rules)


def _expiring(tables: Tables) -> list[str]:
    """Verdicts are of the rules as they are given. A timeout makes another configuration."""
    found = [
        (switch, rule)
        for switch, rules in tables.items()
        if any(map(_IDLE, rules)) or any(map(_HARD, rules))
        for rule in rules
        if rule.expires
    ]
    if not found:
        return []
    others = f" or one of {len(found) - 1:,} more" * (len(found) > 1)
    return [f"When a rule with a timeout expires ({naming(*found[0])}{others})."]
