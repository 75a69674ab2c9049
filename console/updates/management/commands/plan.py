from collections.abc import Mapping
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.flows.options import flow_choices
from console.updates.terminal import (
    add_planning_options,
    describe_comparison,
    describe_plan,
    planning_choices,
)
from updater.acks.forecast import forecast
from updater.acks.marks import choose_marks
from updater.acks.setup import AckSetup
from updater.formats.configuration_file import read_configuration
from updater.formats.rule_syntax import format_rule
from updater.network.configuration import Configuration
from updater.network.memory import collector_paused
from updater.planning.comparison import compare_levels
from updater.planning.plan import Plan, PlanningError, Step
from updater.planning.planner import plan_update
from updater.planning.terms import FlowOptions

_WAITS_SHOWN = 6


def _describe_step(step: Step) -> str:
    what = f"{step.seconds} s" if step.seconds is not None else ""
    if step.rule:
        what = f"{step.switch} {format_rule(step.rule)}"
    waits = ", ".join(map(str, step.after[:_WAITS_SHOWN]))
    if len(step.after) > _WAITS_SHOWN:
        waits += f" and {len(step.after) - _WAITS_SHOWN} more"
    return f"{step.id:6} {step.kind:7} {what}".rstrip() + (waits and f"  (after {waits})")


def _compare(
    old: Configuration, new: Configuration, plan: Plan, options: FlowOptions
) -> list[dict[str, Any]]:
    """The seconds are for switches that have no profile."""
    topology = new.topology.during_change_from(old.topology)
    marks = choose_marks(topology, chain(*old.rules.values(), *new.rules.values()), new.settings)
    setup = AckSetup(topology, new.settings, marks)
    costs = compare_levels(
        old,
        new,
        plan,
        guess=lambda s: forecast(setup, plan.tables, s).seconds,
        flow_options=options,
    )
    return list(map(asdict, costs))


class Command(CutoverCommand):
    help = "Plan the update from one configuration file to another, offline."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("old", metavar="OLD", type=Path)
        parser.add_argument("new", metavar="NEW", type=Path)
        add_planning_options(parser)
        parser.add_argument("--compare", action="store_true", help="say what each level costs")

    @collector_paused()
    def run(self, options: Mapping[str, Any]) -> None:
        choices = planning_choices(options)
        flows = flow_choices(options, choices[1]).value()
        old = read_configuration(options["old"])
        new = read_configuration(options["new"], old)
        try:
            plan = plan_update(old, new, *choices, flow_options=flows)
        except PlanningError as error:
            raise ExitError(f"{options['new']}: {error}", BAD_INPUT) from None
        costs = _compare(old, new, plan, flows) if options["compare"] else []
        if self.as_json:
            self.print_json(plan.to_json() | ({"comparison": costs} if costs else {}))
        else:
            rest = [describe_comparison(costs)] if costs else map(_describe_step, plan.steps)
            self.say("\n".join([describe_plan(plan.summary()), *rest]))
