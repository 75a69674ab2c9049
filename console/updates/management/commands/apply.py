from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.command import ExitError
from console.flows.options import flow_choices
from console.flows.preview import describe_preview
from console.updates import actions
from console.updates.models import State, Update
from console.updates.terminal import (
    UpdateCommand,
    add_planning_options,
    describe_comparison,
    describe_forecast,
    describe_plan,
    person,
    planning_choices,
    require_serve,
)
from updater.acks.states import Technique
from updater.formats.configuration_file import needs_current_network, parse_configuration
from updater.formats.text import read_text


class Command(UpdateCommand):
    help = "Upload a configuration to the running 'serve', plan, approve and follow the update."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)
        add_planning_options(parser)
        parser.add_argument(
            "--ack",
            choices=list(map(str, Technique)),
            default=Technique.AUTO.value,
            help="how rules are acknowledged (default auto)",
        )
        parser.add_argument("--yes", action="store_true", help="approve without asking")

    def run(self, options: Mapping[str, Any]) -> None:
        level, mechanism = planning_choices(options)
        name, text = str(options["file"]), read_text(options["file"])
        flows = flow_choices(options, mechanism)
        try:
            require_serve()
        except ExitError:
            # What is wrong with the file can be said without a server, and is the better news.
            if not needs_current_network(text, name):
                parse_configuration(text, name)
            raise
        choices = level, Technique(options["ack"]), mechanism
        update = actions.upload(
            text, name, person(), *choices, compare=not options["yes"], flows=flows
        )
        self.await_plan(update)
        refusal = None
        if update.state == State.PLANNED:
            try:
                self._decide(update, options["yes"])
                self.follow(update)
            except actions.RefusedError as error:
                refusal = str(error)
        self.conclude(update)
        if update.state != State.DONE:
            raise ExitError(refusal or "The update was not approved.")

    def _decide(self, update: Update, approved: bool) -> None:
        self.say(describe_plan(update.plan.summary))
        if update.plan.changes:
            self.say(describe_forecast(update.plan))
        if preview := describe_preview(update):
            self.say(preview)
        if update.plan.comparison:
            self.say(describe_comparison(update.plan.comparison))
        if not approved:
            answer = self.ask("Approve?")
            if answer is None:
                raise actions.RefusedError(
                    f"No answer: {update} waits for approval in the console."
                )
            if not answer:
                actions.reject(update, person())
                raise actions.RefusedError("Rejected: nothing was changed.")
        actions.approve(update, update.plan.digest, person())
