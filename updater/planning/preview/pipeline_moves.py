"""Old and new paths through pipelines, from one packet of each fork."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import chain, islice
from typing import NamedTuple

from updater.analysis.pipelines.forks import Forks, analysed
from updater.analysis.pipelines.packet_sets import Packets, PacketSets
from updater.analysis.slots import Delta, Slot
from updater.network import fields as f
from updater.network.actions import Rewrite
from updater.network.match import Match
from updater.network.pipeline import run_pipeline
from updater.network.rule import FlowTable, Tables
from updater.network.topology import Port, Topology
from updater.planning.plan import Move, Path
from updater.planning.preview.moves import EXAMPLES, MAX_MOVES, moves_in, path_of
from updater.planning.wording import traffic_text

_SAMPLE = 2 * MAX_MOVES
_MAX_HOPS = 200
_QUICKLY = 300
_RULES_TRIED = 8


class _Walker:
    def __init__(self, topology: Topology, delta: Delta, side: str) -> None:
        self._topology = topology
        self._table = cache(
            lambda switch: FlowTable(filter(None, (getattr(s, side) for s in delta.slots[switch])))
        )

    def path(self, port: Port, header: int) -> Path:
        pending = [(port, Rewrite(header & ~f.IN_PORT.bits, f.ALL_BITS))]
        seen, departures, loops = set(pending), [], False
        while pending and len(seen) < _MAX_HOPS:
            (switch, number), packet = pending.pop()
            flooded = self._topology.flooded[switch]
            for out, copy in run_pipeline(self._table(switch), number, packet, flooded).outputs:
                departures.append((switch, out))
                if far := self._topology.peers[switch].get(out):
                    arrival = far, copy.forgetting(~f.ALL_BITS)
                    loops |= arrival in seen
                    pending += [arrival] * (arrival not in seen)
                    seen.add(arrival)
        return path_of(tuple(departures), loops, self._topology)

    def awaited(self, path: Path) -> Iterator[Match]:
        """A few of the headers that the switch at the end of this path has rules for."""
        for _, far in path.hops[-1:]:
            rules = (x for x in self._table(far.rpartition(":")[0]) if x.is_flow and x.actions)
            for rule in islice(rules, _RULES_TRIED):
                yield rule.match.without(~f.ALL_BITS | f.IN_PORT.bits)


class _Sample(NamedTuple):
    entry: Port
    cube: Match
    old: Path
    new: Path


def _is_telling(sample: _Sample) -> bool:
    return any(path.exits or path.loops for path in (sample.old, sample.new))


def _sample(sets: PacketSets, packets: Packets, walkers: Sequence[_Walker]) -> _Sample:
    """One of the packets. A fork says nothing of later switches, which may drop just any."""

    def walked(among: Packets) -> _Sample:
        switch, cube = sets.example(among)
        port = Port(switch, f.IN_PORT.get(cube.value))
        return _Sample(port, cube, *(x.path(port, cube.value & f.ALL_BITS) for x in walkers))

    first = walked(packets)
    awaited = chain(*map(_Walker.awaited, walkers, (first.old, first.new)))
    others = (walked(x) for match in awaited if (x := packets & sets.of(match)).satisfiable())
    return next((x for x in chain([first], others) if _is_telling(x)), first)


def _as_whole_fields(cube: Match) -> Match:
    """One packet's fields, where a set of packets gives only some of their bits."""
    bits = sum(field.bits for field, _, _ in cube.without(~f.ALL_BITS).fields())
    return Match(cube.value & bits, bits)


def pipeline_moves(
    topology: Topology, delta: Delta, forks: Forks, tagged: Collection[Slot]
) -> tuple[Move, ...]:
    """At most one more than `MAX_MOVES`. A connection tracker is taken to see new connections."""
    sets = forks.sets
    walkers = [_Walker(topology, delta, side) for side in ("old", "new")]
    at_hosts = sets.union(
        sets.entering_at(at.switch) & sets.of(Match().where(f.IN_PORT, at.number))
        for at in (host.at for host in topology.hosts.values())
    )
    groups: dict[tuple[bool, str, Path, Path, bool], list[Match]] = defaultdict(list)
    for fork, packets in islice(forks.forks.items(), _SAMPLE):
        is_at_host = (packets & at_hosts).satisfiable()
        port, cube, old, new = _sample(sets, packets & at_hosts if is_at_host else packets, walkers)
        headers = _as_whole_fields(cube if port.number else cube.without(f.IN_PORT.bits))
        groups[is_at_host, port.switch, old, new, fork.flips[0] in tagged].append(headers)
    ranked = sorted(groups, key=lambda key: (not key[0], -len(key[2].hops) - len(key[3].hops)))
    moves = []
    for key in ranked[: MAX_MOVES + 1]:
        is_at_host, switch, old, new, is_tagged = key
        examples = tuple(dict.fromkeys(map(traffic_text, groups[key][:EXAMPLES])))
        moves.append(Move(switch, examples, len(groups[key]), old, new, is_tagged, is_at_host))
    return tuple(moves)


def any_moves(topology: Topology, old: Tables, new: Tables) -> tuple[Move, ...] | None:
    """Moves for a plan that was made without following traffic, or None if that takes long."""
    delta = Delta(topology.switches, old, new)
    if delta.is_one_table:
        return moves_in(topology, delta)
    forks = analysed(topology, delta, most_places=_QUICKLY)
    return pipeline_moves(topology, delta, forks, ()) if forks else None
