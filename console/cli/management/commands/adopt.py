from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.terminal import person, require_serve
from console.command import CutoverCommand
from console.network.actions import adopt


class Command(CutoverCommand):
    help = "Print the connected switches, their links and their rules as a configuration to apply."

    def add_arguments(self, parser: CommandParser) -> None:
        for what, form in (("table", "NUMBER"), ("cookie", "VALUE[/MASK]")):
            purpose = "leave its rules to their owner"
            parser.add_argument(
                f"--unmanaged-{what}", action="append", default=[], metavar=form, help=purpose
            )

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        text = adopt(person(Role.OPERATOR), options["unmanaged_table"], options["unmanaged_cookie"])
        if self.as_json:
            self.print_json({"configuration": text})
        else:
            self.say(text)
