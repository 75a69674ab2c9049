"""An ingress rule's address space as a strip, with its flows and the prefixes that cover them."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from updater.analysis.sub_rules import Split, best_field
from updater.execution.migration.outlook import IngressOutlook
from updater.formats.flow_list import format_address
from updater.formats.ofctl.matches import parse_match
from updater.network.fields import DL_TYPE, Field
from updater.network.flows import DESTINATIONS, SOURCES
from updater.network.match import Match

WIDTH = 1000
_COLUMN = 2
_TALLEST = 40
_LEAST_FREE_BITS = 8
_SPACES_SHOWN = 3


@dataclass(frozen=True)
class Strip:
    """The addresses of some flows, placed on a width of `WIDTH`."""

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
        place, width, name = _prefix(field, version, part.match, first, size)
        prefixes.append((place, width, f"{name}: {part.flows:,} seen"))
    return Strip(
        "Source" if field in SOURCES.values() else "Destination",
        format_address(version, first),
        format_address(version, first + size - 1),
        [(at * _COLUMN, max(6, _TALLEST * flows // most)) for at, flows in sorted(columns.items())],
        prefixes,
    )


@dataclass(frozen=True)
class OldSpace:
    """An ingress rule's whole address range, with the parts that are still on the old rules."""

    match: str
    side: str
    first: str
    last: str
    prefixes: list[tuple[str, str, str]]
    is_old: bool
    """Whether the rest of the range is still there too."""


def old_spaces(edge: Mapping[str, Any]) -> list[OldSpace]:
    """For the first few ingress rules of a stored `EdgeStatus` that keep flows on the old rules."""
    kept = defaultdict(list)
    for ingress, sub_rule, _, _ in edge["holds"]:
        kept[ingress].append(sub_rule)
    found = (
        _old_space(ingress, sub_rules, is_old=not edge["space_moved"])
        for ingress, sub_rules in islice(kept.items(), _SPACES_SHOWN)
    )
    return [space for space in found if space]


def _old_space(ingress: str, sub_rules: Sequence[str], is_old: bool) -> OldSpace | None:
    whole, parts = parse_match(ingress), list(map(parse_match, sub_rules))
    version = parts[0].exact(DL_TYPE) or 0
    sides = {"Source": SOURCES.get(version), "Destination": DESTINATIONS.get(version)}
    for side, field in sides.items():
        if field is None or not any(field.get(x.mask & ~whole.mask) for x in parts):
            continue
        bits = (field.ones & ~field.get(whole.mask)).bit_length()
        first, size = field.get(whole.value) >> bits << bits, 1 << bits
        prefixes = [_prefix(field, version, part, first, size) for part in parts]
        ends = format_address(version, first), format_address(version, first + size - 1)
        return OldSpace(ingress, side, *ends, prefixes, is_old)
    return None


def _prefix(field: Field, version: int, part: Match, first: int, size: int) -> tuple[str, str, str]:
    """Its place and its width on a strip of these addresses, and its name."""
    start, length = field.get(part.value), field.get(part.mask).bit_count()
    width = max(_COLUMN, (1 << field.width - length) * WIDTH / size)
    place = (start - first) * WIDTH // size
    return str(place), f"{width:.1f}", f"{format_address(version, start)}/{length}"
