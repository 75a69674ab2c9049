"""Options for planning, and plans in words. They need no database, for the offline commands."""

from argparse import ArgumentTypeError
from collections.abc import Iterable, Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.command import BAD_INPUT, ExitError
from console.updates.flow_choices import add_flow_options
from updater.acks.states import Technique
from updater.planning.levels import Consistency, Mechanism


def _mechanism(name: str) -> Mechanism:
    try:
        return Mechanism(name)
    except ValueError:
        from updater.planning.mechanisms.registry import mechanisms

        raise ArgumentTypeError(f"'{name}' is not one of {', '.join(mechanisms())}") from None


def _technique(name: str) -> Technique:
    try:
        return Technique(name)
    except ValueError:
        from updater.acks.techniques.registry import definitions

        raise ArgumentTypeError(f"'{name}' is not one of {', '.join(definitions())}") from None


def add_ack_option(parser: CommandParser) -> None:
    """Add the choice of an ack technique."""
    parser.add_argument(
        "--ack",
        type=_technique,
        metavar="NAME",
        default=Technique.AUTO.value,
        help=f"how changes are acknowledged: {', '.join(Technique)} (default auto)",
    )


def add_planning_options(parser: CommandParser) -> None:
    """Add the level, the mechanism and the options of per-flow updates."""
    parser.add_argument(
        "--consistency",
        choices=list(map(str, Consistency)),
        help="the guarantee while the switches change (default per-packet)",
    )
    parser.add_argument(
        "--mechanism",
        type=_mechanism,
        metavar="NAME",
        default=Mechanism.AUTO,
        help="how the guarantee is kept (default auto, the cheapest)",
    )
    add_flow_options(parser)


def planning_choices(options: Mapping[str, Any]) -> tuple[Consistency, Mechanism]:
    """Without `--consistency`, a mechanism gives its own level."""
    mechanism = Mechanism(options["mechanism"])
    level = Consistency(options["consistency"] or mechanism.level)
    if mechanism is not Mechanism.AUTO:
        # Late, since loading the planner takes longer than a small patch does.
        from updater.planning.plan import PlanningError
        from updater.planning.planner import check_mechanism

        try:
            check_mechanism(level, mechanism)
        except PlanningError as error:
            raise ExitError(str(error), BAD_INPUT) from None
    return level, mechanism


def describe_comparison(costs: Iterable[Mapping[str, Any]]) -> str:
    """A table of what each level costs."""
    row = "{:<11} {:<18} {:>8} {:>12} {:>14} {:>8}".format
    lines = [row("Level", "Mechanism", "Changes", "Extra rules", "Longest chain", "Seconds")]
    for cost in costs:
        if cost["refusal"]:
            lines.append(f"{cost['consistency']:<11} no plan: {cost['refusal']}")
        else:
            keys = ("consistency", "mechanism", "changes", "extra_rules", "longest_chain")
            lines.append(row(*(cost[key] for key in keys), f"{cost['seconds']:.1f}"))
    return "\n".join(lines)


def describe_plan(summary: Mapping[str, Any]) -> str:
    """The counts, the mechanism, the stages and all that the operator must know."""
    counts = summary["counts"]
    if not counts["changes"]:
        head = "Nothing to change: the switches already have these rules."
    else:
        head = (
            f"Plan {summary['digest'][:12]} ({summary['consistency']}): {counts['added']} to add, "
            f"{counts['modified']} to modify, {counts['deleted']} to delete, "
            f"{counts['temporary']} temporary\n"
            f"Mechanism: {summary['mechanism']}. {' '.join(summary['reasons'])}"
        )
    stages = (f"{stage['changes']:8}  {stage['description']}" for stage in summary["stages"])
    remarks = (("Harm", "harms"), ("Warning", "cautions"), ("Note", "warnings"))
    told = (f"{kind}: {text}" for kind, key in remarks for text in summary.get(key, ()))
    return "\n".join([head, *stages, *told])
