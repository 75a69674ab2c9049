from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.deciding import DecidingCommand, add_update_options, choices_from
from console.cli.terminal import find_update, person, require_serve
from console.command import ExitError
from console.updates import undoing
from console.updates.models import Update


class Command(DecidingCommand):
    help = "Go back to an earlier configuration, at the level of the updates that are undone."

    def add_arguments(self, parser: CommandParser) -> None:
        which = parser.add_mutually_exclusive_group()
        which.add_argument(
            "update",
            metavar="UPDATE",
            type=int,
            nargs="?",
            help="the one that reached it (default: the last but one)",
        )
        which.add_argument(
            "--undo", type=int, metavar="UPDATE", help="take back only this one's changes"
        )
        add_update_options(parser)
        parser.set_defaults(heartbeat=None, budget=None, split=None)
        super().add_arguments(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        if options["update"] is not None:
            update = find_update(options["update"])
            act, inherited = undoing.roll_back, undoing.choices_to_reach(update)
        else:
            update = self._to_undo(options["undo"])
            act, inherited = undoing.undo, undoing.inherited_choices([update])
        choices = choices_from(options, inherited)
        back = act(
            update,
            person(Role.OPERATOR),
            note=options["why"],
            compare=choices.compare,
            choices=choices,
            properties=options["property"],
        )
        self.see_through(back, options)

    def _to_undo(self, number: int | None) -> Update:
        if number is not None:
            return find_update(number)
        latest = Update.objects.current()
        if latest is None or undoing.previous(latest) is None:
            raise ExitError("There is no earlier configuration.")
        return latest
