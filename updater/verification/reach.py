"""What a change does to traffic: which gains reach, which loses it, and which is treated otherwise.

Only what surely happens is listed under those kinds. Whatever else may happen is listed as
undecided, so an empty summary means that no packet changes. Beside those come the connections that
are open now, and that a tracker will not know.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice

from updater.formats.ofctl.matches import format_match
from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.actions import MAX_PORT
from updater.network.formula import End, Op, make
from updater.network.topology import Port, Topology
from updater.verification.causes import Cause
from updater.verification.change.divergence import (
    Divergence,
    lasting_effects,
    next_headers,
    next_ports,
)
from updater.verification.change.open_connections import OpenConnections
from updater.verification.change.outcomes import outcome_of
from updater.verification.ctl.states import UNNAMED
from updater.verification.headers.sets import Headers
from updater.verification.headers.unknowns import MAX_CAUSES
from updater.verification.switch.outputs import CARRIED_BITS
from updater.verification.tracing import format_packet, port_text
from updater.verification.verifier import Verifier
from updater.verification.wording import TITLES as TITLES

_MAX_GROUPS = 8
_MATCHES_SHOWN = 4
_DELIVERED = make(Op.EF, ctl.Ended(End.WORLD))
_Groups = dict[Headers, list[Port]]


@dataclass(frozen=True)
class Outcome:
    """What becomes of one packet of a match, in words."""

    match: str
    packet: str
    before: str
    after: str


@dataclass(frozen=True)
class Traffic:
    """Packets that change in the same way from each of some ports."""

    entries: list[str]
    """Hosts, or else ports."""
    matches: list[str]
    more: bool
    entry: str
    """A port and a packet to trace."""
    packet: str
    within: str = ""
    """If there are `more` matches, one that covers them all."""
    outcomes: list[Outcome] = field(default_factory=list)
    """One for each of `matches`, from `entry`."""


@dataclass(frozen=True)
class ReachChange:
    """All the traffic that changes in one of the ways in `TITLES`."""

    kind: str
    traffic: list[Traffic]
    more_groups: int
    at_hosts: bool
    """If not, it enters only at ports where no host is named."""
    title: str = ""
    undecided_by: list[Cause] = field(default_factory=list)


def unknown_change(cause: Cause) -> ReachChange:
    """The summary of a change that could not be worked out."""
    return ReachChange("undecided", [], 0, True, TITLES["undecided"], [cause])


def _entries(
    modelled: Collection[Port], topology: Topology, real: Mapping[str, Collection[int]]
) -> Iterator[Port]:
    """The edge ports. Where a switch's ports are known, no others are made up."""
    for name, switch in topology.switches.items():
        numbers = set(real.get(name) or [number for _, number in switch.ports])
        known = {host.at.number for host in topology.hosts.values() if host.at.switch == name}
        listed = [port.number for port in modelled if port.switch == name]
        if numbers:
            spare = sorted(x for x in numbers.difference(listed) if x <= MAX_PORT)
            listed = [x for x in listed if x in numbers or x in known] + spare
        yield from (Port(name, x) for x in listed if x not in topology.peers[name])


class Sorter:
    """Sorts the packets that differ into the kinds."""

    def __init__(
        self, old: Verifier, new: Verifier, watching: Sequence[tuple[Verifier, Verifier]]
    ) -> None:
        self.sets, self._compared = old.sets, old.headers
        self.lost = old.failures(_DELIVERED), new.failures(_DELIVERED)
        self.connections = OpenConnections(old, new, self.lost)
        self._divergence = Divergence(old.checker, new.checker)
        self._moved = self._divergence.by(next_ports)
        self._lasting = self._divergence.by(lasting_effects)
        others = (Divergence(was.checker, will.checker) for was, will in watching)
        rewrites = (old.written_bits | new.written_bits) & CARRIED_BITS
        rewrites |= not all(x.is_unicast for side in (old, new) for x in side.models.values())
        self._rewritten = [x.by(next_headers) for x in (self._divergence, *others) if rewrites]
        self._open: list[Headers] = []
        self._certain = cache(self._by_certainty)

    def kinds_at(self, port: Port) -> Sequence[Headers]:
        """The headers of each kind, in the order of `TITLES`."""
        before, after = self.lost[0].at(port), self.lost[1].at(port) & self._compared
        delivered, moved = ~(before | after), self._moved(port)
        rewritten = self.sets.any_of(each(port) for each in self._rewritten) & ~moved
        kinds = (after & ~before, before & ~after, moved & delivered, rewritten & delivered)
        loses, *others = self._certain(kinds, self._lasting(port))
        return (loses, self.connections.at(port), *others)

    def _by_certainty(self, kinds: tuple[Headers, ...], lasting: Headers) -> Sequence[Headers]:
        sets, unknowns = self.sets, self.sets.unknowns
        if not (unknowns or lasting.satisfiable()):
            return (*kinds, sets.none)
        sure = [unknowns.surely(unknowns.tied(headers)) for headers in kinds]
        differing = sets.any_of([*kinds, lasting])
        tied = unknowns.tied(differing)
        maybe = sets.in_possible_states(tied & ~sets.any_of(sure))
        # Two look-ups of one packet may be answered differently, as in two zones.
        in_some_state = unknowns.possibly(tied).exists(sets.variables_of(f.CT_STATE.bits))
        untied = differing & ~in_some_state
        self._open += (maybe, untied)
        return (*sure, sets.in_possible_states(unknowns.possibly(maybe | untied)))

    def causes(self, undecided: Headers) -> list[Cause]:
        """Why these headers are undecided."""
        among = undecided.exists(self.sets.variables_of(f.CT_STATE.bits))
        found = [
            *self.sets.unknowns.causes(*self._open, is_state_known=True),
            *self._divergence.causes(among, 2),
        ]
        return list(dict.fromkeys(found[: MAX_CAUSES - 2] + found[-2:]))


def reach_changes(
    old: Verifier,
    new: Verifier,
    ports: Mapping[str, Collection[int]] | None = None,
    watching: Sequence[tuple[Verifier, Verifier]] = (),
) -> list[ReachChange]:
    """`new` must be for the headers that `old` is for, or more.

    `ports` are those that the switches really have. `watching` are further pairs of verifiers,
    which watch the rewrites of other fields.
    """
    topology, sorter = new.configuration.topology, Sorter(old, new, watching)
    hosts = {host.at: name for name, host in topology.hosts.items()}
    kinds: dict[str, _Groups] = {kind: defaultdict(list) for kind in TITLES}
    modelled = {**new.checker.graph.entries, **old.checker.graph.entries}
    for port in _entries(modelled, topology, ports or {}):
        found = dict(zip(TITLES, sorter.kinds_at(port), strict=False))
        if hosts and port.number == UNNAMED:
            # Nothing says that there is such a port. It is news only if no host's traffic changes.
            found = {"unlisted": old.sets.any_of(found.values())}
        for kind, headers in found.items():
            if headers.satisfiable():
                kinds[kind][headers].append(port)
    at_hosts = (x for each in kinds.values() for x, at in each.items() if any(map(hosts.get, at)))
    told = old.sets.any_of(at_hosts)
    kinds["unlisted"] = {x: at for x, at in kinds["unlisted"].items() if (x & ~told).satisfiable()}

    changes = []
    for kind, groups in kinds.items():
        named = {x: at for x, ports in groups.items() if (at := [p for p in ports if p in hosts])}
        shown = dict(islice((named or groups).items(), _MAX_GROUPS if named else _MAX_GROUPS // 2))
        if shown:
            causes = sorter.causes(old.sets.any_of(groups)) if kind == "undecided" else []
            examples = _as_it_is
            if kind == "cuts":
                causes, examples = sorter.connections.causes(), sorter.connections.examples
            most = 1 if kind in ("undecided", "unlisted") else _MATCHES_SHOWN
            traffic = _described(
                shown, old, new, lambda port: hosts.get(port) or port_text(port), most, examples
            )
            more = len(named or groups) - len(shown)
            changes.append(ReachChange(kind, traffic, more, bool(named), TITLES[kind], causes))
    return sorted(changes, key=lambda change: not change.at_hosts)


def _samples(verifier: Verifier, port: Port, headers: Headers, most: int) -> list[tuple[str, int]]:
    """One more match than is shown, each with a packet of it."""
    sets = verifier.sets
    matches = islice(sets.matches(headers), most + 1)
    return [
        (format_match(x) or "any packet", verifier.example(port, sets.of(x) & sets.real & headers))
        for x in matches
    ]


def _as_it_is(_entry: Port, header: int, /) -> tuple[int, int]:
    return header, header


def _described(
    groups: _Groups,
    old: Verifier,
    new: Verifier,
    name: Callable[[Port], str],
    most: int,
    examples: Callable[[Port, int], tuple[int, int]],
) -> list[Traffic]:
    """`examples` gives a packet as it is traced before and after."""
    sets = old.sets
    samples = {headers: _samples(new, at[0], headers, most) for headers, at in groups.items()}
    packets = [header for each in samples.values() for _, header in each[:most]]
    tracers = old.tracer(packets), new.tracer(packets)
    described = []
    for headers, ports in groups.items():
        shown, more = samples[headers][:most], len(samples[headers]) > most
        outcomes = []
        for match, header in shown:
            both = examples(ports[0], header)
            fates = (outcome_of(x, ports[0], each) for x, each in zip(tracers, both, strict=True))
            outcomes.append(Outcome(match, format_packet(both[1]), *fates))
        within = format_match(sets.enclosing(headers)) if more else ""
        matches, entry = [match for match, _ in shown], port_text(ports[0])
        described.append(
            Traffic(
                list(map(name, ports)), matches, more, entry, outcomes[0].packet, within, outcomes
            )
        )
    return described
