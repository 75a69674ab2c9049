from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.terminal import UpdateCommand, add_update_argument, person, running_update
from console.command import ExitError
from console.flows import actions
from console.updates.models import edges_of, flows_held


class Command(UpdateCommand):
    help = "Name the flows that the running per-flow update waits for, and cut them over."

    def add_arguments(self, parser: CommandParser) -> None:
        add_update_argument(parser)
        parser.add_argument("--yes", action="store_true", help="cut over without asking")

    def run(self, options: Mapping[str, Any]) -> None:
        update = running_update(options["update"])
        edges = edges_of(update)
        held = flows_held(edges)
        for edge in edges:
            for _, match, _, _ in edge["holds"]:
                self.say(f"{edge['switch']} {match}")
        question = f"Cutting over may break {held:,} flow{'s' * (held != 1)}."
        if held and options["yes"]:
            self.say(question)
        elif held and not self.ask(f"{question} Go on?"):
            raise ExitError("Nothing was cut over.")
        actions.cut_over(update, held, person(Role.APPROVER))
        self.follow(update)
        self.conclude(update)
