from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.deciding import DecidingCommand, add_update_options, choices_from
from console.cli.terminal import person, require_serve
from console.updates.draining import request_drain


class Command(DecidingCommand):
    help = "Move all traffic off a link or a switch, by as few changed rules as can be found."
    undrains = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "targets", metavar="SWITCH[:PORT]", nargs="+", help="a link is named by either end"
        )
        add_update_options(parser)
        super().add_arguments(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        choices = choices_from(options)
        require_serve()
        who, why = person(Role.OPERATOR), options["why"]
        update = request_drain(
            options["targets"], who, choices, why, self.undrains, options["property"]
        )
        self.see_through(update, options)
