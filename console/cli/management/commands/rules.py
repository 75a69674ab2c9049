"""`cutover rules`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.files import add_offline_options, add_switch_option, read_offline
from console.command import BAD_INPUT, CutoverCommand, ExitError
from updater.formats.importers.assembly import NO_TOPOLOGY, find_switch
from updater.formats.importers.mininet import conventional_dpid
from updater.formats.ofctl.rules import format_rules
from updater.network.memory import collector_paused


class Command(CutoverCommand):
    """Prints one switch's rules in canonical form."""

    help = "Print a switch's rules from files of any format that is read, in ovs-ofctl syntax."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", metavar="FILE", type=Path, nargs="+")
        add_switch_option(parser, "whose rules, if the files have several switches")
        add_offline_options(parser)

    @collector_paused()
    def run(self, options: Mapping[str, Any]) -> None:
        assembly, wanted = read_offline(options["files"], options), options["switch"]
        switches, rules = assembly.configuration.topology.switches, assembly.configuration.rules
        names = list(rules or switches)
        name = names[0] if len(names) == 1 else None
        if wanted:
            name = find_switch(wanted, switches)
            if name is None and not assembly.has_topology:
                name = find_switch(conventional_dpid(wanted) or "", switches)
        if name is None:
            cause = f"has no switch {wanted}" if wanted else "has several switches"
            raise ExitError(
                f"{options['files'][0]}: {cause}. "
                f"With --switch, choose one of {', '.join(names[:20])}",
                BAD_INPUT,
            )
        texts = format_rules(rules.get(name, ()))
        passed_over = (line for file in assembly.files for line in file.passed_over_lines())
        for note in (*passed_over, *(note for note in assembly.notes if note != NO_TOPOLOGY)):
            self.stderr.write(note, style_func=str)
        if self.as_json:
            files = [file.to_json() for file in assembly.files]
            self.print_json({"switch": name, "rules": texts, "files": files})
        elif texts:
            self.say("\n".join(texts))
