from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.cli.deciding import DecidingCommand
from console.cli.terminal import find_update, person, require_serve
from console.command import ExitError
from console.updates import actions
from console.updates.models import State, Update
from updater.planning.levels import Consistency


class Command(DecidingCommand):
    help = "Plan, approve and follow an update to an earlier configuration."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "update",
            metavar="UPDATE",
            type=int,
            nargs="?",
            help="the one that reached it (default: the last but one)",
        )
        levels = list(map(str, Consistency))
        parser.add_argument("--consistency", choices=levels, default=Consistency.PER_PACKET.value)
        super().add_arguments(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        done = Update.objects.filter(state=State.DONE, backs_out=None).order_by("-finished_at")
        earlier = done[1:].first() if options["update"] is None else find_update(options["update"])
        if earlier is None:
            raise ExitError("There is no earlier configuration.")
        level, note = Consistency(options["consistency"]), options["why"]
        update = actions.roll_back(earlier, person(), level, note=note, compare=not options["yes"])
        self.see_through(update, options)
