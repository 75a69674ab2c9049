"""Table 2 of "Abstractions for Network Update": two-phase, subset and the default."""

from collections.abc import Iterator
from itertools import product
from random import Random

from benchmarks.generator import Fabric, fat_tree, small_world, waxman
from benchmarks.report import table
from updater.network.rule import STANDING_RULES_PER_SWITCH
from updater.planning.levels import Mechanism
from updater.planning.plan import Plan
from updater.planning.planner import plan_update

_SHAPES = {"fat tree": fat_tree, "Waxman": waxman, "small world": small_world}


def _overhead(plan: Plan) -> str:
    """The most extra rules on a switch, as a share of its larger configuration."""
    shares = (
        (switch.peak - STANDING_RULES_PER_SWITCH) / size - 1
        for switch in plan.switches.values()
        if (size := max(switch.before, switch.after))
    )
    return f"{max(shares):.0%}"


def _rows() -> Iterator[list[str]]:
    for application, shape, scenario in product(
        ("routing", "multicast"), _SHAPES, ("hosts", "routes", "both")
    ):
        fabric = Fabric(_SHAPES[shape](Random(1)))
        old, new = fabric.update(getattr(fabric, application), scenario, Random(1))
        row, whole = [application, shape, scenario], 0
        for mechanism in (Mechanism.TWO_PHASE, Mechanism.SUBSET, Mechanism.AUTO):
            plan = plan_update(old, new, mechanism=mechanism)
            changes = sum(step.rule is not None for step in plan.steps)
            row += [
                f"{changes:,}" + (f" ({changes / whole:.0%})" if whole else ""),
                _overhead(plan),
            ]
            whole = whole or changes
        yield row


def main() -> None:
    head = ["Application", "Topology", "Change"]
    head += (cell for name in ("Two-phase", "Subset", "Default") for cell in (name, "Overhead"))
    table("Rule changes by mechanism, 48 switches and 192 hosts", head, _rows())
