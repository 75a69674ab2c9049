from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.deciding import DecidingCommand
from console.cli.files import add_switch_option
from console.cli.terminal import add_planning_options, person, planning_choices, require_serve
from console.command import ExitError
from console.updates import actions
from console.updates.flow_choices import flow_choices
from updater.acks.states import Technique
from updater.formats.config.configuration_file import needs_current_network
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source, list_foreign, read_sources
from updater.formats.properties.sentences import read_properties


def _check_offline(sources: list[Source]) -> None:
    if not any(not list_foreign(x) and needs_current_network(x.text, x.name) for x in sources):
        read_properties(assemble(sources, offline=True).configuration, sources[0].name)


class Command(DecidingCommand):
    help = "Upload a configuration to the running 'serve', plan, approve and follow the update."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path, help="a file, or a folder of them")
        parser.add_argument("more", metavar="FILE", type=Path, nargs="*", default=[])
        add_switch_option(parser)
        add_planning_options(parser)
        parser.add_argument(
            "--ack",
            choices=list(map(str, Technique)),
            default=Technique.AUTO.value,
            help="how rules are acknowledged (default auto)",
        )
        parser.add_argument(
            "--property", action="append", default=[], metavar="CTL", help="one more to keep"
        )
        super().add_arguments(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        level, mechanism = planning_choices(options)
        sources = read_sources([options["file"], *options["more"]], options["switch"])
        flows = flow_choices(options, mechanism)
        try:
            require_serve()
        except ExitError:
            # What is wrong with the files can be said without a server, and is the better news.
            _check_offline(sources)
            raise
        update = actions.upload(
            sources,
            actions.name_for(sources),
            person(),
            *(level, Technique(options["ack"]), mechanism),
            compare=not options["yes"],
            flows=flows,
            properties=options["property"],
            note=options["why"],
        )
        self.see_through(update, options)
