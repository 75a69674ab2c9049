"""Old and new paths, grouped for an operator to look at."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from updater.analysis.classes import Classifier, Trace, TrafficClass
from updater.analysis.slots import Delta
from updater.network.actions import MAX_PORT, ReservedPort
from updater.network.fields import IN_PORT
from updater.network.match import Match
from updater.network.rule import Tables
from updater.network.topology import Topology
from updater.planning.plan import Move, Path
from updater.planning.wording import traffic_text

MAX_MOVES = 200
EXAMPLES = 3
_SAMPLE = 2000

Departures = tuple[tuple[str, int], ...]
"""The switches on a path, each with the port by which packets leave it."""
_Key = tuple[str, Departures, Departures, bool]


def _departures(trace: Trace, side: str) -> Departures:
    return tuple((visit.switch, port) for visit in trace for port, _ in getattr(visit, side))


def _loops(trace: Trace) -> bool:
    try:
        TopologicalSorter(trace).prepare()
    except CycleError:
        return True
    return False


def _both_loops(traffic: TrafficClass) -> tuple[bool, bool]:
    return _loops(traffic.old), _loops(traffic.new)


def path_of(departures: Departures, loops: bool, topology: Topology) -> Path:
    """The path of a packet that leaves these switches by these ports."""
    hops, exits = [], []
    for switch, port in dict.fromkeys(departures):
        near = f"{switch}:{ReservedPort(port).name if port > MAX_PORT else port}"
        if far := topology.peers[switch].get(port):
            hops.append((near, str(far)))
        else:
            exits.append(near)
    return Path(tuple(hops), tuple(exits), loops)


@dataclass(slots=True)
class _Group:
    loops: Callable[[], tuple[bool, bool]]
    examples: list[Match]
    classes: int


class MoveGroups:
    """Classes of traffic, by the switch at which they enter and their old and their new path."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._groups: dict[_Key, _Group] = {}

    def add(
        self, key: _Key, examples: list[Match], classes: int, loops: Callable[[], tuple[bool, bool]]
    ) -> None:
        """`loops` tells whether the old and the new path do, and is seldom asked."""
        if group := self._groups.get(key):
            group.examples = (group.examples + examples)[:EXAMPLES]
            group.classes += classes
        else:
            self._groups[key] = _Group(loops, examples, classes)

    def moves(self) -> tuple[Move, ...]:
        """At most one more than `MAX_MOVES`. Traffic that enters at a named host comes first."""
        topology, groups = self._topology, self._groups
        host_ports: dict[str, set[int | None]] = defaultdict(set)
        for host in topology.hosts.values():
            host_ports[host.at.switch] |= {host.at.number, None}

        def is_at_host(key: _Key) -> bool:
            return groups[key].examples[0].exact(IN_PORT) in host_ports[key[0]]

        def rank(key: _Key) -> tuple[int, ...]:
            return not is_at_host(key), -len(key[1]) - len(key[2]), -groups[key].classes

        moves = []
        for key in sorted(groups, key=rank)[: MAX_MOVES + 1]:
            (switch, old, new, is_tagged), group = key, groups[key]
            looped, loops = group.loops()
            paths = path_of(old, looped, topology), path_of(new, loops, topology)
            examples = tuple(map(traffic_text, group.examples))
            moves.append(Move(switch, examples, group.classes, *paths, is_tagged, is_at_host(key)))
        return tuple(moves)


def describe_moves(
    classes: Iterable[TrafficClass], tagged: Container[TrafficClass], topology: Topology
) -> tuple[Move, ...]:
    """As `MoveGroups.moves`, for the classes whose path changes."""
    groups = MoveGroups(topology)
    for traffic in classes:
        if traffic.forks:
            old = _departures(traffic.old, "old_outputs")
            new = _departures(traffic.new, "new_outputs")
            key = traffic.entry.switch, old, new, traffic in tagged
            groups.add(key, [traffic.entry.headers], 1, partial(_both_loops, traffic))
    return groups.moves()


def sample_moves(topology: Topology, old: Tables, new: Tables) -> tuple[Move, ...]:
    """Moves for a plan that was made without classes, from as many as are quickly found."""
    return moves_in(topology, Delta(topology.switches, old, new))


def moves_in(topology: Topology, delta: Delta) -> tuple[Move, ...]:
    """As `sample_moves`."""
    classifier = Classifier(topology, delta.slots)
    at_hosts = {host.at.switch for host in topology.hosts.values()}
    entries = sorted(classifier.entries(), key=lambda entry: entry[0] not in at_hosts)
    return describe_moves(islice(classifier.classes(entries), _SAMPLE), (), topology)
