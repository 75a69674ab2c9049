from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.files import add_offline_options, add_switch_option, read_offline
from console.command import CutoverCommand
from updater.formats.properties.packets import parse_entry, parse_packet
from updater.verification.judging import judged_trace
from updater.verification.tracing import describe_trace


class Command(CutoverCommand):
    help = "Show a packet's path, offline: under one configuration, or under an old and a new."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("old", metavar="FILE", type=Path, help="a file, or a folder of them")
        parser.add_argument("new", metavar="NEW", type=Path, nargs="?")
        parser.add_argument("--at", required=True, help="a host, or SWITCH:PORT")
        parser.add_argument(
            "--packet",
            required=True,
            help="such as tcp,nw_dst=10.0.0.2,tp_dst=80; "
            "ct_state, ct_mark and ct_label give the tracker's answer",
        )
        add_switch_option(parser)
        add_offline_options(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        header, old = (
            parse_packet(options["packet"]),
            read_offline([options["old"]], options).configuration,
        )
        sides = {"old": old}
        if options["new"]:
            sides["new"] = read_offline([options["new"]], options, old).completed(old.rules)
        traces = {
            side: judged_trace(each, parse_entry(options["at"], each.topology), header).to_json()
            for side, each in sides.items()
        }
        if self.as_json:
            self.print_json(traces)
            return
        for side, trace in traces.items():
            self.say(f"{options[side]}: " + "\n".join(describe_trace(trace)))
