from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.files import add_offline_options, add_switch_option, read_offline
from console.cli.terminal import (
    add_planning_options,
    describe_comparison,
    describe_plan,
    planning_choices,
)
from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.updates.flow_choices import flow_choices
from updater.acks.forecast import forecast
from updater.acks.probing.marks import choose_marks
from updater.acks.setup import AckSetup
from updater.analysis.ownership import with_unmanaged
from updater.formats.importers.assembly import NO_TOPOLOGY
from updater.formats.ofctl.rules import format_rule
from updater.network.configuration import Configuration
from updater.network.memory import collector_paused
from updater.planning.flow_options import FlowOptions
from updater.planning.plan import Plan, PlanningError, Step
from updater.planning.planner import UnwritableError, plan_update
from updater.planning.preview.comparison import compare_levels
from updater.verification.lint import model_limits

_WAITS_SHOWN = 6


def _describe_step(step: Step) -> str:
    what = f"{step.seconds} s" if step.seconds is not None else ""
    if step.rule:
        what = f"{step.switch} {format_rule(step.rule)}"
    waits = ", ".join(map(str, step.after[:_WAITS_SHOWN]))
    if len(step.after) > _WAITS_SHOWN:
        waits += f" and {len(step.after) - _WAITS_SHOWN} more"
    return f"{step.id:6} {step.kind:7} {what}".rstrip() + (waits and f"  (after {waits})")


def _read_both(options: Mapping[str, Any]) -> tuple[Configuration, Configuration, list[str]]:
    paths, before = [options["new"], *options["more"]], read_offline([options["old"]], options)
    old = before.configuration
    if not before.has_topology:
        # The switches are those that either side names.
        named = read_offline(paths, options).configuration.topology
        old = replace(
            old, topology=replace(named, switches={**named.switches, **old.topology.switches})
        )
    after = read_offline(paths, options, old)
    notes = [] if before.has_topology else [NO_TOPOLOGY]
    return old, with_unmanaged(after.completed(old.rules), old.rules), notes + after.remarks()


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
        parser.add_argument(
            "new", metavar="NEW", type=Path, help="each a file, or a folder of them"
        )
        parser.add_argument("more", metavar="NEW", type=Path, nargs="*", default=[])
        add_switch_option(parser)
        add_offline_options(parser)
        add_planning_options(parser)
        parser.add_argument("--compare", action="store_true", help="say what each level costs")

    @collector_paused()
    def run(self, options: Mapping[str, Any]) -> None:
        choices = planning_choices(options)
        flows = flow_choices(options, choices[1]).value()
        old, new, remarks = _read_both(options)
        try:
            plan = plan_update(old, new, *choices, flow_options=flows)
        except PlanningError as error:
            rule = error.rule if isinstance(error, UnwritableError) else None
            where = f"{rule.file}:{rule.line}" if rule else options["new"]
            raise ExitError(f"{where}: {error}", BAD_INPUT) from None
        limits = (f"The guarantee ends here: {limit}" for limit in model_limits(new))
        plan = replace(plan, warnings=(*plan.warnings, *remarks, *limits))
        costs = _compare(old, new, plan, flows) if options["compare"] else []
        if self.as_json:
            self.print_json(plan.to_json() | ({"comparison": costs} if costs else {}))
        else:
            rest = [describe_comparison(costs)] if costs else map(_describe_step, plan.steps)
            self.say("\n".join([describe_plan(plan.summary()), *rest]))
