"""What an update that did not finish has left on the switches."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

from updater.analysis.table_facts import facts_of
from updater.network.fields import CT_BITS, IN_PORT
from updater.network.index import widest
from updater.network.match import Match
from updater.network.rule import (
    COPY_COOKIE,
    GUARD_COOKIE,
    HELPER_COOKIE,
    INGRESS_COOKIE,
    Rule,
    Tables,
)
from updater.planning.graph import Graph, in_sequence
from updater.planning.plan import Kind, Stage, Step, tables_after
from updater.planning.table_order import TableOrder


def serves_tag(rule: Rule) -> bool:
    """Whether it is a tagged copy or its guard."""
    return rule.cookie in (COPY_COOKIE, GUARD_COOKIE)


def settle(
    tables: Tables, unacknowledged: Iterable[Step], drain_seconds: float
) -> tuple[tuple[Step, ...], Tables]:
    """Steps that end the doubt about these, and the tables after them.

    A switch may be carrying them out at this moment, so they are finished and not undone. They were
    under way together, which makes any order safe.
    """
    graph, doubtful = Graph(drain_seconds), list(unacknowledged)
    listed = tables_after(tables, ()) if doubtful else {}
    nodes = []
    for step in doubtful:
        if step.switch and step.rule:
            write = Kind.MODIFY if step.rule.key in listed.get(step.switch, ()) else Kind.ADD
            kind = Kind.DELETE if step.kind is Kind.DELETE else write
            nodes.append(graph.change(kind, Stage.SETTLE, step.switch, step.rule))
    if not nodes:
        return (), tables
    graph.drain(Stage.SETTLE, nodes)
    steps = graph.steps()
    return steps, {name: tuple(t.values()) for name, t in tables_after(tables, steps).items()}


class Leftovers:
    """The tagged copies and guards in some tables. They stay for as long as a stamp may."""

    def __init__(self, tables: Tables) -> None:
        own = [(name, rule) for name in sorted(tables) for rule in facts_of(tables, name).own]
        self._rules = [(name, rule) for name, rule in own if serves_tag(rule)]
        stamps = (rule for _, rule in own if rule.cookie in (HELPER_COOKIE, INGRESS_COOKIE))
        self.in_use = bool(self._rules) and any(stamps)
        self.marks: list[Match] = widest(
            rule.match.without(IN_PORT.bits | CT_BITS)
            for _, rule in own
            if rule.cookie == GUARD_COOKIE
        )

    def __bool__(self) -> bool:
        return bool(self._rules)

    def added_to(self, tables: Tables) -> Tables:
        """The tables with these copies and guards."""
        result = {name: list(rules) for name, rules in tables.items()}
        for name, rule in self._rules:
            result.setdefault(name, []).append(rule)
        return result

    def taken_from(self, tables: Tables) -> Tables:
        """The tables without any copy or guard."""
        return {name: [r for r in rules if not serves_tag(r)] for name, rules in tables.items()}

    def removal(self) -> tuple[Step, ...]:
        """From the lowest copy up, so that none is left without the access rules above it."""
        parts = []
        for cookie, is_later in ((COPY_COOKIE, False), (COPY_COOKIE, True), (GUARD_COOKIE, False)):
            graph = Graph()
            orders: dict[str, TableOrder] = defaultdict(partial(TableOrder, graph))
            for name, rule in sorted(self._rules, key=lambda item: item[1].key):
                if (rule.cookie, rule.table > 0) == (cookie, is_later):
                    node = graph.change(Kind.DELETE, Stage.UNCOPY, name, rule)
                    orders[name].append(node, rule.match, rule.priority)
            parts.append(graph.steps())
        return in_sequence(parts)
