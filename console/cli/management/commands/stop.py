from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.cli.terminal import UpdateCommand, add_update_argument, person, running_update
from console.updates import actions
from console.updates.models import State


class Command(UpdateCommand):
    help = "Pause: send no more of the running update's steps, and wait for those under way."

    def add_arguments(self, parser: CommandParser) -> None:
        add_update_argument(parser)
        parser.add_argument("--why", default="", metavar="TEXT", help="for the audit trail")

    def run(self, options: Mapping[str, Any]) -> None:
        update = running_update(options["update"])
        actions.stop(update, person(), options["why"])
        self.follow(update)
        self.conclude(update, expected=State.STOPPED)
