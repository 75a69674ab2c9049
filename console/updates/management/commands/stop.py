from collections.abc import Mapping
from typing import Any

from console.command import ExitError
from console.updates import actions
from console.updates.models import State
from console.updates.terminal import UpdateCommand, running_update


class Command(UpdateCommand):
    help = "Send no more of the running update's steps, and wait for those under way."

    def run(self, options: Mapping[str, Any]) -> None:
        update = running_update()
        try:
            actions.stop(update)
        except actions.RefusedError as error:
            raise ExitError(str(error)) from None
        self.follow(update)
        self.conclude(update, expected=State.STOPPED)
