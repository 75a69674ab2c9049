"""A plan's steps in a few groups, so that a plan of any size can be drawn."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from updater.planning.plan import Kind, Stage, Step

_MAX_COLUMNS = 8


def group_steps(steps: Sequence[Step]) -> tuple[dict[int, int], dict[str, Any]]:
    """The group of each rule change, and the groups with the waits between them.

    A group is a stage's changes that stand equally deep in the plan.
    """
    depths: dict[int, int] = {}
    for step in steps:
        depth = max(map(depths.__getitem__, step.after)) if step.after else 0
        depths[step.id] = depth + bool(step.rule)
    deepest = max(depths.values(), default=0)
    scale = min(1, _MAX_COLUMNS / max(deepest, 1))
    order = {stage: rank for rank, stage in enumerate(Stage)}
    places = {s.id: (int((depths[s.id] - 1) * scale), order[s.stage]) for s in steps if s.rule}
    numbers = {place: number for number, place in enumerate(sorted(set(places.values())))}
    groups = {step_id: numbers[place] for step_id, place in places.items()}

    switches: dict[int, set[str | None]] = defaultdict(set)
    sources: dict[int, frozenset[tuple[int, bool]]] = {}
    alone = [frozenset([(group, False)]) for group in numbers.values()]
    waits: dict[tuple[int, int], bool] = defaultdict(bool)
    for step in steps:
        before = frozenset().union(*map(sources.__getitem__, step.after))
        if step.rule:
            own = groups[step.id]
            switches[own].add(step.switch)
            sources[step.id] = alone[own]
            for group, is_drained in before:
                waits[group, own] |= is_drained
        else:
            sources[step.id] = frozenset((g, d or step.kind is Kind.DELAY) for g, d in before)
    sizes, stages = Counter(groups.values()), list(Stage)
    return groups, {
        "groups": [
            {
                "column": column,
                "stage": stages[stage],
                "changes": sizes[n],
                "switches": len(switches[n]),
            }
            for (column, stage), n in numbers.items()
        ],
        "waits": [
            [*pair, is_drained] for pair, is_drained in sorted(waits.items()) if pair[0] != pair[1]
        ],
    }
