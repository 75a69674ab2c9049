from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.files import add_offline_options, add_switch_option, read_offline
from console.cli.planning import (
    add_planning_options,
    describe_comparison,
    describe_plan,
    planning_choices,
)
from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.updates.flow_choices import flow_choices
from updater.analysis.ownership import split_by_owner, with_unmanaged
from updater.formats.config.rule_texts import SharedRules
from updater.formats.errors import unknown
from updater.formats.importers.assembly import NO_TOPOLOGY
from updater.formats.ofctl.rules import format_rule
from updater.network.configuration import Configuration
from updater.network.memory import collector_paused
from updater.planning.plan import Plan, PlanningError, Step
from updater.planning.planner import UnwritableError, plan_update
from updater.planning.preview.comparison import compare_levels

_WAITS_SHOWN = 6
_SMALL = 20_000
"""Up to so many rules, verification takes little longer than reading them."""


def _describe_step(step: Step) -> str:
    what = f"{step.seconds} s" if step.seconds is not None else ""
    if step.rule:
        what = f"{step.switch} {format_rule(step.rule)}"
    waits = ", ".join(map(str, step.after[:_WAITS_SHOWN]))
    if len(step.after) > _WAITS_SHOWN:
        waits += f" and {len(step.after) - _WAITS_SHOWN} more"
    return f"{step.id:6} {step.kind:7} {what}".rstrip() + (waits and f"  (after {waits})")


def _read_both(options: Mapping[str, Any]) -> tuple[Configuration, Configuration, list[str]]:
    paths, shared = [options["new"], *options["more"]], SharedRules()
    before = read_offline([options["old"]], options, shared=shared)
    old = before.configuration
    if not before.has_topology:
        # The switches are those that either side names.
        named = read_offline(paths, options, shared=shared).configuration.topology
        old = replace(
            old, topology=replace(named, switches={**named.switches, **old.topology.switches})
        )
    after = read_offline(paths, options, old, shared=shared)
    notes = [] if before.has_topology else [NO_TOPOLOGY]
    return old, with_unmanaged(after.completed(old.rules), old.rules), notes + after.remarks()


def _bundles(names: list[str] | None, old: Configuration, new: Configuration) -> Collection[str]:
    known = {**old.topology.switches, **new.topology.switches}
    if strange := [name for name in names or () if name not in known]:
        raise ExitError(f"--bundles: {unknown('switch', strange[0], known)}", BAD_INPUT)
    return () if names is None else names or known


def _assess(old: Configuration, new: Configuration, plan: Plan, file: Path) -> dict[str, Any]:
    # Late, as are the imports of `_compare`: most plans need neither, and they load slowly.
    from updater.formats.properties.sentences import read_properties
    from updater.verification.assessment import assess

    before = replace(old, topology=new.topology.during_change_from(old.topology), rules=plan.tables)
    assessment = asdict(assess(before, new, read_properties(new, str(file)), plan))
    del assessment["verdicts"]
    return assessment


def _limits(new: Configuration) -> list[str]:
    from updater.verification.lint import model_limits

    return [f"The guarantee ends here: {limit}" for limit in model_limits(new)]


def _compare(
    old: Configuration, new: Configuration, plan: Plan, **choices: Any
) -> list[dict[str, Any]]:
    """The seconds are for switches that have no profile."""
    from updater.acks.forecast import forecast
    from updater.acks.probing.marks import choose_marks
    from updater.acks.setup import AckSetup

    topology = new.topology.during_change_from(old.topology)
    marks = choose_marks(topology, chain(*old.rules.values(), *new.rules.values()), new.settings)
    setup = AckSetup(topology, new.settings, marks)
    costs = compare_levels(
        old,
        new,
        plan,
        guess=lambda s: forecast(setup, plan.tables, s).seconds,
        **choices,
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
        parser.add_argument(
            "--bundles",
            nargs="*",
            metavar="SWITCH",
            help="these switches have atomic bundles; with no name, all do",
        )
        parser.add_argument(
            "--verify",
            action="store_true",
            help="check the properties and show what changes for traffic; exit with 1 if one fails",
        )

    @collector_paused()
    def run(self, options: Mapping[str, Any]) -> None:
        level, mechanism = planning_choices(options)
        flows = flow_choices(options, mechanism).value()
        old, new, remarks = _read_both(options)
        choices: dict[str, Any] = {
            "flow_options": flows,
            "bundles": _bundles(options["bundles"], old, new),
            "unmanaged": {n: split_by_owner(x, new.settings)[1] for n, x in old.rules.items()},
        }
        try:
            plan = plan_update(old, new, level, mechanism, **choices)
        except PlanningError as error:
            rule = error.rule if isinstance(error, UnwritableError) else None
            where = f"{rule.file}:{rule.line}" if rule and rule.file else options["new"]
            raise ExitError(f"{where}: {error}", BAD_INPUT) from None
        is_small = sum(map(len, new.rules.values())) <= _SMALL
        verifies = options["verify"] or (is_small and not self.as_json and plan.steps)
        assessment = _assess(old, new, plan, options["new"]) if verifies else {}
        limits = _limits(new) if plan.steps and not verifies else []
        plan = replace(plan, warnings=(*plan.warnings, *remarks, *limits))
        costs = _compare(old, new, plan, **choices) if options["compare"] else []
        self._show(plan, assessment, costs)
        failing = [x["name"] for x in assessment.get("properties", ()) if x["blocks"]]
        if options["verify"] and failing:
            raise ExitError(f"These are broken or undecided after the update: {'; '.join(failing)}")

    def _show(self, plan: Plan, assessment: dict[str, Any], costs: list[dict[str, Any]]) -> None:
        """What changes for traffic comes before the rules that change."""
        if self.as_json:
            more = {"comparison": costs, "verification": assessment}
            self.stdout.write(plan.json_text(**{key: x for key, x in more.items() if x}))
            return
        from console.cli.verification import describe_assessment

        behaviour = [describe_assessment(assessment)] if assessment else []
        rest = [describe_comparison(costs)] if costs else map(_describe_step, plan.steps)
        self.say("\n".join([*behaviour, describe_plan(plan.summary()), *rest]))
