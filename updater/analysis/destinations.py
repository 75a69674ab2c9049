"""Destinations: headers that every switch treats alike, with all the ways that they can go.

Below per-packet consistency a packet may meet old rules and new in any mixture, so a destination
is a graph in which each visit has an old and a new successor.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from updater.analysis.classes import Classifier
from updater.analysis.slots import Slot
from updater.analysis.visits import Outputs, Visit
from updater.analysis.witness import may_have_header
from updater.network.actions import UNTOUCHED, Output, ReservedPort
from updater.network.fields import IN_PORT
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.topology import Topology


class End(Enum):
    """How a path ends."""

    FINE = auto()
    LOST = auto()
    """Dropped, caught in a loop or delivered amiss, where neither configuration does that."""


class _Fate(Enum):
    DROPPED = auto()
    LOOPS = auto()


_Hops = dict[Visit, Hashable]
"""The next visit, or else a `_Fate`, or the port and rewrite with which the packet leaves."""


@dataclass(eq=False)
class Routes:
    """Where packets go that may all end in the same ways. Neither `old` nor `new` has a cycle."""

    headers: Match
    entries: set[Visit]
    old: dict[Visit, Visit | End]
    new: dict[Visit, Visit | End]
    delivered: bool
    """By both configurations."""
    by_switch: bool
    """A visit stands for all of a switch's ports, so a cycle of two is a packet sent back."""


@dataclass(eq=False)
class Destination:
    """Headers that every switch forwards alike, with their old and their new hops."""

    headers: Match
    visits: list[Visit]
    routes: list[Routes] | None
    """None where packets are copied on their way."""


def _cut_loops(own: _Hops, other: _Hops) -> int:
    """End each loop at its changed hops, and return the length of the shortest."""
    walk_of: dict[Visit, Visit] = {}
    shortest = len(own) + 3
    for start in own:
        path: list[Visit] = []
        at: Hashable = start
        while isinstance(at, Visit) and at not in walk_of:
            walk_of[at] = start
            path.append(at)
            at = own[at]
        if path and isinstance(at, Visit) and walk_of[at] is start:
            loop = path[path.index(at) :]
            shortest = min(shortest, len(loop))
            changed = [visit for visit in loop if own[visit] != other[visit]]
            own.update(dict.fromkeys(changed or loop, _Fate.LOOPS))
            other.update(dict.fromkeys(() if changed else loop, _Fate.LOOPS))
    return shortest


def _end_of(start: Visit, hops: _Hops, known: _Hops) -> Hashable:
    path = []
    at: Hashable = start
    while isinstance(at, Visit) and at not in known:
        path.append(at)
        at = hops[at]
    end = known[at] if isinstance(at, Visit) else at
    known.update(dict.fromkeys(path, end))
    return end


def _routes(
    headers: Match, entries: list[Visit], old: _Hops, new: _Hops, by_switch: bool
) -> Iterator[Routes]:
    """Traffic that one configuration drops may end anyhow, but must not loop."""
    groups: dict[frozenset[Hashable] | None, list[Visit]] = defaultdict(list)
    old_ends: _Hops = {}
    new_ends: _Hops = {}
    for entry in entries:
        ends = frozenset((_end_of(entry, old, old_ends), _end_of(entry, new, new_ends)))
        if _Fate.LOOPS not in ends:
            groups[None if _Fate.DROPPED in ends else ends].append(entry)
    for allowed, members in groups.items():
        routes = Routes(headers, set(members), {}, {}, allowed is not None, by_switch)
        pending = members[::-1]
        while pending:
            visit = pending.pop()
            if visit in routes.old:
                continue
            for hops, judged in ((old, routes.old), (new, routes.new)):
                if isinstance(hop := hops[visit], Visit):
                    judged[visit] = hop
                    pending.append(hop)
                else:
                    is_fine = hop in allowed if allowed else hop is not _Fate.LOOPS
                    judged[visit] = End.FINE if is_fine else End.LOST
        yield routes


def _minds_ports(slot: Slot) -> bool:
    actions = (action for rule in (slot.old, slot.new) if rule for action in rule.actions)
    return bool(slot.match.mask & IN_PORT.bits) or any(
        not isinstance(action, Output) or action.port == ReservedPort.IN_PORT for action in actions
    )


class Explorer:
    """Finds the destinations that an update touches."""

    def __init__(self, topology: Topology, slots: Mapping[str, list[Slot]]) -> None:
        self._peers = topology.peers
        self._classifier = Classifier(topology, slots)
        every = [slot for table in slots.values() for slot in table]
        self._slots = MatchIndex((slot.match, slot) for slot in every)
        self._changes = MatchIndex((slot.match, slot) for slot in every if slot.changed)
        self._intricate = MatchIndex((slot.match, slot) for slot in every if _minds_ports(slot))

    def destinations(self) -> Iterator[Destination]:
        """Together they include every packet that can meet a changed rule."""
        pending = self._classifier.changed_headers()[::-1]
        seen = set(pending)
        while pending:
            headers = pending.pop()
            is_plain = not self._intricate.overlapping(headers)
            destination = (is_plain and self._explore(headers, True)) or self._explore(headers)
            assert destination
            holes = {
                hole
                for visit in destination.visits
                for hole in visit.holes
                if not hole.mask & IN_PORT.bits
            }
            if not holes or may_have_header(headers, holes):
                yield destination
            for part in sorted({headers.narrowed(hole) for hole in holes} - seen):
                seen.add(part)
                pending.append(part)

    def _entries(self, headers: Match, by_switch: bool) -> list[Visit]:
        if by_switch:
            # Every switch has edge ports, so what enters elsewhere fares like what enters here.
            places = {(slot.switch, headers) for slot in self._changes.overlapping(headers)}
        else:
            places = {
                (slot.switch, headers if port is None else headers.where(IN_PORT, port))
                for slot in self._slots.overlapping(headers)
                if (port := slot.match.exact(IN_PORT)) not in self._peers[slot.switch]
            }
        return [self._classifier.views[name].visit(at, UNTOUCHED) for name, at in sorted(places)]

    def _hops(self, visit: Visit, headers: Match, outputs: Outputs, ports: bool) -> list[Hashable]:
        hops: list[Hashable] = []
        for port, rewrite in outputs:
            if far := self._peers[visit.switch].get(port):
                arriving = rewrite.of(headers).where(IN_PORT, far.number) if ports else headers
                hops.append(self._classifier.views[far.switch].visit(arriving, rewrite))
            else:
                hops.append((visit.switch, port, rewrite))
        return hops or [_Fate.DROPPED]

    def _explore(self, headers: Match, by_switch: bool = False) -> Destination | None:
        """None if the ports matter after all."""
        entries = self._entries(headers, by_switch)
        old: _Hops = {}
        new: _Hops = {}
        copies = False
        pending = entries[::-1]
        while pending:
            visit = pending.pop()
            if visit in old:
                continue
            was = will = self._hops(visit, headers, visit.old_outputs, not by_switch)
            if visit.differs:
                will = self._hops(visit, headers, visit.new_outputs, not by_switch)
            old[visit], new[visit] = was[0], will[0]
            copies = copies or len(was) > 1 or len(will) > 1
            pending += [hop for hop in was + will if isinstance(hop, Visit)]
        visits = list(old)
        if not any(visit.differs for visit in visits):
            return Destination(headers, visits, [])
        if copies:
            return Destination(headers, visits, None)
        if min(_cut_loops(old, new), _cut_loops(new, old)) <= 2 and by_switch:
            return None
        routes = _routes(headers, visits if by_switch else entries, old, new, by_switch)
        return Destination(headers, visits, list(routes))
