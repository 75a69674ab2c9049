"""Showing a plan in a terminal, and approving it from there."""

import argparse
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.planning import add_ack_option, add_planning_options, planning_choices
from console.cli.terminal import (
    UpdateCommand,
    describe_comparison,
    describe_forecast,
    describe_plan,
    person,
)
from console.cli.verification import describe_assessment
from console.command import ExitError
from console.refusals import RefusedError
from console.updates import actions
from console.updates.flow_choices import flow_choices
from console.updates.models import Migration, OnFailure, State, Update
from console.updates.submitting import Choices
from updater.acks.states import Technique
from updater.planning.levels import Mechanism

_SHOWN = 12


def moment(text: str) -> datetime:
    """A time on a command line."""
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2027-01-31T02:00Z"
        ) from None


def describe_file(report: Mapping[str, Any]) -> str:
    """What was understood from one file."""
    counts = [f"{name} {count:,}" for name, count in report["switches"].items()]
    read = ", ".join(counts[:_SHOWN]) + f" and {len(counts) - _SHOWN} more" * (len(counts) > _SHOWN)
    lines = [f"{report['name']}: {report['format']}{'; ' * bool(read)}{read}"]
    for each in report["passed_over"]:
        lines.append(f"  line {each['line']} passed over ({each['why']}): {each['text']}")
    if more := report["passed_over_count"] - len(report["passed_over"]):
        lines.append(f"  {more:,} more lines passed over")
    return "\n".join(lines)


def _describe_migration(update: Update) -> str:
    if not Migration.objects.filter(pk=update.pk).exists():
        return ""
    # Late, since it loads much that other updates do not need.
    from console.flows.preview import describe_preview

    return describe_preview(update)


def add_update_options(parser: CommandParser) -> None:
    """How an update is to be planned and acknowledged."""
    add_planning_options(parser)
    add_ack_option(parser)
    parser.add_argument(
        "--property", action="append", default=[], metavar="CTL", help="one more to keep"
    )


def choices_from(options: Mapping[str, Any], inherited: Choices | None = None) -> Choices:
    """What `add_update_options` was given. Where it is None, `inherited` decides."""
    if inherited:
        flows = inherited.flows
        kept: dict[str, object] = {
            "heartbeat": flows.heartbeat_seconds,
            "budget": flows.budget,
            "split": flows.split,
        }
        if options["consistency"] is None and options["mechanism"] == Mechanism.AUTO:
            kept |= {"consistency": inherited.consistency, "mechanism": inherited.mechanism}
            options = {**options, "mechanism": None}
        options = {**options, **{key: x for key, x in kept.items() if options[key] is None}}
    level, mechanism = planning_choices(options)
    flows = flow_choices(options, mechanism)
    return Choices(level, mechanism, Technique(options["ack"]), flows, not options["yes"])


class DecidingCommand(UpdateCommand):
    """A command that shows a plan, asks for approval and follows the update."""

    def add_arguments(self, parser: CommandParser) -> None:
        """The options of an approval."""
        parser.add_argument("--yes", action="store_true", help="approve without asking")
        parser.add_argument(
            "--on-failure",
            choices=OnFailure.values,
            default=OnFailure.BACK_OUT.value,
            help="what to do if a step fails (default back-out)",
        )
        parser.add_argument("--at", type=moment, metavar="TIME", help="start no sooner")
        parser.add_argument("--until", type=moment, metavar="TIME", help="start no later")
        parser.add_argument(
            "--override",
            default="",
            metavar="REASON",
            help="let it break properties, or leave them undecided",
        )
        parser.add_argument(
            "--acknowledge",
            action="store_true",
            help="let it harm the traffic that the plan names, or change unmodelled rules",
        )
        parser.add_argument("--why", default="", metavar="TEXT", help="for the audit trail")

    def see_through(self, update: Update, options: Mapping[str, Any]) -> None:
        """From planning to the end."""
        self.await_plan(update)
        refusal = None
        if update.state == State.PLANNED:
            try:
                self._decide(update, options)
                self.follow(update)
            except RefusedError as error:
                refusal = str(error)
        self.conclude(update)
        if update.state not in (State.DONE, State.SCHEDULED):
            raise ExitError(refusal or "The update was not approved.")

    def _decide(self, update: Update, options: Mapping[str, Any]) -> None:
        plan = update.plan
        parts = (
            *map(describe_file, update.configuration.understood),
            describe_assessment(plan.verification),
            describe_plan(plan.summary),
            describe_forecast(plan) if plan.changes else "",
            _describe_migration(update),
            describe_comparison(plan.comparison) if plan.comparison else "",
        )
        self.say("\n".join(filter(None, parts)))
        conditions = actions.Conditions(
            OnFailure(options["on_failure"]),
            *(options[name] for name in ("at", "until", "override", "acknowledge", "why")),
        )
        if obstacle := actions.why_not_approve(update, person()):
            raise RefusedError(
                f"{obstacle} They can in the console, or with 'cutover approve {update.pk}'."
            )
        approver = person(Role.APPROVER)
        actions.check_conditions(plan, conditions)
        if not options["yes"]:
            answer = self.ask("Approve?")
            if answer is None:
                raise RefusedError(f"No answer: {update} waits for approval in the console.")
            if not answer:
                actions.reject(update, person(), options["why"])
                raise RefusedError("Rejected: nothing was changed.")
        actions.approve(update, plan.digest, approver, conditions)
