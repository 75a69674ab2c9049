import sys
from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.command import ExitError
from console.flows import actions
from console.flows.models import edges_of
from console.updates.actions import RefusedError
from console.updates.models import Update
from console.updates.terminal import UpdateCommand, require_serve


class Command(UpdateCommand):
    help = "Name the flows that the running per-flow update waits for, and cut them over."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--yes", action="store_true", help="cut over without asking")

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        update = Update.objects.active()
        if update is None:
            raise ExitError("No update is running.")
        edges = edges_of(update)
        held = sum(edge["flows_held"] for edge in edges)
        for edge in edges:
            for _, match, _, _ in edge["holds"]:
                self.say(f"{edge['switch']} {match}")
        question = f"Cutting over may break {held:,} flow{'s' * (held != 1)}."
        if held and options["yes"]:
            self.say(question)
        elif held:
            self.stderr.write(f"{question} Go on? [y/N] ", style_func=str, ending="")
            self.stderr.flush()
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise ExitError("Nothing was cut over.")
        try:
            actions.cut_over(update, held)
        except RefusedError as error:
            raise ExitError(str(error)) from None
        self.follow(update)
        self.conclude(update)
