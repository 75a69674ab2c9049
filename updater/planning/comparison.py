"""The levels side by side, for one update."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from updater.network.configuration import Configuration
from updater.planning.plan import Consistency, Mechanism, Plan, PlanningError, Step
from updater.planning.planner import Estimate, plan_update


@dataclass(frozen=True)
class Cost:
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
) -> Iterator[Cost]:
    """What each level costs. `known` stands for its own level, and `guess` gives the seconds."""
    in_doubt = list(unacknowledged)
    for level in Consistency:
        try:
            if known and known.consistency is level:
                plan = known
            else:
                plan = plan_update(old, new, level, unacknowledged=in_doubt, estimate=estimate)
        except PlanningError as error:
            yield Cost(level, refusal=str(error))
        else:
            yield Cost.of(plan, guess(plan.steps) if guess else None)
