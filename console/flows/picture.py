"""An ingress rule's address space as a strip, with its flows and the prefixes that cover them."""

from collections import Counter
from dataclasses import dataclass

from updater.analysis.sub_rules import Split, best_field
from updater.execution.migration.outlook import IngressOutlook
from updater.formats.flow_list import format_address
from updater.network.fields import DL_TYPE
from updater.network.flows import SOURCES

WIDTH = 1000
_COLUMN = 2
_TALLEST = 40
_LEAST_FREE_BITS = 8


@dataclass(frozen=True)
class Strip:
    side: str
    first: str
    last: str
    bars: list[tuple[int, int]]
    """The place and the height of each column that has flows."""
    prefixes: list[tuple[str, str, str]]
    """The place, the width and the name of each."""


def strip(ingress: IngressOutlook, split: Split) -> Strip | None:
    """It shows the smallest prefix that has all the flows."""
    field = best_field(ingress.match, ingress.flows, split) if ingress.flows else None
    if field is None:
        return None
    version = ingress.match.exact(DL_TYPE) or 0
    addresses = [field.get(flow.value) for flow in ingress.flows]
    free = (field.ones & ~field.get(ingress.match.mask)).bit_length()
    bits = max((min(addresses) ^ max(addresses)).bit_length(), min(_LEAST_FREE_BITS, free))
    first, size = min(addresses) >> bits << bits, 1 << bits
    columns = Counter((address - first) * WIDTH // size // _COLUMN for address in addresses)
    most = max(columns.values())
    prefixes = []
    for part in ingress.parts:
        start, length = field.get(part.match.value), field.get(part.match.mask).bit_count()
        width = max(_COLUMN, (1 << field.width - length) * WIDTH / size)
        place = (start - first) * WIDTH // size
        name = f"{format_address(version, start)}/{length}: {part.flows:,} seen"
        prefixes.append((str(place), f"{width:.1f}", name))
    return Strip(
        "Source" if field in SOURCES.values() else "Destination",
        format_address(version, first),
        format_address(version, first + size - 1),
        [(at * _COLUMN, max(6, _TALLEST * flows // most)) for at, flows in sorted(columns.items())],
        prefixes,
    )
