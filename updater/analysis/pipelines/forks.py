"""Where the old and the new way of each packet part, and which changed look-ups come after.

Sets of packets are followed table by table, and sets that arrive at one place are merged, so the
work is a sum over tables and never their product. Up to its first changed look-up, its *fork*, a
packet goes the same way on both sides. From there the old and the new side are followed apart.
Every set is one of packets as they entered the network, so a fork and a later look-up are on one
packet's way exactly if their sets intersect.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import TypeVar

from oxidd.util import DDMemoryError

from updater.analysis.budget import spend
from updater.analysis.pipelines.liveness import Liveness, sources
from updater.analysis.pipelines.lookups import Actions, ChangedLookup, Lookups, Part
from updater.analysis.pipelines.packet_sets import Packets, PacketSets, SetIndex
from updater.analysis.pipelines.ways import ENTERING, Onward, Place, TooIntricateError, Ways
from updater.analysis.slots import Delta, Slot
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.learned import learned_match
from updater.network.match import ANY, Match
from updater.network.rule import GROUP_TABLE, Rule, numbered
from updater.network.topology import Port, Topology

MAX_PLACES = 1500
"""For each switch. Past this many, the analysis costs more than the tags that it could save."""
_IS_LEARNED = f.Subfield(f.OUTER_FIELDS["recirc_id"], 31, 1).bits
"""No rule reads this bit, so it can stand for whether a learned rule takes the packet."""
Key = TypeVar("Key")


def _add(sets: dict[Key, Packets], key: Key, packets: Packets) -> None:
    sets[key] = sets[key] | packets if key in sets else packets


@dataclass
class Side:
    """What packets meet from their fork on, under the old rules or under the new."""

    changed: dict[tuple[ChangedLookup, bool], Packets] = field(default_factory=dict)
    """Each with whether they have crossed a link since."""
    tables: dict[tuple[str, int], Packets] = field(default_factory=dict)
    links: dict[Port, Packets] = field(default_factory=dict)
    is_delivered: bool = False
    is_blind: bool = False
    """Whether any meets a change after an action that does not say which link it takes."""


def _learned(switch: str, learn: nx.Learn) -> Slot:
    """A rule that stands for all that this action may add."""
    match = learned_match(learn)[0].narrowed(Match(_IS_LEARNED, _IS_LEARNED))
    actions: list[a.Action] = []
    for kind, _, target in learn.specs:
        if kind is nx.SpecKind.OUTPUT:
            actions.append(nx.Bundle("", 0, "", ()))
        elif kind is nx.SpecKind.LOAD and target:
            actions.append(nx.Multipath("", 0, "", 0, 0, target))
    rule = Rule(match, tuple(actions), learn.priority, table=learn.table)
    return Slot(switch, learn.priority, match, rule, rule, False, -1, learn.table)


def _rules(slots: Iterable[Slot]) -> list[Rule]:
    return [rule for slot in slots for rule in (slot.old, slot.new) if rule]


class Forks:
    """The analysis of one update. Packets that arrive with one of `old_marks` are left out.

    Raises TooIntricateError.
    """

    def __init__(
        self,
        topology: Topology,
        delta: Delta,
        old_marks: Sequence[Match] = (),
        most_places: int = MAX_PLACES,
    ) -> None:
        self._most_places = most_places
        self._tables: dict[tuple[str, int], list[Slot]] = defaultdict(list)
        self._read: dict[tuple[str, int], int] = defaultdict(int)
        self._parts: dict[object, SetIndex[Part]] = {}
        self._onward: dict[tuple[Place, int], Onward] = {}
        self._ways = self._load(topology, delta)
        self._wanted = self._wanted_packets(delta, old_marks)
        self.forks: dict[ChangedLookup, Packets] = {}
        self.pending: dict[ChangedLookup, set[Actions]] = defaultdict(set)
        """What may be left to do after each changed look-up's own actions."""
        self.repeated: dict[str, Packets] = {}
        """The packets of which two copies may make one look-up at this switch."""
        self.entering_twice: dict[str, Packets] = {}
        self.old, self.new = Side(), Side()
        parting = self._follow_together(topology)
        for side, name in ((self.old, "old"), (self.new, "new")):
            self._follow_apart(side, name, parting)

    def _load(self, topology: Topology, delta: Delta) -> Ways:
        liveness, read, written = {}, 0, f.TUNNEL_BITS | f.PKT_MARK.bits
        for switch, slots in delta.slots.items():
            lists = {id(rule.actions): rule.actions for rule in _rules(slots)}.values()
            actions = dict.fromkeys(a.every_action(x for each in lists for x in each))
            if _copies_reach_back(actions):
                raise TooIntricateError
            slots = [*slots, *(_learned(switch, x) for x in actions if type(x) is nx.Learn)]
            for slot in sorted(slots, key=lambda slot: -slot.priority):
                self._tables[switch, slot.table].append(slot)
                self._read[switch, slot.table] |= slot.match.mask
                read |= slot.match.mask if slot.table < GROUP_TABLE else 0
            for action in actions:
                read, written = read | sources(action), written | _opened_bits(action)
            liveness[switch] = Liveness(_rules(slots))
        self.sets = PacketSets(sorted(topology.switches), read | f.IN_PORT.bits)
        carried = read & ~f.PIPELINE_BITS & ~_IS_LEARNED | f.IN_PORT.bits
        return Ways(topology, liveness, carried, bool(read & (written | _IS_LEARNED)))

    def _wanted_packets(self, delta: Delta, old_marks: Sequence[Match]) -> Packets:
        sets, fixed = self.sets, f.ALL_BITS & ~delta.loose_bits
        wanted = sets.union(map(sets.of, {match.without(~fixed) for match in delta.wanted}))
        if any(bits & f.VLAN_BITS for bits in self._read.values()):
            has_vlan = ANY.where(f.VLAN_VID, f.VLAN_PRESENT, f.VLAN_PRESENT)
            wanted &= sets.of(has_vlan) | sets.of(Match(0, f.VLAN_BITS))
        return wanted & ~sets.union(map(sets.of, old_marks))

    def _lookups(self, place: Place) -> tuple[Place, SetIndex[Part]]:
        """The table's parts at this place, and the place once it is asked what was learned."""
        where = place.switch, place.table
        read, header = self._read[where], place.header
        if read & _IS_LEARNED:
            place = self._ways.settled(place._replace(header=header.opening(_IS_LEARNED)))
        header = place.header.within(read)
        constants = header.constants
        if place.table == GROUP_TABLE:
            constants = numbered(GROUP_TABLE, place.group).match
        elif place.as_port is not None:
            constants = constants.where(f.IN_PORT, place.as_port)
        blocks = tuple((bits & ~constants.mask, name) for bits, name in header.blocks)
        key = where, constants, blocks
        if key not in self._parts:
            lookups = Lookups(self.sets, self._tables[where], constants, blocks, self._wanted)
            self._parts[key] = lookups.parts
        return place, self._parts[key]

    def _next(self, place: Place, actions: Actions) -> Onward:
        if (key := (place, id(actions))) not in self._onward:
            self._onward[key] = self._ways.onward(place, actions)
        return self._onward[key]

    def _follow_together(self, topology: Topology) -> list[tuple[Place, Part, Packets]]:
        sets, parting = self.sets, []
        queue, entered = _Queue(sets, self._most_places), dict[str, Packets]()
        for switch, peers in topology.peers.items():
            links = sets.union(sets.of(ANY.where(f.IN_PORT, port)) for port in peers)
            entered[switch] = self._wanted & sets.entering_at(switch) & ~links
            queue.put(self._ways.settled(Place(switch, 0, ENTERING)), entered[switch])
        for arrived, arriving in queue:
            place, parts = self._lookups(arrived)
            for part, packets in parts.meeting(arriving):
                if part.changed:
                    parting.append((place, part, packets))
                    continue
                for there, port in self._next(place, part.old).places:
                    if port:
                        _add(self.entering_twice, there.switch, entered[there.switch] & packets)
                        entered[there.switch] |= packets
                        there = there._replace(has_left=False, was_blind=False)
                    queue.put(there, packets)
        for place, part, packets in parting:
            assert part.changed
            seen = self.forks.get(part.changed, sets.none) | queue.twice
            _add(self.repeated, place.switch, seen & packets)
            _add(self.forks, part.changed, packets)
            self.pending[part.changed].add(self._ways.pending(place))
        return parting

    def _follow_apart(
        self, side: Side, name: str, parting: list[tuple[Place, Part, Packets]]
    ) -> None:
        queue = _Queue(self.sets, self._most_places)

        def go_on(place: Place, part: Part, packets: Packets) -> None:
            onward = self._next(place, getattr(part, name))
            side.is_delivered |= onward.is_delivered
            for there, port in onward.places:
                queue.put(there, packets)
                if port:
                    _add(side.links, port, packets)

        for each in parting:
            go_on(*each)
        for arrived, arriving in queue:
            place, parts = self._lookups(arrived)
            _add(side.tables, (place.switch, place.table), arriving)
            for part, packets in parts.meeting(arriving):
                if part.changed:
                    _add(side.changed, (part.changed, place.has_left), packets)
                    side.is_blind |= place.was_blind
                    self.pending[part.changed].add(self._ways.pending(place))
                go_on(place, part, packets)

    def after(self, side: Side) -> Iterator[tuple[ChangedLookup, ChangedLookup, bool]]:
        """Each fork, a changed look-up after it on this side, and whether a link is between."""
        index = SetIndex(list(side.changed), side.changed.__getitem__)
        for fork, packets in self.forks.items():
            for (later, has_left), _ in index.meeting(packets):
                spend("pairs of changes that one packet meets")
                yield fork, later, has_left

    def together(self) -> Iterator[tuple[ChangedLookup, ChangedLookup, bool]]:
        """Forks that two copies of one packet reach, and whether in one pass through one switch."""
        index, none = SetIndex(list(self.forks), self.forks.__getitem__), self.sets.none
        for fork, packets in self.forks.items():
            switch = fork.flips[0].switch
            for other, shared in index.meeting(packets):
                if other is fork:
                    shared &= self.repeated[switch]
                if shared.satisfiable():
                    is_apart = (shared & self.entering_twice.get(switch, none)).satisfiable()
                    yield fork, other, other.flips[0].switch == switch and not is_apart


def analysed(
    topology: Topology, delta: Delta, old_marks: Sequence[Match] = (), most_places: int = MAX_PLACES
) -> Forks | None:
    """The analysis, or None if the pipelines have too many ways."""
    try:
        return Forks(topology, delta, old_marks, most_places)
    except (TooIntricateError, DDMemoryError):
        return None


def _copies_reach_back(actions: Collection[a.Action]) -> bool:
    """Whether a copy can act on its original: a clone by `exit`, a bucket by the action set."""
    kinds = set(map(type, actions))
    in_buckets = a.every_action(x for x in actions if type(x) is a.Buckets)
    calls = any(isinstance(x, a.Resubmit | nx.ResubmitAs) for x in in_buckets)
    return {nx.Clone, nx.Exit} <= kinds or (calls and a.WriteActions in kinds)


def _opened_bits(action: a.Action) -> int:
    if type(action) is a.Output:
        return f.VLAN_BITS if action.port == a.ReservedPort.NORMAL else 0
    if isinstance(action, nx.Move | nx.Pop):
        return action.written_bits
    return ENTERING.after(action).open


class _Queue:
    """Places with the packets that wait there. Earlier tables go first, so that more can merge."""

    def __init__(self, sets: PacketSets, most_places: int) -> None:
        self._most_places = most_places
        self._counts: Counter[str] = Counter()
        self._waiting: dict[Place, Packets] = {}
        self._seen: dict[Place, Packets] = {}
        self._heap: list[tuple[int, int, int, Place]] = []
        self._serial = count()
        self._round, self._table = 0, -1
        self.twice = sets.none
        """The packets that came to some place more than once."""

    def put(self, place: Place, packets: Packets) -> None:
        if (seen := self._seen.get(place)) is not None:
            if (again := packets & seen).satisfiable():
                self.twice |= again
                packets ^= again
            self._seen[place] = seen | packets
        elif self._counts[place.switch] == self._most_places:
            raise TooIntricateError
        else:
            self._counts[place.switch] += 1
            self._seen[place] = packets
        if packets.satisfiable():
            if place not in self._waiting:
                turn = self._round + (place.table <= self._table)
                heapq.heappush(self._heap, (turn, place.table, next(self._serial), place))
            _add(self._waiting, place, packets)

    def __iter__(self) -> Iterator[tuple[Place, Packets]]:
        while self._heap:
            self._round, self._table, _, place = heapq.heappop(self._heap)
            spend("ways through a pipeline", 8)
            yield place, self._waiting.pop(place)
