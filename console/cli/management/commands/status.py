from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.cli.terminal import UpdateCommand
from console.runtime.data_folder import require_database
from console.updates.models import ACTIVE_STATES, Update


class Command(UpdateCommand):
    help = "Show the update that is running, or else the latest."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--wait", action="store_true", help="follow it until it is at rest")

    def run(self, options: Mapping[str, Any]) -> None:
        require_database()
        update = Update.objects.active() or Update.objects.order_by("pk").last()
        # A back-out is told as part of the update that it undoes.
        update = update and (update.backs_out or update)
        if update is None:
            if self.as_json:
                self.print_json({"state": "none"})
            self.say("There has been no update yet.")
            return
        if options["wait"]:
            self.await_plan(update)
            if update.state in ACTIVE_STATES:
                self.follow(update)
            self.await_back_out(update)
        self.conclude(update)
