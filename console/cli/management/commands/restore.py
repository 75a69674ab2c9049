from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils import timezone

from console.access.terminal import person
from console.api.webhooks import notify
from console.audit.trail import SYSTEM, record
from console.command import CutoverCommand
from console.runtime.archive import read_backup
from console.runtime.data_folder import lock_data_folder
from console.updates.models import ACTIVE_STATES, State, Update

_WHY = "The database was restored from a backup, so the switches may have moved on."


def _halt_updates(backup: Path) -> None:
    ended = {"reason": _WHY, "finished_at": timezone.now()}
    Update.objects.filter(state__in=ACTIVE_STATES).change(state=State.STOPPED, **ended)
    waiting = Update.objects.filter(state__in=(State.SCHEDULED, State.PLANNING))
    scheduled = list(waiting.filter(state=State.SCHEDULED).brief())
    waiting.change(state=State.STALE, **ended)
    for update in scheduled:
        record(SYSTEM, "did not start", update, _WHY)
        notify("failed", update.pk)
    record(person(), "restored the database", why=backup.name)


class Command(CutoverCommand):
    help = "Fill an empty database from a backup. Nothing that was under way starts by itself."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)

    def run(self, options: Mapping[str, Any]) -> None:
        with lock_data_folder():
            rows = read_backup(options["file"], lambda: _halt_updates(options["file"]), self.say)
        if self.as_json:
            self.print_json({"rows": rows})
        self.say(f"{rows:,} rows are restored.")
