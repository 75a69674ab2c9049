from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.files import add_offline_options, add_switch_option, read_offline
from console.command import BAD_INPUT, CutoverCommand, ExitError
from updater.formats.properties.packets import parse_entry, parse_packet
from updater.verification.judging import judged_trace
from updater.verification.wording import describe_trace


class Command(CutoverCommand):
    help = "Show a packet's path: under one configuration, an old and a new, or the live tables."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "old", metavar="FILE", type=Path, nargs="?", help="a file, or a folder of them"
        )
        parser.add_argument("new", metavar="NEW", type=Path, nargs="?")
        parser.add_argument("--at", required=True, help="a host, or SWITCH:PORT")
        parser.add_argument(
            "--packet",
            required=True,
            help="such as tcp,nw_dst=10.0.0.2,tp_dst=80; "
            "ct_state, ct_mark and ct_label give the tracker's answer",
        )
        parser.add_argument(
            "--live", action="store_true", help="through the live tables, with counters"
        )
        add_switch_option(parser)
        add_offline_options(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        if options["live"] == bool(options["old"]):
            raise ExitError("give either a FILE or --live", BAD_INPUT)
        traces = self._live(options) if options["live"] else self._offline(options)
        if self.as_json:
            self.print_json(traces)
            return
        for side, trace in traces.items():
            self.say(
                f"{'live' if options['live'] else options[side]}: "
                + "\n".join(describe_trace(trace))
            )

    def _live(self, options: Mapping[str, Any]) -> dict[str, Any]:
        # These need the database, which an offline trace does without.
        from console.cli.terminal import require_serve
        from console.network.live import trace_live

        require_serve()
        return {"live": trace_live(options["at"], options["packet"])}

    def _offline(self, options: Mapping[str, Any]) -> dict[str, Any]:
        header, old = (
            parse_packet(options["packet"]),
            read_offline([options["old"]], options).configuration,
        )
        sides = {"old": old}
        if options["new"]:
            sides["new"] = read_offline([options["new"]], options, old).completed(old.rules)
        return {
            side: judged_trace(each, parse_entry(options["at"], each.topology), header).to_json()
            for side, each in sides.items()
        }
