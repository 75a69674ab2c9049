"""Showing a plan in a terminal, and approving it from there."""

import argparse
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.core.management.base import CommandParser

from console.cli.terminal import (
    UpdateCommand,
    describe_comparison,
    describe_forecast,
    describe_plan,
    person,
)
from console.cli.verification import describe_assessment
from console.command import ExitError
from console.flows.preview import describe_preview
from console.refusals import RefusedError
from console.updates import actions
from console.updates.models import OnFailure, State, Update


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2027-01-31T02:00Z"
        ) from None


class DecidingCommand(UpdateCommand):
    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--yes", action="store_true", help="approve without asking")
        parser.add_argument(
            "--on-failure",
            choices=OnFailure.values,
            default=OnFailure.BACK_OUT.value,
            help="what to do if a step fails (default back-out)",
        )
        parser.add_argument("--at", type=_moment, metavar="TIME", help="start no sooner")
        parser.add_argument("--until", type=_moment, metavar="TIME", help="start no later")
        parser.add_argument(
            "--override", default="", metavar="REASON", help="let it break properties"
        )
        parser.add_argument(
            "--acknowledge", action="store_true", help="let it change unmodelled rules"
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
            describe_plan(plan.summary),
            describe_assessment(plan.verification),
            describe_forecast(plan) if plan.changes else "",
            describe_preview(update),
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
        actions.check_conditions(plan, conditions)
        if not options["yes"]:
            answer = self.ask("Approve?")
            if answer is None:
                raise RefusedError(f"No answer: {update} waits for approval in the console.")
            if not answer:
                actions.reject(update, person(), options["why"])
                raise RefusedError("Rejected: nothing was changed.")
        actions.approve(update, plan.digest, person(), conditions)
