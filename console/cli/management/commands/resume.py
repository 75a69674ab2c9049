from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.cli.terminal import UpdateCommand, last_to_run, person
from console.updates import actions


class Command(UpdateCommand):
    help = "Carry on with the update that ran last, if it failed or was paused, and follow it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--why", default="", metavar="TEXT", help="for the audit trail")

    def run(self, options: Mapping[str, Any]) -> None:
        update = last_to_run()
        actions.resume(update, person(), options["why"])
        self.follow(update)
        self.conclude(update)
