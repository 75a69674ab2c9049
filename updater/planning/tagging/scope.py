"""Which traffic is tagged, and what that asks of the plain rules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

from updater.analysis.classes import TrafficClass, following
from updater.analysis.slots import Slot
from updater.analysis.visits import Visit
from updater.network.fields import IN_PORT
from updater.network.index import MatchIndex, widest
from updater.network.match import Match
from updater.network.topology import Topology
from updater.planning.order.forks import Orderer


@dataclass
class Scope:
    """The traffic that is tagged at the edge, and the changes that depend on it."""

    stamped: dict[str, list[Match]] = field(default_factory=lambda: defaultdict(list))
    """What each switch tags as it enters."""
    bypassed: dict[str, list[Match]] = field(default_factory=lambda: defaultdict(list))
    """Old packets from links that must pass a stamp by.

    No rule can say "any port that is not a link", so a stamp for all edge ports matches the link
    ports too. It would move a packet that has already left its new path.
    """
    frozen: set[Slot] = field(default_factory=set)
    """Changes that wait until the last untagged packet is gone."""
    needed: set[Slot] = field(default_factory=set)
    """Changes that must be done before the tagging stops."""
    classes: set[TrafficClass] = field(default_factory=set)
    at_once: bool = False
    """Whether all of it is tagged in step."""


_Matches = dict[str, MatchIndex[Match]]


def _include(index: _Matches, listed: dict[str, list[Match]], switch: str, match: Match) -> None:
    if not index[switch].covering(match):
        index[switch].add(match, match)
        listed[switch].append(match)


def _met(index: _Matches, traffic: TrafficClass, visits: Iterable[Visit]) -> Iterator[Match]:
    for visit in (visit for visit in visits if not visit.cursor.table):
        found = index[visit.switch].overlapping(visit.headers)
        yield from (match for match in found if traffic.meets(visit, match))


def _exposed(traffic: TrafficClass) -> list[Visit]:
    """The old visits at which a stamp would give a packet a mixture of both traces."""
    if not traffic.forks:
        return []
    harmless = {traffic.entry}
    visit = traffic.entry
    while not visit.differs and len(traffic.old[visit]) == 1:
        (visit,) = traffic.old[visit]
        harmless.add(visit)
    harmless -= following(traffic.old, traffic.old[visit])
    return [
        visit
        for visit in traffic.old
        if visit not in harmless and any(v.differs for v in following(traffic.old, [visit]))
    ]


def scope_of(
    unordered: Iterable[TrafficClass], changed: Sequence[TrafficClass], orderer: Orderer
) -> Scope:
    """Tag `unordered`, and with it each changed class that the helper rules would lead astray."""
    scope = Scope()
    stamps: _Matches = defaultdict(MatchIndex)
    bypasses: _Matches = defaultdict(MatchIndex)
    exposed = cache(_exposed)
    joining = list(unordered)
    passing: list[TrafficClass] = []
    while joining:
        for traffic in sorted(joining, key=lambda t: t.entry.headers.mask.bit_count()):
            scope.classes.add(traffic)
            _include(stamps, scope.stamped, traffic.entry.switch, traffic.entry.headers)
        for traffic in scope.classes:
            for visit in exposed(traffic):
                for stamp in _met(stamps, traffic, [visit]):
                    on_link = stamp.where(IN_PORT, IN_PORT.get(visit.headers.value))
                    _include(bypasses, scope.bypassed, visit.switch, on_link)
        passing = [
            traffic
            for traffic in changed
            if traffic not in scope.classes and any(_met(stamps, traffic, traffic.visits))
        ]
        joining = [
            traffic
            for traffic in passing
            if any(_met(stamps, traffic, exposed(traffic)))
            or any(_met(bypasses, traffic, traffic.visits))
        ]

    for visit in {visit for traffic in scope.classes for visit in traffic.old}:
        scope.frozen.update(orderer.switchover(visit).disturbing)
    # A class that is only passing keeps its own order, but should not fall back to its old path.
    for visit in {visit for traffic in (*scope.classes, *passing) for visit in traffic.new}:
        scope.needed.update(orderer.switchover(visit).settling)
    return scope


def whole_scope(
    entries: Iterable[tuple[str, Match]], changes: Iterable[Slot], topology: Topology
) -> Scope:
    """Tag all traffic that may meet a change: plain two-phase, which needs no classes."""
    scope = Scope(frozen=set(changes), at_once=True)
    scope.needed = scope.frozen
    for switch, headers in entries:
        scope.stamped[switch].append(headers)
    bypass_links(scope, topology)
    return scope


def bypass_links(scope: Scope, topology: Topology) -> None:
    """Let every packet from a link pass the stamps by."""
    for switch, stamped in scope.stamped.items():
        scope.bypassed[switch] += [
            headers.where(IN_PORT, port)
            for headers in widest(stamped)
            if headers.exact(IN_PORT) is None
            for port in topology.peers[switch]
        ]
