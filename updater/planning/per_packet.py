"""Per-packet consistency: order what can be ordered, and tag the rest."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import islice
from operator import attrgetter

from updater.analysis.classes import Classifier, TrafficClass
from updater.analysis.slots import Slot, lay_over
from updater.network.configuration import Settings
from updater.network.rule import Tables
from updater.network.topology import Topology
from updater.planning.graph import Graph, in_sequence
from updater.planning.moves import describe_moves
from updater.planning.ordering import Constraints, Orderer, in_conflict
from updater.planning.plan import Move, Stage, Step
from updater.planning.room import lowered
from updater.planning.scaffold import Scaffold
from updater.planning.scope import Scope, scope_of, whole_scope
from updater.planning.table_order import in_table_order
from updater.planning.tags import Tag, choose_tag
from updater.planning.two_phase import add_two_phase

MOST_CLASSES = 300_000
"""Access lists multiply classes. Past this many, tagging everything is cheaper than thinking."""


@dataclass(frozen=True)
class Outcome:
    steps: tuple[Step, ...]
    moves: tuple[Move, ...] = ()
    warnings: tuple[str, ...] = ()


def _divide(
    classes: list[TrafficClass], orderer: Orderer
) -> tuple[dict[TrafficClass, Constraints], Scope]:
    """The classes that order serves, and the scope of the tag for the others."""
    ordered = {t: found for t in classes if (found := orderer.constraints(t)) is not None}
    unordered = [t for t in classes if t not in ordered] + in_conflict(list(ordered.items()))
    scope = scope_of(unordered, [traffic for traffic in classes if traffic.forks], orderer)
    return {t: found for t, found in ordered.items() if t not in scope.classes}, scope


def _add_plain_changes(
    graph: Graph,
    changes: list[Slot],
    ordered: dict[TrafficClass, Constraints],
    scope: Scope,
    orderer: Orderer,
) -> dict[Slot, int]:
    drained: dict[Slot, set[Slot]] = defaultdict(set)
    for constraints in ordered.values():
        for flip, later in constraints.drained:
            drained[flip].add(later)
    left = set().union(*drained.values())
    flips = {flip for t in ordered for fork in t.forks for flip in orderer.switchover(fork).flips}

    laid = {a for c in ordered.values() for a, b in c.direct if a.switch != b.switch and not a.old}

    def stage(slot: Slot) -> Stage:
        if slot in scope.frozen or slot in scope.needed:
            return Stage.REWRITE
        # Any rule is a fork for the edge ports of its own switch, which says little about it.
        if slot in flips and slot not in laid and (slot.new or slot not in left):
            return Stage.REDIRECT
        return Stage.CLEAN if slot in left or not slot.new else Stage.PREPARE

    nodes = {slot: graph.settle(slot, stage(slot)) for slot in changes}
    for constraints in ordered.values():
        for first, then in constraints.direct:
            graph.order(nodes[first], nodes[then])
    for flip in sorted(drained, key=attrgetter("number")):
        drain = graph.drain(stage(flip), [nodes[flip]])
        for later in drained[flip]:
            graph.order(drain, nodes[later])
    return nodes


@dataclass(frozen=True)
class PerPacket:
    topology: Topology
    settings: Settings
    most_classes: int = MOST_CLASSES

    def plan(self, old: Tables, new: Tables, tag: Tag | None = None) -> Outcome:
        slots = lay_over(self.topology.switches, old, new)
        changes = [slot for table in slots.values() for slot in table if slot.changed]
        classifier = Classifier(self.topology, slots)
        orderer = Orderer()
        classes = list(islice(classifier.classes(), self.most_classes + 1))
        ordered: dict[TrafficClass, Constraints]
        if len(classes) > self.most_classes:
            classes, ordered = [], {}
            scope = whole_scope(classifier.entries(), changes, self.topology)
        else:
            ordered, scope = _divide(classes, orderer)

        graph = Graph(self.settings.drain_seconds)
        plain = _add_plain_changes(graph, changes, ordered, scope, orderer)
        moves = describe_moves(classes, scope.classes, self.topology)
        if not scope.stamped:
            return Outcome(graph.steps(), moves)

        rules = ((name, rule) for side in (new, old) for name in side for rule in side[name])
        tag = tag or choose_tag(self.settings, rules)
        scaffold = Scaffold(self.topology, slots, scope, tag)
        if ceilings := scaffold.crowded():
            low_old, low_new = lowered(old, new, ceilings)
            middle = self.plan(low_old, low_new, tag)
            parts = (
                in_table_order(lay_over(ceilings, old, low_old), Stage.MAKE_ROOM),
                middle.steps,
                in_table_order(lay_over(ceilings, low_new, new), Stage.RESTORE),
            )
            return replace(middle, steps=in_sequence(parts))
        add_two_phase(graph, scaffold, scope, plain)
        return Outcome(graph.steps(), moves, (tag.warning,))
