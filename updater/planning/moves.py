"""Old and new paths, grouped for an operator to look at."""

from collections import defaultdict
from collections.abc import Container, Iterable
from graphlib import CycleError, TopologicalSorter

from updater.analysis.classes import Trace, TrafficClass
from updater.formats.match_syntax import format_match
from updater.network.actions import MAX_PORT, ReservedPort
from updater.network.fields import IN_PORT
from updater.network.topology import Topology
from updater.planning.plan import Move, Path

_EXAMPLES = 3

_Departures = tuple[tuple[str, int], ...]


def _departures(trace: Trace, side: str) -> _Departures:
    return tuple((visit.switch, port) for visit in trace for port, _ in getattr(visit, side))


def _loops(trace: Trace) -> bool:
    try:
        TopologicalSorter(trace).prepare()
    except CycleError:
        return True
    return False


def _path(departures: _Departures, trace: Trace, topology: Topology) -> Path:
    hops, exits = [], []
    for switch, port in dict.fromkeys(departures):
        near = f"{switch}:{ReservedPort(port).name if port > MAX_PORT else port}"
        if far := topology.peers[switch].get(port):
            hops.append((near, str(far)))
        else:
            exits.append(near)
    return Path(tuple(hops), tuple(exits), _loops(trace))


def describe_moves(
    classes: Iterable[TrafficClass], tagged: Container[TrafficClass], topology: Topology
) -> tuple[Move, ...]:
    """Traffic that enters at a named host comes first."""
    groups: dict[tuple[str, _Departures, _Departures, bool], list[TrafficClass]] = defaultdict(list)
    for traffic in classes:
        if traffic.forks:
            old = _departures(traffic.old, "old_outputs")
            new = _departures(traffic.new, "new_outputs")
            groups[traffic.entry.switch, old, new, traffic in tagged].append(traffic)

    host_ports: dict[str, set[int | None]] = defaultdict(set)
    for host in topology.hosts.values():
        host_ports[host.at.switch] |= {host.at.number, None}
    ranked: list[tuple[tuple[int, ...], Move]] = []
    for (switch, old, new, is_tagged), members in groups.items():
        first = members[0]
        at_host = first.entry.headers.exact(IN_PORT) in host_ports[switch]
        move = Move(
            switch,
            tuple(format_match(t.entry.headers) or "any packet" for t in members[:_EXAMPLES]),
            len(members),
            _path(old, first.old, topology),
            _path(new, first.new, topology),
            is_tagged,
            at_host,
        )
        ranked.append(((not at_host, -len(old) - len(new), -len(members), len(ranked)), move))
    return tuple(move for _, move in sorted(ranked, key=lambda item: item[0]))
