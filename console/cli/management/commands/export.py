from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.terminal import find_update
from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.network.actions import current_update
from console.network.history import configuration_of
from console.runtime.data_folder import require_database
from updater.formats.config.export import format_yaml, ofctl_files


class Command(CutoverCommand):
    help = "Print a stored configuration as YAML, or write it as files for ovs-ofctl."
    prints_json = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "update", metavar="UPDATE", type=int, nargs="?", help="default: the current"
        )
        parser.add_argument(
            "--add-flows", type=Path, metavar="FOLDER", help="a new or empty folder"
        )

    def run(self, options: Mapping[str, Any]) -> None:
        require_database()
        update = current_update() if options["update"] is None else find_update(options["update"])
        configuration, folder = configuration_of(update), options["add_flows"]
        if folder is None:
            self.say(format_yaml(configuration))
            return
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if any(folder.iterdir()):
                raise ExitError(f"{folder}: the folder is not empty", BAD_INPUT)
            for name, text in ofctl_files(configuration).items():
                (folder / name).write_text(text)
        except OSError as error:
            raise ExitError(f"{folder}: cannot be written: {error.strerror}", BAD_INPUT) from None
