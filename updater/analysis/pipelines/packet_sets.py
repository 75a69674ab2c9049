"""Sets of packets as binary decision diagrams, whose variables are made as they are needed.

A packet is its header as it entered the network, the switch at which it did, and the answer to
each question that the rules leave open on its way, such as what a connection tracker says. Each
such answer has a block of variables to itself. So a packet has exactly one way through the network,
and two sets intersect only if one packet can be in both.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Generic, TypeVar

from oxidd.bdd import BDDFunction, BDDManager

from updater.network import fields as f
from updater.network.match import Match, masked_fields

T = TypeVar("T")
Packets = BDDFunction
Blocks = tuple[tuple[int, Hashable], ...]
"""Header bits that have an open answer, each with the name of its block."""

_MAX_NODES = 1 << 23
_CACHED_RESULTS = 1 << 18
_FIRST = (f.IN_PORT, f.DL_TYPE, f.NW_DST, f.IPV6_DST, f.DL_DST, f.VLAN_VID, f.NW_SRC)
_ENTRY = "entry"


def _positions(bits: int) -> Iterator[int]:
    while bits:
        yield (highest := bits.bit_length() - 1)
        bits ^= 1 << highest


class PacketSets:
    """`read_bits` are the header bits that any rule looks at."""

    def __init__(self, switches: Sequence[str], read_bits: int) -> None:
        self._manager = BDDManager(_MAX_NODES, _CACHED_RESULTS, 1)
        self.none, self.all = self._manager.false(), self._manager.true()
        self._switches = switches
        self._entry_bits = (1 << len(switches).bit_length()) - 1
        self._variables: dict[tuple[Hashable, int], int] = {}
        self._meanings: list[tuple[Hashable, int]] = []
        self._cubes: dict[tuple[Hashable, int, int], Packets] = {}
        self._declare(_ENTRY, self._entry_bits)
        for field in (*_FIRST, *f.ALL_FIELDS.values()):
            self._declare(None, field.bits & read_bits & ~f.PIPELINE_BITS)

    def _declare(self, block: Hashable, bits: int) -> list[tuple[int, int]]:
        """The variable and the position of each of these bits."""
        found = []
        for position in _positions(bits):
            if (block, position) not in self._variables:
                self._variables[block, position] = self._manager.add_vars(1)[0]
                self._meanings.append((block, position))
            found.append((self._variables[block, position], position))
        return found

    def _cube(self, block: Hashable, value: int, mask: int) -> Packets:
        cube = self._cubes.get((block, value, mask))
        if cube is None:
            cube, manager = self.all, self._manager
            for variable, position in sorted(self._declare(block, mask), reverse=True):
                cube &= (manager.var if value >> position & 1 else manager.not_var)(variable)
            self._cubes[block, value, mask] = cube
        return cube

    def of(self, match: Match, blocks: Blocks = ()) -> Packets:
        """The packets whose header matches. Bits that are in no block are as they entered."""
        (value, mask), packets = match, self.all
        for bits, block in blocks:
            if mask & bits:
                packets &= self._cube(block, value & mask & bits, mask & bits)
                mask &= ~bits
        for field, _ in reversed(masked_fields(mask)):
            packets &= self._cube(None, value & mask & field.bits, mask & field.bits)
            mask &= ~field.bits
        return packets & self._cube(None, 0, mask) if mask else packets

    def entering_at(self, switch: str) -> Packets:
        """Those that enter the network at this switch."""
        return self._cube(_ENTRY, self._switches.index(switch), self._entry_bits)

    def union(self, sets: Iterable[Packets]) -> Packets:
        """In pairs, which keeps the sets on the way small."""
        parts = list(sets) or [self.none]
        while len(parts) > 1:
            parts = [*map(Packets.__or__, parts[::2], parts[1::2]), *parts[len(parts) & ~1 :]]
        return parts[0]

    def example(self, packets: Packets) -> tuple[str, Match]:
        """Where some of these packets enter, and the header bits that they all have."""
        values, masks = {None: 0, _ENTRY: 0}, {None: 0, _ENTRY: 0}
        while (variable := packets.node_var()) is not None:
            one, zero = packets.cofactors() or (packets, packets)
            block, position = self._meanings[variable]
            is_one = zero == self.none
            if block is None or block == _ENTRY:
                key = None if block is None else _ENTRY
                values[key] |= is_one << position
                masks[key] |= 1 << position
            packets = one if is_one else zero
        return self._switches[values[_ENTRY]], Match(values[None], masks[None])


class SetIndex(Generic[T]):
    """Items filed under sets of packets, in a tree of unions."""

    def __init__(self, items: Sequence[T], packets: Callable[[T], Packets]) -> None:
        self._items = items
        self._levels = [list(map(packets, items))]
        while len(below := self._levels[-1]) > 1:
            pairs = map(Packets.__or__, below[::2], below[1::2])
            self._levels.append([*pairs, *below[len(below) & ~1 :]])

    def meeting(self, packets: Packets) -> Iterator[tuple[T, Packets]]:
        """Each item that shares packets with these, and those packets."""
        pending = [(len(self._levels) - 1, 0)]
        while pending:
            level, place = pending.pop()
            sets = self._levels[level]
            if place < len(sets) and (shared := sets[place] & packets).satisfiable():
                if level:
                    pending += ((level - 1, 2 * place + 1), (level - 1, 2 * place))
                else:
                    yield self._items[place], shared
