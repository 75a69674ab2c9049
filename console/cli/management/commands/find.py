from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.cli.terminal import require_serve
from console.command import CutoverCommand
from console.network.live import find


class Command(CutoverCommand):
    help = "List the rules on any switch that a packet of MATCH could meet, with their counters."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("match", metavar="MATCH", help="such as ip,nw_dst=10.1.2.3")

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        found = find(options["match"])
        for problem in found["problems"]:
            self.stderr.write(problem, style_func=str)
        if self.as_json:
            self.print_json(found)
            return
        width = max((len(each["switch"]) for each in found["rules"]), default=0)
        counts = ["-" if x["packets"] is None else f"{x['packets']:,}" for x in found["rules"]]
        lines = (
            f"{each['switch']:{width}} {packets:>13} packets  {each['rule']}"
            for each, packets in zip(found["rules"], counts, strict=True)
        )
        self.say("\n".join(lines) or "No rule on any switch overlaps it.")
