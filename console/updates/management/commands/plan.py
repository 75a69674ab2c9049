from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.updates.terminal import add_consistency_option, describe_plan
from updater.formats.configuration_file import read_configuration
from updater.formats.rule_syntax import format_rule
from updater.planning.plan import Consistency, PlanningError, Step
from updater.planning.planner import plan_update

_WAITS_SHOWN = 6


def _describe_step(step: Step) -> str:
    what = f"{step.seconds} s" if step.seconds is not None else ""
    if step.rule:
        what = f"{step.switch} {format_rule(step.rule)}"
    waits = ", ".join(map(str, step.after[:_WAITS_SHOWN]))
    if len(step.after) > _WAITS_SHOWN:
        waits += f" and {len(step.after) - _WAITS_SHOWN} more"
    return f"{step.id:6} {step.kind:6} {what}".rstrip() + (waits and f"  (after {waits})")


class Command(CutoverCommand):
    help = "Plan the update from one configuration file to another, offline."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("old", metavar="OLD", type=Path)
        parser.add_argument("new", metavar="NEW", type=Path)
        add_consistency_option(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        old = read_configuration(options["old"])
        new = read_configuration(options["new"], old)
        try:
            plan = plan_update(old, new, Consistency(options["consistency"]))
        except PlanningError as error:
            raise ExitError(f"{options['new']}: {error}", BAD_INPUT) from None
        if self.as_json:
            self.print_json(plan.to_json())
        else:
            self.say("\n".join([describe_plan(plan.summary()), *map(_describe_step, plan.steps)]))
