"""Which parts of some traffic stay on the old configuration, so that its live flows are kept.

A part becomes a sub-rule, which also takes any new flow that begins inside it. So the parts must
cover every live flow, and as little else as the budget allows: the K-prefix cover of the SARD
paper. A part that new flows enter too often is busy: it never idles out, and must be split again.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from updater.analysis.cover import smallest_cover
from updater.network.fields import DL_TYPE, Field
from updater.network.flows import DESTINATIONS, SOURCES
from updater.network.index import MatchIndex
from updater.network.match import ANY, Match

_BUSY = 0.5
"""With this many flows to expect in a heartbeat, a sub-rule is unlikely to idle out soon."""


class Split(StrEnum):
    """The address by which flows are covered."""

    AUTO = "auto"
    """The address that tells more of the flows apart."""
    SOURCE = "source"
    DESTINATION = "destination"


@dataclass(frozen=True, slots=True)
class Part:
    """Packets that one sub-rule keeps on the old configuration."""

    match: Match
    flows: int = 0
    """How many were seen in it."""
    expected: float = 0.0
    """How many it would have, were they spread evenly."""

    @property
    def is_busy(self) -> bool:
        """Whether new flows will keep its sub-rule from idling out."""
        return self.expected >= _BUSY


def share_of(part: Match, whole: Match) -> float:
    """How much of the header space of `whole` a part of it takes."""
    return 2.0 ** (whole.mask.bit_count() - part.mask.bit_count())


def address_fields(match: Match, split: Split) -> list[Field]:
    """Those of the addresses to split on that have a free bit."""
    version = match.exact(DL_TYPE) or 0
    sides = {Split.SOURCE: [SOURCES], Split.DESTINATION: [DESTINATIONS]}
    fields = (side.get(version) for side in sides.get(split, [SOURCES, DESTINATIONS]))
    return [field for field in fields if field and match.exact(field) is None]


def best_field(region: Match, flows: Collection[Match], split: Split) -> Field | None:
    """The address that tells most of the flows apart, if any can be split on."""
    known = [x for x in address_fields(region, split) if all(f.mask & x.bits for f in flows)]
    return max(known, key=lambda x: len({flow.value & x.bits for flow in flows}), default=None)


def one_each(region: Match, flows: Iterable[Match]) -> list[Part]:
    """A part for each flow."""
    return [Part(region.narrowed(flow), 1) for flow in sorted(flows)]


def _span(addresses: Collection[int]) -> int:
    return 1 << (min(addresses) ^ max(addresses)).bit_length()


def by_prefix(region: Match, flows: Collection[Match], field: Field, budget: int) -> list[Part]:
    """The smallest cover of the flows by at most `budget` prefixes of this address."""
    addresses = [field.get(flow.value) for flow in flows]
    if not addresses:
        return []
    span = _span(addresses)
    seen = MatchIndex((flow, flow) for flow in flows)
    parts = []
    for prefix in smallest_cover(addresses, budget):
        match = region.narrowed(ANY.where(field, prefix.first, field.ones + 1 - prefix.size))
        expected = len(flows) * prefix.size / span if prefix.free_bits else 0
        parts.append(Part(match, len(seen.overlapping(match)), expected))
    return parts


def covering_parts(
    region: Match, flows: Collection[Match], split: Split, budget: int
) -> list[Part]:
    """At most `budget` parts. Half of it is kept back if most parts would be too busy to expire:
    those can be split again only with budget to spare."""
    field = best_field(region, flows, split)
    if field is None:
        fit = len(flows) <= budget
        return one_each(region, flows) if fit else [Part(region, len(flows))]
    parts = by_prefix(region, flows, field, budget)
    if budget > 2 and 2 * sum(part.is_busy for part in parts) > budget:
        return by_prefix(region, flows, field, (budget + 1) // 2)
    return parts


def quiet_parts_needed(region: Match, flows: Collection[Match], split: Split) -> int:
    """How many parts cover the flows, if near ones share a prefix that is not busy."""
    if len(flows) < 2 or (field := best_field(region, flows, split)) is None:
        return len(flows)
    addresses = [field.get(flow.value) for flow in flows]
    free_bits = max(0, int(_span(addresses) * _BUSY / len(flows)).bit_length() - 1)
    return len({address >> free_bits for address in addresses})


def equal_parts(region: Match, split: Split, most: int) -> list[Part]:
    """The region cut into a power of two of parts, on the next free bits of an address."""
    bits = [
        bit
        for field in address_fields(region, split)
        for n in reversed(range(field.width))
        if not region.mask & (bit := 1 << field.offset + n)
    ]
    parts = [region]
    for bit in bits[: most.bit_length() - 1]:
        parts = [part.narrowed(Match(value, bit)) for part in parts for value in (0, bit)]
    return list(map(Part, parts))


def flows_entering(match: Match, arrivals: Sequence[Match], flows: Iterable[Match]) -> set[Match]:
    """Those of the flows that enter as `match`. One that is listed as it arrives, after a
    rewrite, is traced back: `arrivals` are the headers with which the packets are delivered."""
    found = set()
    for flow in flows:
        for seen in (match, *arrivals):
            if flow.overlaps(seen):
                rewritten = sum(
                    field.bits
                    for field, value, mask in seen.fields()
                    if (field.get(match.value), field.get(match.mask)) != (value, mask)
                )
                entering = flow.without(rewritten)
                found.add(entering.narrowed(match.without(~(flow.mask & rewritten))))
                break
    return found
