"""Old and new paths, grouped for an operator to look at."""

from collections import defaultdict
from collections.abc import Container, Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from updater.analysis.classes import Classifier, Trace, TrafficClass
from updater.analysis.slots import Delta
from updater.network.actions import MAX_PORT, ReservedPort
from updater.network.fields import IN_PORT
from updater.network.rule import Tables
from updater.network.topology import Topology
from updater.planning.plan import Move, Path
from updater.planning.wording import traffic_text

MAX_MOVES = 200
EXAMPLES = 3
_SAMPLE = 2000

_Departures = tuple[tuple[str, int], ...]


def _departures(trace: Trace, side: str) -> _Departures:
    return tuple((visit.switch, port) for visit in trace for port, _ in getattr(visit, side))


def _loops(trace: Trace) -> bool:
    try:
        TopologicalSorter(trace).prepare()
    except CycleError:
        return True
    return False


def path_of(departures: _Departures, loops: bool, topology: Topology) -> Path:
    """The path of a packet that leaves these switches by these ports."""
    hops, exits = [], []
    for switch, port in dict.fromkeys(departures):
        near = f"{switch}:{ReservedPort(port).name if port > MAX_PORT else port}"
        if far := topology.peers[switch].get(port):
            hops.append((near, str(far)))
        else:
            exits.append(near)
    return Path(tuple(hops), tuple(exits), loops)


def describe_moves(
    classes: Iterable[TrafficClass], tagged: Container[TrafficClass], topology: Topology
) -> tuple[Move, ...]:
    """At most one more than `MAX_MOVES`. Traffic that enters at a named host comes first."""
    groups: dict[tuple[str, _Departures, _Departures, bool], list[TrafficClass]] = defaultdict(list)
    for traffic in classes:
        if traffic.forks:
            old = _departures(traffic.old, "old_outputs")
            new = _departures(traffic.new, "new_outputs")
            groups[traffic.entry.switch, old, new, traffic in tagged].append(traffic)

    host_ports: dict[str, set[int | None]] = defaultdict(set)
    for host in topology.hosts.values():
        host_ports[host.at.switch] |= {host.at.number, None}

    def is_at_host(traffic: TrafficClass) -> bool:
        return traffic.entry.headers.exact(IN_PORT) in host_ports[traffic.entry.switch]

    def rank(key: tuple[str, _Departures, _Departures, bool]) -> tuple[int, ...]:
        return not is_at_host(groups[key][0]), -len(key[1]) - len(key[2]), -len(groups[key])

    moves = []
    for key in sorted(groups, key=rank)[: MAX_MOVES + 1]:
        (switch, old, new, is_tagged), members = key, groups[key]
        first = members[0]
        move = Move(
            switch,
            tuple(traffic_text(t.entry.headers) for t in members[:EXAMPLES]),
            len(members),
            path_of(old, _loops(first.old), topology),
            path_of(new, _loops(first.new), topology),
            is_tagged,
            is_at_host(first),
        )
        moves.append(move)
    return tuple(moves)


def sample_moves(topology: Topology, old: Tables, new: Tables) -> tuple[Move, ...]:
    """Moves for a plan that was made without classes, from as many as are quickly found."""
    return moves_in(topology, Delta(topology.switches, old, new))


def moves_in(topology: Topology, delta: Delta) -> tuple[Move, ...]:
    """As `sample_moves`."""
    classifier = Classifier(topology, delta.slots)
    at_hosts = {host.at.switch for host in topology.hosts.values()}
    entries = sorted(classifier.entries(), key=lambda entry: entry[0] not in at_hosts)
    return describe_moves(islice(classifier.classes(entries), _SAMPLE), (), topology)
