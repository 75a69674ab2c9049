"""From two configurations to a plan: the difference, a mechanism within the limits, the graph."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from updater.analysis.budget import OverBudgetError, limited
from updater.network.actions import Opaque
from updater.network.configuration import Configuration, Settings
from updater.network.encoding.size import unwritable
from updater.network.memory import collector_paused
from updater.network.rule import GROUP_TABLE, Rule, Tables
from updater.network.topology import Topology
from updater.planning.change import Change
from updater.planning.flow_options import FlowOptions
from updater.planning.levels import Consistency, Mechanism
from updater.planning.limits.rounds import standing_rules
from updater.planning.limits.within_limits import within_limits
from updater.planning.mechanisms import choice
from updater.planning.mechanisms.per_flow import within_budgets
from updater.planning.plan import Kind, Outcome, Plan, PlanningError, Step
from updater.planning.preview.moves import MAX_MOVES
from updater.planning.preview.pipeline_moves import any_moves
from updater.planning.preview.summary import summarise

logger = logging.getLogger(__name__)

Estimate = choice.Estimate


class UnwritableError(PlanningError):
    """`rule` may stay on a switch, or be deleted, but Cutover cannot put it there."""

    def __init__(self, switch: str, rule: Rule, action: Opaque | str) -> None:
        cause = action if isinstance(action, str) else f"its action {action.name} is not known"
        what = "rule" if rule.is_flow else "group" if rule.table == GROUP_TABLE else "meter"
        advice = (
            "Make the change in smaller updates, which need no tagged copy of it"
            if rule.is_own
            else "Change it, or install it with ovs-ofctl and list it here as the switch prints it"
        )
        super().__init__(f"Cutover cannot write a {what} to {switch}: {cause}. {advice}")
        self.rule = rule


def check_mechanism(consistency: Consistency, mechanism: Mechanism) -> None:
    """Raise PlanningError if the mechanism promises less than the level."""
    if mechanism is not Mechanism.AUTO and not mechanism.level.implies(consistency):
        raise PlanningError(
            f"the {mechanism} mechanism is only {mechanism.level}, not {consistency}; choose "
            f"the level {mechanism.level} as well, or another mechanism"
        )


@collector_paused()
def plan_update(
    old: Configuration,
    new: Configuration,
    consistency: Consistency = Consistency.PER_PACKET,
    mechanism: Mechanism = Mechanism.AUTO,
    *,
    unacknowledged: Iterable[Step] = (),
    estimate: Estimate | None = None,
    flow_options: FlowOptions | None = None,
    bundles: Collection[str] = (),
    unmanaged: Tables | None = None,
    ruled_out: Mapping[str, str] | None = None,
    first_tables: Mapping[str, int] | None = None,
) -> Plan:
    """Plan the update from `old` to `new`, with the settings and demands of `new`.

    `old` may have the rules of a half-finished update, whose steps that were sent and never
    acknowledged go in `unacknowledged`. With `estimate`, a long chain gives way to tags if that is
    faster. `bundles` names the switches that have atomic bundles. `unmanaged` lists other owners'
    rules, whether or not `old` and `new` list them too; without it, the settings say which of `old`
    they are. `ruled_out` gives the reason for each tag, by its name, that failed its trial.
    `first_tables` gives the first table that can be written, where that is not 0.
    Raises PlanningError.
    """
    check_mechanism(consistency, mechanism)
    change = Change(old, new, unacknowledged, unmanaged, first_tables or {})
    job = change.job(mechanism, flow_options or FlowOptions(), bundles, ruled_out or {})
    with _budget(new.settings):
        # A mechanism splits the traffic into classes, in as many parts as the limits ask for.
        run = partial(within_limits, start=change.before, end=change.after, demands=new.demands)
        timing = estimate and (lambda steps: estimate(change.as_written(steps)))
        outcome = choice.cheapest(job, consistency, change.before, change.after, run, timing)
        outcome = _with_moves(outcome, change)
    outcome = change.completed(outcome)
    _require_writable(outcome.steps)
    logger.debug("planned %d steps by the %s mechanism", len(outcome.steps), outcome.mechanism)
    return _as_plan(consistency, change, outcome)


def _with_moves(outcome: Outcome, change: Change) -> Outcome:
    moves, warnings = outcome.moves, list(outcome.warnings)
    if moves is None and (moves := any_moves(change.topology, change.before, change.after)) is None:
        moves = ()
        warnings.append("Paths may change, but the pipelines have too many ways to list them.")
    if len(moves) > MAX_MOVES:
        warnings.append(f"Only {MAX_MOVES} of the path changes are listed.")
    return replace(outcome, moves=moves[:MAX_MOVES], warnings=tuple(warnings))


def _as_plan(consistency: Consistency, change: Change, outcome: Outcome) -> Plan:
    topology, start = change.topology, change.start
    steps, cuts, peaks = within_budgets(topology, start, outcome.steps)
    summaries = summarise(topology, start, change.end, steps, peaks)
    warnings = (*outcome.warnings, *cuts, *_remarks(topology, start))
    told = outcome.mechanism, outcome.reasons, outcome.harms, outcome.tags
    moves = outcome.moves or ()
    return Plan(consistency, steps, change.given_start, summaries, moves, warnings, *told)


@contextmanager
def _budget(settings: Settings) -> Iterator[None]:
    try:
        with limited(settings.plan_seconds, settings.plan_megabytes):
            yield
    except OverBudgetError as error:
        raise PlanningError(
            f"planning took more than {error.limit}, and had come to {error.grown}. Make the "
            "change in smaller updates, or one switch at a time with atomic bundles, or choose "
            "the eventual level, or raise max_plan_time or max_plan_mb in the settings"
        ) from None


def _remarks(topology: Topology, start: Tables) -> Iterator[str]:
    for name, rules in start.items():
        size = topology.switches[name].table_size
        if size is not None and len(rules) + standing_rules(topology, name) > size:
            yield (
                f"{name} has {len(rules)} rules already, which leaves too little of its "
                f"table_size ({size}) for probe rules. Nothing is added until there is room."
            )


def _require_writable(steps: Iterable[Step]) -> None:
    checked: set[int] = set()
    for step in steps:
        if step.rule and step.kind is not Kind.DELETE and id(step.rule.actions) not in checked:
            checked.add(id(step.rule.actions))
            if cause := unwritable(step.rule):
                raise UnwritableError(step.switch or "", step.rule, cause)
