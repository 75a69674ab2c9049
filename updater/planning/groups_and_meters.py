"""Groups and meters come before the rules that use them, and go after."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from updater.analysis.table_facts import facts_of
from updater.network.actions import Action, Buckets, Group, WriteActions
from updater.network.extensions import Clone
from updater.network.rule import (
    FIRST_OWN_GROUP,
    GROUP_TABLE,
    METER_TABLE,
    Rule,
    RuleKey,
    Tables,
    numbered_rule,
)
from updater.planning.graph import Graph, in_sequence
from updater.planning.plan import Kind, Stage, Step

_Numbered = dict[tuple[str, RuleKey], Rule]


def _numbered(tables: Tables) -> _Numbered:
    return {(name, x.key): x for name in tables for x in facts_of(tables, name).numbered}


def _in_order(rules: _Numbered, existing: _Numbered, is_removal: bool) -> tuple[Step, ...]:
    graph = Graph()
    nodes = {}
    for place, rule in rules.items():
        kind = Kind.DELETE if is_removal else Kind.MODIFY if place in existing else Kind.ADD
        stage = Stage.RETIRE if is_removal else Stage.PROVIDE
        nodes[place] = graph.change(kind, stage, place[0], rule)
    for (switch, key), rule in rules.items():
        for needed in (nodes[switch, each] for each in rule.needs() if (switch, each) in nodes):
            pair = needed, nodes[switch, key]
            graph.order(*(pair[::-1] if is_removal else pair))
    return graph.steps()


def _with(tables: Tables, rules: _Numbered) -> Tables:
    changed = {name: {r.key: r for r in tables.get(name, ())} for name in {n for n, _ in rules}}
    for (switch, key), rule in rules.items():
        changed[switch][key] = rule
    return {**tables, **{name: tuple(table.values()) for name, table in changed.items()}}


class GroupsAndMeters:
    """`start` and `target` have every group and meter of both sides, so that what is left to plan
    is flow entries, and groups whose buckets change."""

    def __init__(self, old: Tables, new: Tables) -> None:
        self._old, wanted = _numbered(old), _numbered(new)
        self._first = {
            place: rule
            for place, rule in wanted.items()
            if place not in self._old or (rule.table == METER_TABLE and rule != self._old[place])
        }
        self._last = {place: rule for place, rule in self._old.items() if place not in wanted}
        self.start, self.target = _with(old, self._first), _with(new, self._last)
        self._helpers: dict[tuple[str, Buckets], int] = {}
        taken = {rule.number for rule in self._old.values() if rule.table == GROUP_TABLE}
        self._numbers = (number for number in count(FIRST_OWN_GROUP) if number not in taken)

    def around(self, steps: tuple[Step, ...], drain_seconds: float) -> tuple[Step, ...]:
        """The whole plan. Buckets that helper rules have inline become groups of their own."""
        if self._old or self._first:
            steps = tuple(map(self._naming_groups, steps))
        groups = ((name, numbered_rule(n, body)) for (name, body), n in self._helpers.items())
        helpers = {(name, rule.key): rule for name, rule in groups}
        first = _in_order(self._first | helpers, self._old, False)
        last = _in_order(self._last | helpers, self._old, True)
        return in_sequence((in_sequence((first, steps)), last), drain_seconds)

    def _naming_groups(self, step: Step) -> Step:
        rule = step.rule
        if not (step.switch and rule and rule.is_flow and rule.is_own):
            return step
        return replace(
            step, rule=replace(rule, actions=tuple(self._named(step.switch, rule.actions)))
        )

    def _named(self, switch: str, actions: Iterable[Action]) -> Iterator[Action]:
        for action in actions:
            if isinstance(action, Buckets):
                buckets = (
                    replace(each, actions=tuple(self._named(switch, each.actions)))
                    for each in action.buckets
                )
                place = switch, replace(action, buckets=tuple(buckets))
                if place not in self._helpers:
                    self._helpers[place] = next(self._numbers)
                action = Group(self._helpers[place])
            elif isinstance(action, WriteActions | Clone):
                action = replace(action, actions=tuple(self._named(switch, action.actions)))
            yield action
