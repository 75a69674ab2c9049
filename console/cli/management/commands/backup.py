from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.runtime.archive import write_backup
from console.runtime.data_folder import require_database


class Command(CutoverCommand):
    help = "Write the whole database to a file. Cutover may be running."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)

    def run(self, options: Mapping[str, Any]) -> None:
        require_database()
        try:
            rows = write_backup(options["file"])
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise ExitError(f"{options['file']}: cannot be written: {cause}", BAD_INPUT) from None
        if self.as_json:
            self.print_json({"rows": rows})
        self.say(f"{rows:,} rows are in {options['file']}.")
