from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.access.models import Role
from console.cli.deciding import DecidingCommand, add_update_options, choices_from
from console.cli.files import add_switch_option
from console.cli.terminal import (
    find_update,
    person,
    require_serve,
)
from console.command import ExitError
from console.updates import actions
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
        mode = parser.add_mutually_exclusive_group()
        mode.add_argument(
            "--patch", action="store_true", help="carry out its commands on the current rules"
        )
        mode.add_argument(
            "--replace", dest="patch", action="store_false", help="it has all rules (the default)"
        )
        parser.add_argument(
            "--base",
            type=int,
            metavar="UPDATE",
            help="the update that it was exported from; what has changed since is kept",
        )
        add_update_options(parser)
        super().add_arguments(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        choices = choices_from(options)
        sources = read_sources([options["file"], *options["more"]], options["switch"])
        try:
            require_serve()
        except ExitError:
            # What is wrong with the files can be said without a server, and is the better news.
            if not options["patch"]:
                _check_offline(sources)
            raise
        update = actions.upload(
            sources,
            actions.name_for(sources),
            person(Role.OPERATOR),
            *(choices.consistency, choices.technique, choices.mechanism),
            compare=choices.compare,
            flows=choices.flows,
            properties=options["property"],
            note=options["why"],
            patch=options["patch"],
            edited_from=None if options["base"] is None else find_update(options["base"]),
        )
        self.see_through(update, options)
