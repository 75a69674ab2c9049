from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.deciding import moment
from console.cli.terminal import UpdateCommand, add_update_argument, last_to_run, person
from console.updates import actions


class Command(UpdateCommand):
    help = "Carry on with the update that ran last, if it failed or was paused, and follow it."

    def add_arguments(self, parser: CommandParser) -> None:
        add_update_argument(parser)
        parser.add_argument("--until", type=moment, metavar="TIME", help="a new end for its window")
        parser.add_argument("--why", default="", metavar="TEXT", help="for the audit trail")

    def run(self, options: Mapping[str, Any]) -> None:
        update = last_to_run(options["update"])
        who = person(Role.APPROVER if options["until"] else Role.OPERATOR)
        actions.resume(update, who, options["why"], options["until"])
        self.follow(update)
        self.conclude(update)
