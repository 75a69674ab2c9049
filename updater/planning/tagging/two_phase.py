"""The steps that put a tagged copy up around the plain changes and take it down again.

Traffic is tagged in batches, one for each set of switches, so a slow switch delays only its own.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from updater.analysis.slots import Slot
from updater.network.match import Match
from updater.network.rule import Rule
from updater.planning.graph import Graph
from updater.planning.plan import Kind, Stage
from updater.planning.table_order import TableOrder
from updater.planning.tagging.ingress_rules import IngressRules
from updater.planning.tagging.scope import Scope
from updater.planning.tagging.tagged_copy import Band, TaggedCopy

_Rules = dict[str, list[Rule]]
"""By switch, highest priority first."""
_Turn = Callable[[int], int]
"""Adds the steps that turn the ingress rules, after one step and before the one that it returns."""


def _no_rules() -> _Rules:
    return defaultdict(list)


@dataclass
class _Batch:
    guarded: set[str] = field(default_factory=set)
    rules: dict[Band, _Rules] = field(default_factory=lambda: defaultdict(_no_rules))
    shares: dict[int, _Rules] = field(default_factory=lambda: defaultdict(_no_rules))
    frozen: set[int] = field(default_factory=set)
    needed: set[int] = field(default_factory=set)


def _sweep(graph: Graph, kind: Kind, stage: Stage, tables: _Rules, after: int | None) -> list[int]:
    """Add or delete one band of helpers on every switch."""
    nodes = []
    for switch, rules in tables.items():
        order = TableOrder(graph) if rules[0].priority != rules[-1].priority else None
        for rule in rules if kind is Kind.ADD else reversed(rules):
            nodes.append(graph.change(kind, stage, switch, rule))
            waits = order is not None and order.append(nodes[-1], rule.match, rule.priority)
            if not waits and after is not None:
                graph.order(after, nodes[-1])
    return nodes


def _each(graph: Graph, kind: Kind, stage: Stage, tables: _Rules, after: int | None) -> list[int]:
    nodes = [graph.change(kind, stage, name, x) for name, rules in tables.items() for x in rules]
    for node in nodes if after is not None else ():
        graph.order(after or 0, node)
    return nodes


def _batches(
    tagged_copy: TaggedCopy, scope: Scope, plain: Mapping[Slot, int]
) -> tuple[_Rules, list[_Batch]]:
    """The guards, which all batches share, and the batches."""
    guards = _no_rules()
    helpers = []
    switches: dict[Match, set[str]] = defaultdict(set)
    for helper, switch, rule in tagged_copy.rules():
        if helper.band in (Band.GUARD, Band.UNREADABLE):
            guards[switch].append(rule)
        else:
            helpers.append((helper, switch, rule))
            switches[helper.family].add(switch)
    batches: dict[frozenset[str], _Batch] = defaultdict(_Batch)
    batch_of = {family: batches[frozenset(names)] for family, names in switches.items()}
    for family, batch in batch_of.items():
        batch.guarded |= tagged_copy.guarded[family]
    for helper, switch, rule in helpers:
        batch = batch_of[helper.family]
        batch.rules[helper.band][switch].append(rule)
        if helper.band is Band.SHARE:
            batch.shares[helper.stage][switch].append(rule)
    for slot in scope.frozen | scope.needed:
        for family in tagged_copy.families_of(slot.match):
            if slot in scope.frozen:
                batch_of[family].frozen.add(plain[slot])
            if slot in scope.needed:
                batch_of[family].needed.add(plain[slot])
    return guards, list(batches.values())


def _add_batch(graph: Graph, batch: _Batch, guards: list[int], turn: _Turn | None) -> list[int]:
    """Returns the steps after which the batch has no more need of the guards."""
    rules = batch.rules
    guarded = graph.drain(Stage.GUARD, guards) if guards else None
    # No tagged packet gets past table 0 before its copies are there, so these need no order.
    later = _each(graph, Kind.ADD, Stage.COPY, rules[Band.LATER_TABLE], guarded)
    beneath = graph.join(Stage.COPY, later) if later else guarded
    copies = later + _sweep(graph, Kind.ADD, Stage.COPY, rules[Band.COPY], beneath)
    copies += _sweep(graph, Kind.ADD, Stage.COPY, rules[Band.BYPASS], None)
    ready = graph.join(Stage.COPY, guards + copies) if guards or copies else None
    for _, shares in sorted(batch.shares.items()):
        ready = graph.drain(Stage.SHIFT, _sweep(graph, Kind.ADD, Stage.SHIFT, shares, ready))
    if turn:
        ingresses = _sweep(graph, Kind.ADD, Stage.INGRESS, rules[Band.INGRESS], ready)
        ready = turn(graph.join(Stage.INGRESS, ingresses))
    stamps = _sweep(graph, Kind.ADD, Stage.STAMP, rules[Band.STAMP], ready)
    if turn:
        stamped = graph.join(Stage.STAMP, stamps)
        stamps = _sweep(graph, Kind.DELETE, Stage.STAMP, rules[Band.INGRESS], stamped)

    drained = graph.drain(Stage.STAMP, stamps)
    for node in batch.frozen:
        graph.order(drained, node)
    spent = _sweep(graph, Kind.DELETE, Stage.REWRITE, rules[Band.BYPASS], drained)
    spent += _sweep(graph, Kind.DELETE, Stage.REWRITE, rules[Band.SHARE], drained)
    rewritten = graph.join(Stage.UNSTAMP, [drained, *spent, *batch.needed])

    stamps = _sweep(graph, Kind.DELETE, Stage.UNSTAMP, rules[Band.STAMP], rewritten)
    if not (guards or later):
        return []
    untagged = graph.drain(Stage.UNSTAMP, stamps)
    ends = [untagged, *_sweep(graph, Kind.DELETE, Stage.UNCOPY, rules[Band.COPY], untagged)]
    if later:
        closed = graph.join(Stage.UNCOPY, ends)
        ends += _each(graph, Kind.DELETE, Stage.UNCOPY, rules[Band.LATER_TABLE], closed)
    return ends


def add_two_phase(
    graph: Graph,
    tagged_copy: TaggedCopy,
    scope: Scope,
    plain: Mapping[Slot, int],
    crossing: IngressRules | None = None,
) -> None:
    """With a crossing, the scope must be tagged in step."""
    turn = partial(crossing.add_waves, graph, tagged_copy.ingress_rules) if crossing else None
    guards, batches = _batches(tagged_copy, scope, plain)
    nodes = {
        switch: [graph.change(Kind.ADD, Stage.GUARD, switch, rule) for rule in rules]
        for switch, rules in guards.items()
    }
    ends = []
    for batch in batches:
        ends += _add_batch(
            graph, batch, [n for switch in batch.guarded for n in nodes[switch]], turn
        )
    if guards:
        bare = graph.join(Stage.UNCOPY, [*ends, *plain.values()])
        _sweep(graph, Kind.DELETE, Stage.UNCOPY, guards, bare)
