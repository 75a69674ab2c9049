"""Per-packet consistency: order what can be ordered, and tag the rest."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from updater.analysis.classes import Classifier, TrafficClass
from updater.analysis.slots import Delta, Slot, lay_over
from updater.analysis.visits import by_number
from updater.network.configuration import Settings
from updater.network.fields import IN_PORT
from updater.network.match import ANY, Match
from updater.network.rule import RuleKey, Tables
from updater.network.topology import Topology
from updater.planning.flow_options import FlowOptions
from updater.planning.graph import Graph, in_sequence
from updater.planning.independent_changes import MAX_CLASSES
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms.naming import REASONS, name_for
from updater.planning.mechanisms.per_flow import cautions, check_crossing
from updater.planning.order.forks import Constraints, Orderer, in_conflict
from updater.planning.plan import Outcome, PlanningError, Stage
from updater.planning.preview.moves import describe_moves
from updater.planning.table_order import in_table_order
from updater.planning.tagging.cut_rules import Cutter
from updater.planning.tagging.free_priorities import lowered
from updater.planning.tagging.ingress_rules import (
    IngressRule,
    IngressRules,
    find_ingress_rules,
    with_ip_apart,
)
from updater.planning.tagging.scope import Scope, bypass_links, scope_of, whole_scope
from updater.planning.tagging.tagged_copy import Share, TaggedCopy
from updater.planning.tagging.tags import Tag, usable_tags
from updater.planning.tagging.two_phase import add_two_phase

_Ordered = dict[TrafficClass, Constraints]
_TAGGING = (Mechanism.AUTO, Mechanism.HYBRID, Mechanism.SUBSET, Mechanism.TWO_PHASE)


def _divide(
    classes: list[TrafficClass], orderer: Orderer, is_tagged: Callable[[TrafficClass], bool]
) -> tuple[_Ordered, Scope]:
    """The classes that order serves, and the scope of the tag for the others."""
    ordered = {
        traffic: found
        for traffic in classes
        if not is_tagged(traffic) and (found := orderer.constraints(traffic)) is not None
    }
    unordered = [t for t in classes if t not in ordered] + in_conflict(list(ordered.items()))
    if not unordered:
        return ordered, Scope()
    scope = scope_of(unordered, [traffic for traffic in classes if traffic.forks], orderer)
    return {t: found for t, found in ordered.items() if t not in scope.classes}, scope


def _add_plain_changes(
    graph: Graph, changes: list[Slot], ordered: _Ordered, scope: Scope, orderer: Orderer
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
    for flip in sorted(drained, key=by_number):
        drain = graph.drain(stage(flip), [nodes[flip]])
        for later in drained[flip]:
            graph.order(drain, nodes[later])
    return nodes


@dataclass(frozen=True)
class PerPacket:
    topology: Topology
    settings: Settings
    mechanism: Mechanism = Mechanism.AUTO
    old_marks: Sequence[Match] = ()
    """The tags of an unfinished update, whose copies and guards are in both tables."""
    hurried: Collection[tuple[str, RuleKey]] = frozenset()
    """Changes whose traffic is tagged, although order would serve it."""
    shares: Sequence[Share] = ()
    most_classes: int = MAX_CLASSES
    flow_options: FlowOptions = field(default_factory=FlowOptions)

    @property
    def is_per_flow(self) -> bool:
        """Then it is the subset mechanism, with ingress rules that turn before the stamps go on."""
        return self.mechanism.level is Consistency.PER_FLOW

    def plan(self, old: Tables, new: Tables, tag: Tag | None = None) -> Outcome:
        everything = [ANY] if self.mechanism is Mechanism.TWO_PHASE else []
        delta = Delta(self.topology.switches, old, new, everything)
        if not delta.changes:
            return Outcome((), name_for(self.mechanism, [], ()), moves=())
        classifier = Classifier(self.topology, delta.slots)
        entries = [e for e in classifier.entries(everything or None) if not self._is_forged(e[1])]
        entries = with_ip_apart(entries) if self.is_per_flow else entries
        classes = list(islice(classifier.classes(entries), self.most_classes + 1))
        orderer = Orderer()
        if len(classes) > self.most_classes:
            if self.mechanism not in _TAGGING:
                raise PlanningError(
                    f"the rules tell too many packets apart to check the {self.mechanism} "
                    "mechanism; use per-packet with auto"
                )
            classes, scope = [], whole_scope(entries, delta.changes, self.topology)
            ordered: _Ordered = {}
            mechanism = Mechanism.TWO_PHASE if everything else Mechanism.SUBSET
        else:
            classes = [t for t in classes if not self._is_forged(t.entry.headers)]
            ordered, scope = _divide(classes, orderer, self._is_tagged)
            if scope.stamped and self.old_marks:
                # Then no packet carries an old tag once the new stamps have drained.
                ordered, scope = _divide(classes, orderer, lambda t: bool(t.forks or everything))
            scope.at_once = bool(everything or self.shares or self.is_per_flow)
            mechanism = name_for(self.mechanism, classes, scope.classes)

        graph = Graph(self.settings.drain_seconds)
        plain = _add_plain_changes(graph, delta.changes, ordered, scope, orderer)
        moves = describe_moves(classes, scope.classes, self.topology)
        outcome = Outcome((), mechanism, (REASONS[mechanism],), (), moves)
        if not scope.stamped:
            return replace(outcome, steps=graph.steps())

        rules = ((name, rule) for side in (new, old) for name in side for rule in side[name])
        tags = [tag] if tag else usable_tags(self.settings, rules, self.old_marks)
        self._let_old_tags_pass(scope)
        ingresses = []
        if self.is_per_flow:
            ingresses = list(
                find_ingress_rules(classes, self.topology, Cutter(self.topology, delta))
            )
        crossing = IngressRules(ingresses, mechanism, self.flow_options) if ingresses else None
        if crossing:
            check_crossing(crossing)
            bypass_links(scope, self.topology)
        tag, tagged_copy = self._tagged_copy(delta, scope, tags, ingresses)
        if ceilings := tagged_copy.crowded():
            low_old, low_new = lowered(old, new, ceilings)
            middle = self.plan(low_old, low_new, tag)
            parts = (
                in_table_order(lay_over(ceilings, old, low_old), Stage.MAKE_ROOM),
                middle.steps,
                in_table_order(lay_over(ceilings, low_new, new), Stage.RESTORE),
            )
            return replace(middle, steps=in_sequence(parts))
        add_two_phase(graph, tagged_copy, scope, plain, crossing)
        warnings = [tag.warning] if any(tagged_copy.guarded.values()) else []
        warnings += cautions(crossing) if crossing else ()
        return replace(outcome, steps=graph.steps(), warnings=tuple(warnings))

    def _tagged_copy(
        self, delta: Delta, scope: Scope, tags: list[Tag], ingresses: list[IngressRule]
    ) -> tuple[Tag, TaggedCopy]:
        """With the first tag that the traffic can carry."""
        for tag in tags[:-1]:
            with suppress(PlanningError):
                return tag, TaggedCopy(self.topology, delta, scope, tag, self.shares, ingresses)
        return tags[-1], TaggedCopy(self.topology, delta, scope, tags[-1], self.shares, ingresses)

    def _is_forged(self, headers: Match) -> bool:
        return bool(self.old_marks) and any(mark.covers(headers) for mark in self.old_marks)

    def _is_tagged(self, traffic: TrafficClass) -> bool:
        if self.mechanism is Mechanism.TWO_PHASE:
            return True
        if self.mechanism is Mechanism.SUBSET or self.is_per_flow:
            return bool(traffic.forks)
        return bool(self.hurried and traffic.forks) and any(
            (slot.switch, slot.key) in self.hurried for slot in traffic.changes()
        )

    def _let_old_tags_pass(self, scope: Scope) -> None:
        for switch, stamps in scope.stamped.items():
            scope.bypassed[switch] += (
                stamp.narrowed(mark)
                for mark in self.old_marks
                for stamp in stamps
                if stamp.exact(IN_PORT) is None and stamp.overlaps(mark)
            )
