"""Sets of headers as binary decision diagrams."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from oxidd.bdd import BDDFunction, BDDManager

from updater.network import fields as f
from updater.network.fields import Field, Notation
from updater.network.match import ANY, Match

Headers = BDDFunction

_MAX_NODES = 1 << 25
_CACHED_RESULTS = 1 << 20
_FIRST = (f.IN_PORT, f.DL_TYPE, f.NW_DST, f.IPV6_DST, f.DL_DST, f.VLAN_VID, f.NW_SRC, f.IPV6_SRC)
_ORDER = (*_FIRST, *(field for field in f.ALL_FIELDS.values() if field not in _FIRST))
"""Forwarding goes by destination, so diagrams are smallest with that near the top."""
_USUAL = (
    *((f.DL_TYPE, (f.IPV4, f.ARP, f.IPV6, 0x88B5)), (f.VLAN_VID, (0,))),
    *((f.NW_PROTO, (f.TCP, f.UDP, f.ICMP)), (f.TP_DST, (80,)), (f.TP_SRC, (49152,))),
)
_PREREQUISITES = (f.NW_PROTO, f.DL_TYPE)
_WIDENED_IN_TURN = (*(x for x in reversed(_ORDER) if x not in _PREREQUISITES), *_PREREQUISITES)


class TooManyHeadersError(Exception):
    """The rules tell so many packets apart that their diagrams do not fit in memory."""


class HeaderSets:
    """Sets of two of these must not be combined."""

    def __init__(self) -> None:
        self._manager = BDDManager(_MAX_NODES, _CACHED_RESULTS, 1)
        self.none, self.all = self._manager.false(), self._manager.true()
        self._bits = [x.offset + n for x in _ORDER for n in reversed(range(x.width))]
        self._manager.add_vars(len(self._bits))
        self._variables = {bit: number for number, bit in enumerate(self._bits)}
        self._cubes: dict[tuple[int, int], Headers] = {(0, 0): self.all}
        tagged = self.of(ANY.where(f.VLAN_VID, f.VLAN_PRESENT, f.VLAN_PRESENT))
        self.real = tagged | self.of(Match(0, f.VLAN_BITS))
        """Without a VLAN header there is no id and no priority."""

    def _cube(self, value: int, mask: int) -> Headers:
        """Within one field."""
        cube = self._cubes.get((value, mask))
        if cube is None:
            cube, rest = self.all, mask
            while rest:
                lowest = rest & -rest
                variable = self._variables[lowest.bit_length() - 1]
                cube &= (
                    self._manager.var(variable)
                    if value & lowest
                    else self._manager.not_var(variable)
                )
                rest ^= lowest
            self._cubes[value, mask] = cube
        return cube

    def of(self, match: Match) -> Headers:
        return self.union([match])

    def union(self, matches: Sequence[Match]) -> Headers:
        used = 0
        for match in matches:
            used |= match.mask
        return self._union(matches, [field.bits for field in _ORDER if used & field.bits])

    def _union(self, matches: Sequence[Match], fields: list[int]) -> Headers:
        """Field by field, which makes far fewer nodes on the way than match by match."""
        if not fields or not matches:
            return self.all if matches else self.none
        bits, cube = fields[0], self._cube
        if len(fields) == 1:
            return self.any_of([cube(value & bits, mask & bits) for value, mask in matches])
        groups: dict[tuple[int, int], list[Match]] = defaultdict(list)
        for match in matches:
            groups[match.value & bits, match.mask & bits].append(match)
        return self.any_of(
            [cube(*key) & self._union(each, fields[1:]) for key, each in groups.items()]
        )

    def any_of(self, sets: Iterable[Headers]) -> Headers:
        parts = list(sets)
        while len(parts) > 1:
            odd = [parts.pop()] if len(parts) % 2 else []
            parts = [a | b for a, b in zip(parts[::2], parts[1::2], strict=True)] + odd
        return parts[0] if parts else self.none

    def example(self, headers: Headers, preferred: Iterable[Match] = ()) -> int:
        """One of them, as ordinary as can be. There must be one."""
        usual = (ANY.where(field, value) for field, values in _USUAL for value in values)
        first_host = (ANY.where(field, 1, 0xFF) for field in (f.NW_DST, f.NW_SRC))
        for wish in (*preferred, *usual, *first_host):
            if (fewer := headers & self.of(wish)) != self.none:
                headers = fewer
        header = 0
        while (variable := headers.node_var()) is not None:
            one, zero = headers.cofactors() or (headers, headers)
            header |= (zero == self.none) << self._bits[variable]
            headers = one if zero == self.none else zero
        return header

    def matches(self, headers: Headers) -> Iterator[Match]:
        """Wide matches that together hold exactly these real headers. There may be very many."""
        allowed, left = headers | ~self.real, headers & self.real
        while left != self.none:
            match = self._widened(self.example(left), allowed)
            yield match
            left &= ~self.of(match)

    def _widened(self, header: int, allowed: Headers) -> Match:
        def fits(match: Match) -> bool:
            return self.of(match).imp(allowed) == self.all

        support = self._support(allowed, header)
        match = Match(header & support, support)
        for field in _WIDENED_IN_TURN:
            if not match.mask & field.bits or _is_prerequisite(field, match):
                continue
            if fits(wider := match.without(field.bits)):
                match = wider
            elif field.notation in (Notation.IPV4, Notation.IPV6):
                low, high = 0, field.width
                while high - low > 1:
                    middle = (low + high) // 2
                    fewer = match.without((1 << middle) - 1 << field.offset)
                    low, high = (middle, high) if fits(fewer) else (low, middle)
                match = match.without((1 << low) - 1 << field.offset)
        return match

    def _support(self, headers: Headers, header: int) -> int:
        """The whole fields that decide whether this header is in the set."""
        tested = f.DL_TYPE.bits | f.NW_PROTO.bits * f.applies(
            f.NW_PROTO, f.DL_TYPE.get(header), None
        )
        while (variable := headers.node_var()) is not None:
            tested |= 1 << self._bits[variable]
            one, zero = headers.cofactors() or (headers, headers)
            headers = one if header >> self._bits[variable] & 1 else zero
        return sum(field.bits for field in _ORDER if tested & field.bits)


def _is_prerequisite(field: Field, match: Match) -> bool:
    others = [other for other, _, _ in match.fields() if other is not field]
    if field is f.VLAN_VID:
        return f.VLAN_PCP in others
    needs = {f.DL_TYPE: "dl_types", f.NW_PROTO: "nw_protos"}.get(field)
    return needs is not None and any(getattr(other, needs) for other in others)
