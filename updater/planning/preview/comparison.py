"""The levels side by side, for one update."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from updater.network.configuration import Configuration
from updater.network.rule import Tables
from updater.planning.flow_options import FlowOptions
from updater.planning.levels import Consistency, Mechanism
from updater.planning.plan import Plan, PlanningError, Step
from updater.planning.planner import Estimate, plan_update

_LARGE = 3000


@dataclass(frozen=True)
class Cost:
    """What an update takes at one level."""

    consistency: Consistency
    mechanism: Mechanism | None = None
    changes: int = 0
    extra_rules: int = 0
    longest_chain: int = 0
    seconds: float | None = None
    refusal: str = ""
    """Why there is no plan at this level."""

    @classmethod
    def of(cls, plan: Plan, seconds: float | None = None) -> "Cost":
        """That of this plan."""
        changes = sum(step.rule is not None for step in plan.steps)
        extra = sum(switch.temporary for switch in plan.switches.values())
        return cls(plan.consistency, plan.mechanism, changes, extra, plan.longest_chain, seconds)


def compare_levels(
    old: Configuration,
    new: Configuration,
    known: Plan | None = None,
    *,
    unacknowledged: Iterable[Step] = (),
    estimate: Estimate | None = None,
    guess: Estimate | None = None,
    flow_options: FlowOptions | None = None,
    bundles: Collection[str] = (),
    unmanaged: Tables | None = None,
    ruled_out: Mapping[str, str] | None = None,
    first_tables: Mapping[str, int] | None = None,
) -> Iterator[Cost]:
    """What each level costs. `known` stands for its own level, and `guess` gives the seconds.

    Per-flow is left out of a large update, for which it would take longer than all the rest.
    """
    planned = partial(
        plan_update,
        unacknowledged=list(unacknowledged),
        estimate=estimate,
        flow_options=flow_options,
        bundles=bundles,
        unmanaged=unmanaged,
        ruled_out=ruled_out,
        first_tables=first_tables,
    )
    is_large = False
    for level in Consistency:
        is_known = known is not None and known.consistency is level
        if level is Consistency.PER_FLOW and is_large and not is_known:
            return
        try:
            plan = known if known and is_known else planned(old, new, level)
        except PlanningError as error:
            yield Cost(level, refusal=str(error))
        else:
            is_large = len(plan.steps) > _LARGE
            yield Cost.of(plan, guess(plan.steps) if guess else None)
