from collections.abc import Mapping
from typing import Any

from console.command import ExitError
from console.updates import actions
from console.updates.models import Update
from console.updates.terminal import UpdateCommand, require_serve


class Command(UpdateCommand):
    help = "Carry on with the update that ran last, if it failed or was stopped, and follow it."

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        update = Update.objects.filter(fence__gt=0).order_by("decided_at").last()
        if update is None:
            raise ExitError("No update has run yet.")
        try:
            actions.resume(update)
        except actions.RefusedError as error:
            raise ExitError(str(error)) from None
        self.follow(update)
        self.conclude(update)
