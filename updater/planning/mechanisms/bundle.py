"""One switch, one bundle: the plain difference, which the switch commits as a whole.

Each look-up of one pass through the pipeline then sees the old rules, or each sees the new. That
needs no model of the rules, so long as no packet passes the switch twice.
"""

from dataclasses import replace

from updater.analysis.table_facts import changes_between
from updater.network.differences import Difference
from updater.network.rule import GROUP_TABLE, Tables
from updater.planning.graph import Graph
from updater.planning.job import Job
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms.naming import REASONS, bundle_guarantee
from updater.planning.mechanisms.per_packet import plan_per_packet
from updater.planning.mechanisms.registry import Definition
from updater.planning.plan import Kind, Outcome, PlanningError, Stage
from updater.planning.wording import some_of


def _misfit(job: Job, old: Tables, new: Tables) -> str:
    if not job.bundles:
        return "no switch is known to have atomic bundles, and room for one"
    changes = list(changes_between(old, new))
    switches = sorted({change.switch for change in changes})
    if len(switches) > 1:
        return f"the changes are on more than one switch ({some_of(switches)})"
    if switches and switches[0] not in job.bundles:
        return f"{switches[0]} is not known to have atomic bundles, or has no room for one"
    if any(change.rule.table == GROUP_TABLE for change in changes):
        return "a group changes its buckets, which a bundle of rules cannot do"
    return ""


def _kind(change: Difference) -> Kind:
    return Kind.DELETE if not change.new else Kind.MODIFY if change.old else Kind.ADD


def _plan(job: Job, old: Tables, new: Tables) -> Outcome:
    changes = sorted(changes_between(old, new), key=lambda x: (not x.new, x.rule.key))
    if not changes:
        return Outcome((), Mechanism.UNOBSERVABLE, moves=())
    switch, moves = changes[0].switch, None
    if job.topology.peers[switch]:
        ordered = plan_per_packet(replace(job, mechanism=Mechanism.ORDERED), old, new)
        if any(step.kind is Kind.DELAY for step in ordered.steps):
            raise PlanningError(
                f"the bundle mechanism does not fit: some packets pass {switch} twice, and could "
                "meet old rules and then new ones"
            )
        moves = ordered.moves
    graph = Graph()
    graph.bundle([graph.change(_kind(x), Stage.BUNDLE, switch, x.rule) for x in changes])
    reasons = REASONS[Mechanism.BUNDLE], bundle_guarantee([switch], old, new)
    return Outcome(graph.steps(), Mechanism.BUNDLE, reasons, moves=moves)


MECHANISMS = (
    Definition(Mechanism.BUNDLE, Consistency.PER_PACKET, REASONS[Mechanism.BUNDLE], _plan, _misfit),
)
