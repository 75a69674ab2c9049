from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.cli.terminal import UpdateCommand, add_update_argument, find_update
from console.network.overview import network_overview
from console.runtime.data_folder import require_database
from console.updates.models import ACTIVE_STATES, Update


class Command(UpdateCommand):
    help = "Show the update that is running, or else the latest."

    def add_arguments(self, parser: CommandParser) -> None:
        add_update_argument(parser)
        parser.add_argument("--wait", action="store_true", help="follow it until it is at rest")

    def run(self, options: Mapping[str, Any]) -> None:
        require_database()
        update = Update.objects.running().last() or Update.objects.order_by("pk").last()
        update = update if options["update"] is None else find_update(options["update"])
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
        network = network_overview()
        remarks = [f"The link {link} is down." for link in network.links_down]
        remarks += (sentence for _, sentence in network.drains)
        others = list(Update.objects.running().exclude(pk=update.pk).values_list("pk", flat=True))
        remarks += (f"Update {number} is running too." for number in others)
        for remark in remarks:
            self.say(remark)
        state = {key: getattr(network, key) for key in ("links_down", "drained", "drained_in_use")}
        self.conclude(update, **state, also_running=others)
