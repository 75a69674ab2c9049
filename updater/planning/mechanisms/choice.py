"""The mechanism that serves a level most cheaply."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from updater.network.rule import Tables
from updater.planning.job import Job
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms.registry import definitions
from updater.planning.plan import Outcome, PlanningError, Step, chain_lengths, chains_ahead

logger = logging.getLogger(__name__)

Estimate = Callable[[Sequence[Step]], float | None]
"""The seconds that some steps would take, or None if that is not known."""

_LONG_CHAIN = 8
"""A tagged update has a chain of about this many changes, however long its paths are."""
_WIDE = 500
"""With so many steps to each link of the chain, their number takes the time, and tags add to it."""
_DEFAULTS = {
    Consistency.EVENTUAL: Mechanism.UNORDERED,
    Consistency.DROP_FREE: Mechanism.ADD_BEFORE_REMOVE,
    Consistency.LOOP_FREE: Mechanism.FOREST,
    Consistency.PER_PACKET: Mechanism.AUTO,
    Consistency.PER_FLOW: Mechanism.SARD,
}


def cheapest(
    job: Job,
    level: Consistency,
    old: Tables,
    new: Tables,
    run: Callable[[Job], Outcome],
    estimate: Estimate | None = None,
) -> Outcome:
    """What `run` makes of the mechanism that the job insists on, or else of the best one."""
    if job.mechanism is not Mechanism.AUTO:
        if misfit := definitions()[job.mechanism].fit(job, old, new):
            raise PlanningError(f"the {job.mechanism} mechanism does not fit: {misfit}")
        return run(job)
    is_for_flows = level is Consistency.PER_FLOW
    if not is_for_flows and not definitions()[Mechanism.BUNDLE].fit(job, old, new):
        try:
            return run(replace(job, mechanism=Mechanism.BUNDLE))
        except PlanningError as error:
            logger.debug("no single bundle: %s", error)
    outcome = run(replace(job, mechanism=_DEFAULTS[level]))
    if estimate and not is_for_flows and level is not Consistency.EVENTUAL:
        return _shortened(job, outcome, run, estimate)
    return outcome


def _shortened(
    job: Job, outcome: Outcome, run: Callable[[Job], Outcome], estimate: Estimate
) -> Outcome:
    """A long chain gives way to tags, if that is faster and harms no one."""
    behind = chain_lengths(outcome.steps)
    longest = max(behind.values(), default=0)
    is_wide = len(outcome.steps) > _WIDE * longest
    if longest <= _LONG_CHAIN or is_wide or (usual := estimate(outcome.steps)) is None:
        return outcome
    ahead = chains_ahead(outcome.steps)
    hurried = frozenset(
        (step.switch, step.rule.key)
        for step in outcome.steps
        if step.switch and step.rule and behind[step.id] + ahead[step.id] - 1 > _LONG_CHAIN
    )
    try:
        other = run(replace(job, hurried=hurried))
    except PlanningError:
        return outcome
    seconds = estimate(other.steps)
    if seconds is None or seconds >= usual or (other.harms and not outcome.harms):
        return outcome
    reason = (
        f"Order alone would take about {usual:.1f} s, for a chain of {longest} changes. "
        f"Tagging the traffic on that chain takes about {seconds:.1f} s."
    )
    return replace(other, reasons=(reason, *other.reasons[1:]))
