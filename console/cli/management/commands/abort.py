from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.cli.terminal import UpdateCommand, add_update_argument, last_to_run, person
from console.updates import actions
from console.updates.models import State


class Command(UpdateCommand):
    help = "Stop the update that is running, paused or failed, and go back to where it started."

    def add_arguments(self, parser: CommandParser) -> None:
        add_update_argument(parser)
        parser.add_argument("--why", default="", metavar="TEXT", help="for the audit trail")

    def run(self, options: Mapping[str, Any]) -> None:
        update = last_to_run(options["update"])
        actions.abort(update, person(), options["why"])
        self.follow(update)
        self.conclude(update, expected=State.ABORTED)
