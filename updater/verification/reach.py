"""What a change does to traffic: which gains reach, which loses it, and which moves."""

from collections import defaultdict
from dataclasses import dataclass

from updater.network import formula as ctl
from updater.network.formula import End, Op, make
from updater.network.topology import Port
from updater.verification.checking import Checker
from updater.verification.header_sets import Headers
from updater.verification.results import listed
from updater.verification.states import UNNAMED, Place, State
from updater.verification.tracing import format_packet, port_text
from updater.verification.verifier import Verifier

_MAX_GROUPS = 8
_MATCHES_SHOWN = 4
_DELIVERED = make(Op.EF, ctl.Ended(End.WORLD))


@dataclass(frozen=True)
class Traffic:
    entries: list[str]
    """Hosts, or else ports."""
    matches: list[str]
    more: bool
    entry: str
    """A port and a packet to trace."""
    packet: str


@dataclass(frozen=True)
class ReachChange:
    kind: str
    traffic: list[Traffic]
    more_groups: int
    at_hosts: bool
    """If not, it enters only at ports where no host is named."""


def _onward(state: State, sets_none: Headers) -> dict[tuple[object, ...], Headers]:
    found: dict[tuple[object, ...], Headers] = {}
    for headers, fan in state.fans:
        for target, edge in fan.edges.items():
            port, rewrite, end = target.place
            key = ("dropped",) if end in (End.DROP, End.MISS) else (port, rewrite)
            found[key] = headers & edge | found.get(key, sets_none)
    return found


def _parting(old: Checker, new: Checker) -> dict[State, Headers]:
    """Those that will go another way at or after each state of the old configuration."""
    sets = old.graph.sets
    here: dict[State, Headers] = {}
    for state in old.values(ctl.TRUE):
        twin = new.graph.states.get(state.place)
        here[state] = sets.none
        if twin and not state.place.end:
            was, will = _onward(state, sets.none), _onward(twin, sets.none)
            parts = (was.get(key, sets.none) ^ will.get(key, sets.none) for key in {**was, **will})
            here[state] = sets.any_of(parts) & twin.reach
    return old.until(old.values(ctl.TRUE), here)


def reach_changes(old: Verifier, new: Verifier) -> list[ReachChange]:
    """Both must be for the same headers."""
    sets, topology = old.sets, new.configuration.topology
    hosts = {host.at: name for name, host in topology.hosts.items()}
    lost_before, lost_after = old.failures(_DELIVERED), new.failures(_DELIVERED)
    parting = _parting(old.checker, new.checker)
    kinds: dict[str, dict[Headers, list[Port]]] = {
        kind: defaultdict(list) for kind in ("loses", "gains", "moves")
    }
    for port in {**lost_after.by_port, **lost_before.by_port}:
        if port.switch not in topology.switches or port.number in topology.peers[port.switch]:
            continue
        before, after = lost_before.at(port), lost_after.at(port)
        states = old.checker.graph.states
        state = states.get(Place(port)) or states.get(Place(Port(port.switch, UNNAMED)))
        moved = (
            parting[state] & state.reach & ~(before | after)
            if state and state in parting
            else sets.none
        )
        for groups, headers in zip(
            kinds.values(), (after & ~before, before & ~after, moved), strict=True
        ):
            if headers != sets.none:
                groups[headers].append(port)

    changes = []
    for kind, groups in kinds.items():
        named = {x: at for x, ports in groups.items() if (at := [p for p in ports if p in hosts])}
        shown = [
            Traffic(
                [hosts.get(port) or port_text(port) for port in ports],
                *listed(sets, headers, _MATCHES_SHOWN),
                port_text(ports[0]),
                format_packet(sets.example(headers)),
            )
            for headers, ports in list((named or groups).items())[:_MAX_GROUPS]
        ]
        if shown:
            changes.append(ReachChange(kind, shown, len(named or groups) - len(shown), bool(named)))
    return sorted(changes, key=lambda change: not change.at_hosts)
