from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.cli.deciding import DecidingCommand
from console.cli.terminal import find_update, require_serve
from console.command import ExitError
from console.updates.models import State


class Command(DecidingCommand):
    help = "Show a plan that waits for approval, approve it, and follow the update."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("update", metavar="UPDATE", type=int)
        parser.add_argument("--digest", default="", help="refuse unless the plan's begins so")
        super().add_arguments(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        update = find_update(options["update"])
        self.await_plan(update)
        if update.state != State.PLANNED:
            raise ExitError(
                f"Update {update.pk} is not waiting for a decision: it is {update.state}."
            )
        if not update.plan.digest.startswith(options["digest"]):
            raise ExitError("That is not the digest of this update's plan. Look at it again.")
        self.see_through(update, options)
