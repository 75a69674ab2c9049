from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.terminal import UpdateCommand, find_update, person
from console.updates import actions


class Command(UpdateCommand):
    help = "Reject an update that waits for approval, or call off one that is scheduled."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("update", metavar="UPDATE", type=int)
        parser.add_argument("--why", default="", metavar="TEXT", help="for the audit trail")

    def run(self, options: Mapping[str, Any]) -> None:
        update = find_update(options["update"])
        actions.reject(update, person(Role.OPERATOR), options["why"])
        self.conclude(update)
