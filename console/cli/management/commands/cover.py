from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.updates.flow_choices import budget_argument
from updater.analysis.cover import smallest_cover
from updater.formats.flow_list import format_address, parse_addresses
from updater.formats.text import read_text
from updater.network.fields import IPV4, IPV6

_BEYOND_IPV6 = 1 << 128


class Command(CutoverCommand):
    help = "Print the K prefixes of least total size that cover a list of addresses."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path, help="one address a line")
        parser.add_argument("--budget", metavar="K", type=budget_argument, required=True)

    def run(self, options: Mapping[str, Any]) -> None:
        file, budget = options["file"], options["budget"]
        addresses = set(parse_addresses(read_text(file), str(file)))
        if len({version for version, _ in addresses}) > budget:
            raise ExitError(f"{file}: no one prefix covers both IPv4 and IPv6 addresses", BAD_INPUT)
        # In one trie, whose root is too large ever to be chosen, the two share the budget.
        numbers = (number + _BEYOND_IPV6 * (version == IPV6) for version, number in addresses)
        cover = smallest_cover(numbers, budget)
        prefixes = []
        for first, free_bits in cover:
            version, width = (IPV6, 128) if first >= _BEYOND_IPV6 else (IPV4, 32)
            prefixes.append(f"{format_address(version, first % _BEYOND_IPV6)}/{width - free_bits}")
        if self.as_json:
            size = sum(prefix.size for prefix in cover)
            self.print_json({"prefixes": prefixes, "addresses": len(addresses), "size": size})
        elif prefixes:
            self.say("\n".join(prefixes))
