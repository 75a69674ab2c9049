"""Per-packet consistency where packets pass several tables, registers or a connection tracker.

Order serves what it can, with a switch that has bundles as one node. The changes that wait for each
other in a circle are made in between, under a tag: one that goes on at the fork if that fits, and
else at the edge, which needs no model of the rules.
"""

import logging
from dataclasses import replace

from updater.analysis.pipelines.forks import Forks, analysed
from updater.analysis.pipelines.ways import TooIntricateError
from updater.analysis.slots import Delta, Slot, with_changes
from updater.network.match import ANY, Match
from updater.network.rule import Tables
from updater.planning.graph import Graph, in_sequence
from updater.planning.job import Job
from updater.planning.levels import Mechanism
from updater.planning.mechanisms.naming import REASONS, bundle_guarantee
from updater.planning.order.pipeline_order import PipelineOrder
from updater.planning.plan import Outcome, PlanningError, Stage
from updater.planning.preview.pipeline_moves import pipeline_moves
from updater.planning.tagging.from_the_edge import FromTheEdge, tags_for
from updater.planning.tagging.from_the_fork import FromTheFork
from updater.planning.tagging.pipeline_copy import few_matches
from updater.planning.tagging.scope import whole_scope
from updater.planning.tagging.tag_choice import local_tag
from updater.planning.tagging.tags import Tag
from updater.planning.wording import rule_text

logger = logging.getLogger(__name__)

_ALL_TAGGED = (Mechanism.SUBSET, Mechanism.TWO_PHASE)
_FREE = (Mechanism.AUTO, Mechanism.HYBRID)
_TOO_INTRICATE = (
    "The pipelines have too many ways to follow, so all that may meet a change is tagged."
)


def _fitting(forks: Forks) -> list[Mechanism]:
    """The names that an update which order serves may go by, cheapest first."""
    fits = {
        Mechanism.UNOBSERVABLE: not forks.forks,
        Mechanism.ONE_TOUCH: not (forks.old.changed or forks.new.changed),
        Mechanism.EXTENSION: not forks.old.is_delivered,
        Mechanism.RETRACTION: not forks.new.is_delivered,
        Mechanism.ORDERED: True,
    }
    return [name for name, does in fits.items() if does]


def _misfit(wanted: Mechanism, slot: Slot, cause: str, other: Mechanism) -> PlanningError:
    rule = slot.new or slot.old
    assert rule
    return PlanningError(
        f"the {wanted} mechanism does not fit: traffic that meets {rule_text(rule)} on "
        f"{slot.switch} {cause}. The {other} mechanism does"
    )


def plan_pipelines(job: Job, delta: Delta) -> Outcome:
    """For a delta that is not all in one table. Raises PlanningError."""
    wanted, forks = job.mechanism, analysed(job.topology, delta, job.old_marks)
    if forks is None:
        if wanted not in (*_FREE, *_ALL_TAGGED):
            raise PlanningError(
                f"the pipelines have too many ways to check the {wanted} mechanism; use auto"
            )
        name = wanted if wanted in _ALL_TAGGED else Mechanism.SUBSET
        outcome = _from_the_edge(job, delta.old, delta.new, None)
        return replace(outcome, mechanism=name, reasons=(_TOO_INTRICATE,))
    if wanted in _ALL_TAGGED:
        outcome = replace(_from_the_edge(job, delta.old, delta.new, forks), mechanism=wanted)
        tagged = delta.changes
    else:
        outcome, tagged = _ordered(job, delta, forks)
    bundled = sorted({step.switch or "" for step in outcome.steps if step.bundle is not None})
    reasons = [REASONS[outcome.mechanism]]
    reasons += [bundle_guarantee(bundled, delta.old, delta.new)] if bundled else []
    moves = pipeline_moves(job.topology, delta, forks, set(tagged))
    return replace(outcome, reasons=tuple(reasons), moves=moves)


def _ordered(job: Job, delta: Delta, forks: Forks) -> tuple[Outcome, list[Slot]]:
    """The outcome, and the changes in it that are made under a tag."""
    wanted, drain = job.mechanism, job.settings.drain_seconds
    order = PipelineOrder(delta, forks, job.bundles)
    if tied := {slot.switch for slot in order.parts[1]} & set(job.bundles):
        logger.debug("%s cannot change all at once, for the order among switches", sorted(tied))
        order = PipelineOrder(delta, forks, set(job.bundles) - tied)
    first, circling, last = order.parts
    if not circling:
        fitting = _fitting(forks)
        if wanted not in (*_FREE, *fitting):
            slot = next(iter(forks.forks)).flips[0]
            raise _misfit(wanted, slot, "changes its path in another way", fitting[0])
        return Outcome(order.steps(first, drain), fitting[0] if wanted in _FREE else wanted), []
    if wanted not in _FREE:
        raise _misfit(wanted, circling[0], "needs a version tag", Mechanism.HYBRID)
    before = with_changes(delta.old, first)
    after = with_changes(before, circling)
    try:
        middle = FromTheFork(job, before, after).plan()
    except (PlanningError, TooIntricateError) as error:
        logger.debug("tagging at the edge: %s", error)
        middle = _from_the_edge(job, before, after, forks)
    steps = in_sequence((order.steps(first, drain), middle.steps, order.steps(last, drain)), drain)
    return replace(middle, steps=steps, mechanism=Mechanism.HYBRID), circling


def _stays_in_a_switch(job: Job, delta: Delta, forks: Forks | None) -> bool:
    """Whether each packet meets all its changes in one pass through one switch."""
    if forks is None:
        return not any(job.topology.peers[slot.switch] for slot in delta.changes)
    crosses = any(has_left for side in (forks.old, forks.new) for _, has_left in side.changed)
    return not crosses and all(is_one_pass for _, _, is_one_pass in forks.together())


def _from_the_edge(
    job: Job, old: Tables, new: Tables, forks: Forks | None, tag: Tag | None = None
) -> Outcome:
    topology, is_all = job.topology, job.mechanism is Mechanism.TWO_PHASE
    delta = Delta(topology.switches, old, new)
    changed = {slot.switch for slot in delta.changes}
    if not tag and not is_all and _stays_in_a_switch(job, delta, forks):
        tag = local_tag(x for side in (old, new) for name in changed for x in side.get(name, ()))
    is_local = bool(tag and tag.is_local)
    wanted = [ANY] if is_all else [match.without(delta.loose_bits) for match in delta.wanted]
    entries: list[tuple[str, Match]] = [
        (switch, headers)
        for switch in sorted(changed if is_local else topology.switches)
        for headers in few_matches(wanted, delta.slots[switch])
    ]
    delta = Delta(topology.switches, old, new, {x for _, x in entries}, job.owners.owns)
    entries = [entry for entry in entries if delta.slots[entry[0]]]
    within = replace(job, topology=replace(topology, links=())) if is_local else job
    scope = whole_scope(entries, delta.changes, within.topology)
    graph = Graph(job.settings.drain_seconds)
    plain = {slot: graph.settle(slot, Stage.REWRITE) for slot in delta.changes}
    return FromTheEdge(within, delta, scope, may_be_blind=not forks or forks.new.is_blind).plan(
        Outcome((), Mechanism.SUBSET),
        graph,
        plain,
        [tag] if tag else tags_for(job, delta),
        lambda low_old, low_new, chosen: _from_the_edge(job, low_old, low_new, forks, chosen),
    )
