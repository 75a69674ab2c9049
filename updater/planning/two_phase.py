"""The steps that put a scaffold up around the plain changes and take it down again."""

from collections.abc import Mapping

from updater.analysis.slots import Slot
from updater.network.rule import Rule
from updater.planning.graph import Graph
from updater.planning.plan import Kind, Stage
from updater.planning.scaffold import Band, Scaffold
from updater.planning.scope import Scope
from updater.planning.table_order import TableOrder


def _sweep(
    graph: Graph, kind: Kind, stage: Stage, tables: Mapping[str, list[Rule]], after: int | None
) -> list[int]:
    """Add or delete one band of helpers on every switch."""
    nodes = []
    for switch, rules in tables.items():
        order = TableOrder(graph)
        for rule in rules if kind is Kind.ADD else reversed(rules):
            nodes.append(graph.change(kind, stage, switch, rule))
            if not order.append(nodes[-1], rule.match, rule.priority) and after is not None:
                graph.order(after, nodes[-1])
    return nodes


def add_two_phase(
    graph: Graph, scaffold: Scaffold, scope: Scope, plain: Mapping[Slot, int]
) -> None:
    rules = scaffold.rules()
    guards = _sweep(graph, Kind.ADD, Stage.GUARD, rules[Band.GUARD], None)
    guarded = graph.drain(Stage.GUARD, guards) if guards else None
    copies = _sweep(graph, Kind.ADD, Stage.COPY, rules[Band.COPY], guarded)
    copies += _sweep(graph, Kind.ADD, Stage.COPY, rules[Band.BYPASS], None)
    copied = graph.join(Stage.COPY, guards + copies) if guards or copies else None
    stamps = _sweep(graph, Kind.ADD, Stage.STAMP, rules[Band.STAMP], copied)

    drained = graph.drain(Stage.STAMP, stamps)
    for slot in scope.frozen:
        graph.order(drained, plain[slot])
    bypasses = _sweep(graph, Kind.DELETE, Stage.REWRITE, rules[Band.BYPASS], drained)
    needed = [plain[slot] for slot in scope.needed]
    rewritten = graph.join(Stage.UNSTAMP, [drained, *bypasses, *needed])

    stamps = _sweep(graph, Kind.DELETE, Stage.UNSTAMP, rules[Band.STAMP], rewritten)
    if guards:
        untagged = graph.drain(Stage.UNSTAMP, stamps)
        copies = _sweep(graph, Kind.DELETE, Stage.UNCOPY, rules[Band.COPY], untagged)
        bare = graph.join(Stage.UNCOPY, [untagged, *copies, *plain.values()])
        _sweep(graph, Kind.DELETE, Stage.UNCOPY, rules[Band.GUARD], bare)
