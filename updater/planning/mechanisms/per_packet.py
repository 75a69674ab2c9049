"""Per-packet consistency: order what can be ordered, and tag the rest.

Each packet, with all its copies, meets only old rules or only new ones (Reitblatt et al., section
3). In switches of one table, the traffic is split into classes and each is ordered or tagged. Those
with more tables are left to `pipelines`, but where flows or shares of demands move one by one.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import islice

from updater.analysis.classes import Classifier, TrafficClass
from updater.analysis.slots import Delta, Slot, with_changes
from updater.analysis.visits import by_number
from updater.network.configuration import Settings
from updater.network.match import ANY, Match
from updater.network.rule import RuleKey, Tables
from updater.network.topology import Topology
from updater.planning.flow_options import FlowOptions
from updater.planning.graph import Graph
from updater.planning.independent_changes import MAX_CLASSES
from updater.planning.job import Job
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms.naming import REASONS, name_for
from updater.planning.mechanisms.per_flow import PER_FLOW, cautions, check_crossing
from updater.planning.mechanisms.pipelines import plan_pipelines
from updater.planning.mechanisms.registry import Definition
from updater.planning.mechanisms.unicast import plan_unicast
from updater.planning.order.forks import Constraints, Orderer, in_conflict
from updater.planning.other_owners import OtherOwners
from updater.planning.outcomes import one_after_another
from updater.planning.plan import Outcome, PlanningError, Stage
from updater.planning.preview.moves import describe_moves
from updater.planning.tagging.from_the_edge import FromTheEdge, tags_for
from updater.planning.tagging.ingress_rules import IngressRules, find_ingress_rules, with_ip_apart
from updater.planning.tagging.scope import Scope, bypass_links, scope_of, whole_scope
from updater.planning.tagging.tagged_copy import Share
from updater.planning.tagging.tags import Tag
from updater.planning.wording import rule_text

_Ordered = dict[TrafficClass, Constraints]
_FREE = (Mechanism.AUTO, Mechanism.HYBRID)
_TAGGING = (*_FREE, Mechanism.SUBSET, Mechanism.TWO_PHASE)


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


def _require_modelled(classes: list[TrafficClass]) -> None:
    for slot in {slot for traffic in classes for visit in traffic.visits for slot in visit.slots}:
        for rule in filter(None, (slot.old, slot.new)):
            if beyond := [name for name in rule.unmodelled if name != "NORMAL"]:
                raise PlanningError(
                    f"flows and demands cannot be followed through {beyond[0]}, which some meet "
                    f"on {slot.switch}, in {rule_text(rule)}. Choose the per-packet level, and "
                    "leave out the demands"
                )


@dataclass(frozen=True)
class PerPacket:
    """A `Job`, and the shares of demands that move ahead of the rest."""

    topology: Topology
    settings: Settings
    mechanism: Mechanism = Mechanism.AUTO
    old_marks: Sequence[Match] = ()
    hurried: Collection[tuple[str, RuleKey]] = frozenset()
    shares: Sequence[Share] = ()
    most_classes: int = MAX_CLASSES
    flow_options: FlowOptions = field(default_factory=FlowOptions)
    bundles: Collection[str] = frozenset()
    owners: OtherOwners = field(default_factory=OtherOwners)
    ruled_out: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, job: Job) -> "PerPacket":
        """The planner for this job."""
        return cls(**{each.name: getattr(job, each.name) for each in fields(Job)})

    @property
    def _job(self) -> Job:
        return Job(**{each.name: getattr(self, each.name) for each in fields(Job)})

    @property
    def is_per_flow(self) -> bool:
        """Then it is the subset mechanism, with ingress rules that turn before the stamps go on."""
        return self.mechanism.level is Consistency.PER_FLOW

    def plan(self, old: Tables, new: Tables, tag: Tag | None = None) -> Outcome:
        """With `tag`, no other is tried. Raises PlanningError."""
        everything = [ANY] if self.mechanism is Mechanism.TWO_PHASE else []
        delta = Delta(self.topology.switches, old, new, everything, self.owners.owns)
        if not delta.changes:
            return Outcome((), name_for(self.mechanism, [], ()), moves=())
        if not (delta.is_one_table or self.is_per_flow or self.shares):
            return plan_pipelines(self._job, delta)
        is_free = self.mechanism in _FREE and not (self.old_marks or self.hurried or self.shares)
        if is_free and not tag and (found := plan_unicast(self._job, delta)):
            outcome, rest = found
            if not rest:
                return outcome
            halfway = with_changes(new, (replace(slot, new=slot.old) for slot in rest))
            delta = Delta(self.topology.switches, halfway, new, (), self.owners.owns)
            parts = [outcome, self._by_classes(delta, tag)]
            return one_after_another(parts, self.settings.drain_seconds)
        return self._by_classes(delta, tag)

    def _by_classes(self, delta: Delta, tag: Tag | None) -> Outcome:
        everything = [ANY] if self.mechanism is Mechanism.TWO_PHASE else []
        classifier = Classifier(self.topology, delta.slots)
        entries = [e for e in classifier.entries(everything or None) if not self._is_forged(e[1])]
        entries = with_ip_apart(entries) if self.is_per_flow else entries
        classes = list(islice(classifier.classes(entries), self.most_classes + 1))
        if not delta.is_one_table:
            _require_modelled(classes)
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

        crossing = None
        if self.is_per_flow and (ingresses := list(find_ingress_rules(classes, self.topology))):
            crossing = IngressRules(ingresses, mechanism, self.flow_options)
            check_crossing(crossing)
            bypass_links(scope, self.topology)
            outcome = replace(outcome, warnings=tuple(cautions(crossing)))
        tags = [tag] if tag else tags_for(self._job, delta)
        tagging = FromTheEdge(self._job, delta, scope, self.shares, crossing)
        return tagging.plan(outcome, graph, plain, tags, self.plan)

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


def plan_per_packet(job: Job, old: Tables, new: Tables) -> Outcome:
    """The plan of each mechanism that orders, tags, or keeps flows under a tag."""
    return PerPacket.of(job).plan(old, new)


MECHANISMS = tuple(
    Definition(
        name,
        Consistency.PER_FLOW if name in PER_FLOW else Consistency.PER_PACKET,
        explanation,
        plan_per_packet,
    )
    for name, explanation in REASONS.items()
    if name is not Mechanism.BUNDLE
)
