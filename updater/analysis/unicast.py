"""Large forwarding tables, as a few patterns that many sets of headers share.

Where matches are nested or disjoint, as prefixes are, each match less the narrower ones is a set of
headers that every switch treats alike: an equivalence class, as in VeriFlow. Thousands of those
have the same rules but for the match. So the paths are worked out once for each such *pattern*, in
terms of positions in a list of slots, and serve every class that has it.

Only rules that send a packet to one port or drop it are followed. A class that meets any other, or
that crosses another match, is marked, and left to `classes`.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from updater.analysis.budget import spend
from updater.analysis.slots import Delta, Slot
from updater.analysis.witness import may_have_header
from updater.network.actions import MAX_PORT, Action, Output, SetField, SetQueue, Ttl
from updater.network.fields import IN_PORT
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import Rule
from updater.network.topology import Port, Topology

_DROP, _OTHER = 0, -1
_PORT_BITS, _PORT_OFFSET = IN_PORT.bits, IN_PORT.offset


@dataclass(slots=True, eq=False)
class Hop:
    """A class's packets at one port. `in_port` is 0 for any edge port that no rule names."""

    switch: str
    in_port: int
    matched: list[int]
    """The positions of what they match, from the highest down to their old and their new rule."""
    new: int | None
    """That of their new rule."""
    ports: tuple[int, int]
    """The old and the new output, or 0."""
    differs: bool


def _port_of(rule: Rule | None) -> int:
    if not (rule and rule.actions):
        return _DROP
    last = rule.actions[-1]
    if type(last) is not Output or not 0 < last.port <= MAX_PORT:
        return _OTHER
    is_simple = all(isinstance(x, SetField | Ttl | SetQueue) for x in rule.actions[:-1])
    return last.port if is_simple or len(rule.actions) == 1 else _OTHER


class Pattern:
    """What becomes of the packets that match all of `slots`, but for the port that they name."""

    def __init__(self, slots: list[Slot], peers: Mapping[str, Mapping[int, Port]]) -> None:
        self.slots, self._peers = slots, peers
        self.is_unicast = True
        """If not, the hops say nothing."""
        self._tables: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        self._hops: dict[tuple[str, int], Hop] = {}
        self._ways: tuple[dict[Hop, list[Hop]], ...] = {}, {}
        entries: dict[tuple[str, int], None] = {}
        for position, slot in enumerate(slots):
            port = (slot.match[0] & _PORT_BITS) >> _PORT_OFFSET
            self._tables[slot.switch].append((-slot.priority, position, port))
            if port not in peers[slot.switch]:
                entries[slot.switch, port] = None
        self.entries = [self._hop(entry) for entry in entries]
        self.hops = dict.fromkeys(self.entries)
        """Those on any old or new path."""
        for entry in self.entries:
            self.hops.update(dict.fromkeys(self.after(entry, False) + self.after(entry, True)))
        spend("look-ups of traffic in a table", len(self.hops))

    def _hop(self, arrival: tuple[str, int]) -> Hop:
        if hop := self._hops.get(arrival):
            return hop
        switch, in_port = arrival
        old: Rule | None = None
        new: Rule | None = None
        matched: list[int] = []
        taker = None
        for rank, position, port in sorted(self._tables.get(switch, ())):
            if port and port != in_port:
                continue
            if old and new and -rank < min(old.priority, new.priority):
                break
            slot = self.slots[position]
            for one, other in ((old, slot.old), (new, slot.new)) if matched else ():
                # Of two rules with one priority, a switch may use either.
                self.is_unicast &= not (one and other and one.priority == other.priority)
            matched.append(position)
            old = old or slot.old
            if slot.new and not new:
                new, taker = slot.new, position
        was, will = _port_of(old), _port_of(new)
        self.is_unicast &= _OTHER not in (was, will)
        was, will = was * (was != in_port), will * (will != in_port)
        differs = was != will or bool(was and old and new and old.actions != new.actions)
        hop = self._hops[arrival] = Hop(switch, in_port, matched, taker, (was, will), differs)
        return hop

    def after(self, start: Hop, is_new: bool) -> list[Hop]:
        """The hops that follow this one on one side. A loop is gone round once."""
        way = self._ways[is_new].get(start)
        if way is None:
            way = self._ways[is_new][start] = []
            hop = start
            while far := self._peers[hop.switch].get(hop.ports[is_new]):
                if (hop := self._hop(far)) in way:
                    break
                way.append(hop)
        return way

    def loops(self, start: Hop, is_new: bool) -> bool:
        """Whether the packets go round for ever from here."""
        last = (self.after(start, is_new) or [start])[-1]
        return last.ports[is_new] in self._peers[last.switch]

    @cached_property
    def changes(self) -> list[int]:
        """The positions of the changed rules that the packets can meet."""
        met = {position for hop in self.hops for position in hop.matched if self.is_unicast}
        return [
            position
            for position, slot in enumerate(self.slots)
            if slot.changed and (position in met or not self.is_unicast)
        ]


class HeaderClass(NamedTuple):
    """The headers of a match that are in no narrower one, and the slots that they all match."""

    headers: Match
    slots: list[Slot]
    pattern: Pattern | None
    """None if another match takes only some of them, and some others."""
    is_alone: bool
    """Whether no other class has any of these slots."""


def _columns(delta: Delta) -> dict[Match, list[Slot]] | None:
    """The slots of each match, whatever its port. None if a rule reads what another rewrites."""
    columns: dict[tuple[int, int], list[Slot]] = defaultdict(list)
    others, read = ~_PORT_BITS, 0
    for slots in delta.slots.values():
        for slot in slots:
            if not slot.table:
                value, mask = match = slot.match
                headers = (value & others, mask & others) if mask & _PORT_BITS else match
                columns[headers].append(slot)
    for _, mask in columns:
        read |= mask
    return None if read & delta.loose_bits else {Match(*x): each for x, each in columns.items()}


def header_classes(topology: Topology, delta: Delta) -> list[HeaderClass]:
    """For switches of one table, the narrowest first. None at all if packets change their class."""
    columns = _columns(delta) or {}
    is_flat = len({match.mask for match in columns}) == 1
    index = MatchIndex(() if is_flat else ((match, match) for match in columns))
    shapes = _Shapes(columns)
    patterns: dict[tuple[int, ...], Pattern] = {}
    classes = []
    for match in sorted(columns, key=lambda match: -match.mask.bit_count()):
        spend("classes of traffic")
        near = [other for other in index.overlapping(match) if other != match]
        wider = [other for other in near if other.covers(match)]
        narrower = [other for other in near if match.covers(other)]
        if narrower and not may_have_header(match, narrower):
            continue
        slots, pattern = columns[match], None
        if wider:
            slots = slots + [slot for other in wider for slot in columns[other]]
        if len(wider) + len(narrower) == len(near):
            key = tuple(shapes.of([match, *wider]))
            pattern = patterns.get(key) or patterns.setdefault(key, Pattern(slots, topology.peers))
        classes.append(HeaderClass(match, slots, pattern, not near))
    return classes


class _Shapes:
    """Numbers that are equal for matches whose slots differ only in the match and its priority."""

    def __init__(self, columns: Mapping[Match, list[Slot]]) -> None:
        self._columns = columns
        self._numbers: dict[object, int] = {}
        self._known: dict[Match, int] = {}
        self._lists: dict[int, int] = {}

    def _number(self, thing: object) -> int:
        return self._numbers.setdefault(thing, len(self._numbers) + 1)

    def _actions(self, actions: tuple[Action, ...]) -> int:
        return self._lists.setdefault(id(actions), self._number(actions))

    def _shape(self, slots: list[Slot]) -> int:
        lists, top = self._lists.get, slots[0].priority
        shape = [
            (
                slot.switch,
                slot.match[0] & _PORT_BITS,
                slot.priority - top,
                slot.changed,
                slot.old and (lists(id(slot.old.actions)) or self._actions(slot.old.actions)),
                slot.new and (lists(id(slot.new.actions)) or self._actions(slot.new.actions)),
            )
            for slot in slots
        ]
        return self._number(tuple(shape))

    def of(self, matches: list[Match]) -> Iterator[int]:
        top = self._columns[matches[0]][0].priority
        for match in matches:
            slots = self._columns[match]
            yield self._known.get(match) or self._known.setdefault(match, self._shape(slots))
            yield slots[0].priority - top
