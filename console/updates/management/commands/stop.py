from collections.abc import Mapping
from typing import Any

from console.command import ExitError
from console.updates import actions
from console.updates.models import State, Update
from console.updates.terminal import UpdateCommand, require_serve


class Command(UpdateCommand):
    help = "Send no more of the running update's steps, and wait for those under way."

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        update = Update.objects.active()
        if update is None:
            raise ExitError("No update is running.")
        try:
            actions.stop(update)
        except actions.RefusedError as error:
            raise ExitError(str(error)) from None
        self.follow(update)
        self.conclude(update, expected=State.STOPPED)
