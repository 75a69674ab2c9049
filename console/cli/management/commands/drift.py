from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.deciding import DecidingCommand
from console.cli.terminal import person, require_serve
from console.command import ExitError
from console.network.actions import current_update
from console.network.overview import network_overview
from console.network.surveys import survey
from console.updates import actions


class Command(DecidingCommand):
    help = "Compare the switches with the current configuration."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--repair", action="store_true", help="plan an update that mends it")
        super().add_arguments(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        found = survey()
        for switch, drift in found.switches.items():
            for line in drift["lines"]:
                self.say(
                    f"{switch} has {line['found']}"
                    if line["found"]
                    else f"{switch} lacks {line['expected']}"
                )
        if options["repair"] and found.switches:
            repair = actions.roll_back(
                current_update(), person(Role.OPERATOR), note=options["why"], compare=False
            )
            self.see_through(repair, options)
            return
        down = network_overview().links_down
        if self.as_json:
            self.print_json(
                {"switches": found.switches, "problems": found.problems, "links_down": down}
            )
        summary = [f"{found.count:,} rules differ. 'cutover drift --repair' plans the way back."]
        lines = [f"The link {link} is down." for link in down]
        lines += [f"{x}." for x in found.problems.values()] + summary * bool(found.count)
        if lines:
            raise ExitError("\n".join(lines))
        self.say("The switches have the current configuration.")
