"""Finding a packet that shows whether a change has taken effect, and can reach no host.

A probe enters from one neighbour and is caught by the next (Kuźniar et al., section 3.2.2). It must
meet the changed rule and no higher one, and the old and the new table must treat it differently.
Under both, every copy of it must be dropped, or be sure to meet a catch rule.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice, product
from typing import NamedTuple

from updater.acks.known_table import KnownTable, top_rules
from updater.acks.probing.change_effect import TriedChange
from updater.acks.probing.marks import MARKINGS, Marking, is_standing
from updater.analysis.witness import TooHardError, find_header
from updater.network import fields as f
from updater.network.actions import Output, ReservedPort, Rewrite, run_actions
from updater.network.configuration import ProbeField
from updater.network.match import ANY, Match
from updater.network.packet import Packet
from updater.network.rule import FlowTable, Rule, RuleKey
from updater.network.topology import Port, Topology

_MAX_FALLBACKS = _MAX_HOLES = 8
_RARE_TYPE = ANY.where(f.DL_TYPE, 0x88B5)
"""IEEE 802 sets it aside for local experiments."""
_LEAST_LIFE_SECONDS = 5
_NO_ETHERTYPE = {*range(0x600), f.DOT1Q, f.DOT1AD}
_IPV6_EXTENSIONS = (0, 43, 44, 51, 60)
# Where a rule leaves the choice: UDP to the discard port, between addresses set aside for tests.
_PLAIN = sum(
    value << field.offset
    for field, value in (
        *((f.DL_SRC, 0x02C07E000001), (f.DL_DST, 0x02C07E000002)),
        *((f.NW_SRC, 0xC6120001), (f.NW_DST, 0xC6120002)),
        *((f.IPV6_SRC, 0x20010002 << 96 | 1), (f.IPV6_DST, 0x20010002 << 96 | 2)),
        *((f.DL_TYPE, f.IPV4), (f.NW_PROTO, f.UDP), (f.TP_SRC, 9), (f.TP_DST, 9)),
    )
)


def is_short_lived(rule: Rule) -> bool:
    """Whether the rule may expire before a probe has shown it."""
    return any(
        0 < seconds < _LEAST_LIFE_SECONDS for seconds in (rule.idle_seconds, rule.hard_seconds)
    )


class Sighting(NamedTuple):
    """A probe as it enters a switch."""

    port: Port
    header: int

    @property
    def located(self) -> int:
        """The header as that switch's rules see it."""
        return f.IN_PORT.put(self.header, self.port.number)


@dataclass(frozen=True, slots=True)
class Probe:
    """A packet whose fate tells the old rule from the new."""

    entry: Sighting
    before: frozenset[Sighting]
    """Where neighbours catch it until the change takes effect."""
    after: frozenset[Sighting]
    floor: int
    """Rules below this priority make no difference to it."""
    lookups: tuple[tuple[int, int], ...] = ()
    """In a pipeline, each further table that it meets, with its header there."""
    is_injected: bool = False
    """Whether a packet-out puts it through the switch's own tables, and no neighbour sends it."""

    @property
    def by_silence(self) -> bool:
        """Whether the change shows only in the probe no longer arriving."""
        return self.after <= self.before


def real_header(match: Match, holes: list[Match]) -> int | None:
    """Like `find_header`, but one that a frame can carry."""
    vlans = (ANY.where(f.VLAN_VID, 0).where(f.VLAN_PCP, 0), ANY.where(f.VLAN_VID, 0x1000, 0x1000))
    for vlan in filter(match.overlaps, vlans):
        try:
            header = find_header(match.narrowed(vlan), holes, _PLAIN)
        except TooHardError:
            return None
        if header is not None:
            dl_type, proto = f.DL_TYPE.get(header), f.NW_PROTO.get(header)
            if dl_type in _NO_ETHERTYPE or (dl_type == f.IPV6 and proto in _IPV6_EXTENSIONS):
                return None
            absent = (x.bits for x in f.FIELDS.values() if not f.applies(x, dl_type, proto))
            if dl_type in (f.MPLS, f.MPLS_MULTICAST) or header > f.ALL_BITS:
                return None
            return header & ~sum(absent) & ~f.IN_PORT.bits
    return None


@dataclass(frozen=True)
class ProbeMaker:
    """Makes probes by the tables as they are at each call."""

    topology: Topology
    tables: Mapping[str, FlowTable]
    marks: Mapping[str, int]
    catches: Callable[[Port, Match], bool]
    """Whether a probe of this kind is known to be caught when it enters at this port."""
    marking: Marking = MARKINGS[ProbeField.DL_SRC]
    first_tables: Mapping[str, int] = field(default_factory=dict)
    """Where the catch rules are, if not in table 0."""

    def __post_init__(self) -> None:
        dscp = MARKINGS[ProbeField.DSCP]
        # A caller that gives DSCP values need not name their field.
        if self.marking is ProbeMaker.marking and 0 < max(self.marks.values(), default=0) < 64:
            object.__setattr__(self, "marking", dscp)

    def carries(self, entry: Sighting) -> bool:
        """Whether the link is known to bring this probe to its port."""
        is_known = any(kind.accepts(entry.header) for kind in self.marking.kinds)
        kind = self.marking.kind_of(entry.header) if is_known else self.marking.kinds[0]
        return self.catches(entry.port, kind)

    def link_probe(self, port: Port, kind: Match, harmless: bool = False) -> Sighting | None:
        """A packet that the switch at `port` catches there.

        With `harmless`, it is if possible one that no other rule there would forward.
        """
        match = self._marked(kind, port, self.marks[port.switch])
        match = Match(match.value, match.mask | self.marking.tagged.mask)
        header = self._missing_every_rule(port, match) if harmless else None
        if header is None:
            rivals = self._rivals_of_catch(port.switch, match)
            header = real_header(match, [rule.match for rule in rivals])
        return None if header is None else Sighting(port, header)

    def _missing_every_rule(self, port: Port, match: Match) -> int | None:
        """The match overlaps nearly the whole table, so only the rules that a try meets are
        looked at. If they are many, a frame of a type that rules seldom name is tried."""
        table, first = self.tables[port.switch], self._first(port.switch)
        rare = [match.narrowed(_RARE_TYPE)] if match.overlaps(_RARE_TYPE) else []
        for wanted in (match, *rare):
            holes: list[Match] = []
            while len(holes) < _MAX_HOLES and (header := real_header(wanted, holes)) is not None:
                met = table.overlapping(Match(Sighting(port, header).located, f.ALL_BITS), first)
                if not (more := [x.match for x in met if not is_standing(x)]):
                    return header
                if any(hole in holes for hole in more):
                    break
                holes += more
        return None

    def is_harmless(self, entry: Sighting) -> bool:
        """Whether the switch would drop the packet if it had no catch rule."""
        switch, packet = entry.port.switch, Match(entry.located, f.ALL_BITS)
        return all(map(is_standing, self.tables[switch].overlapping(packet, self._first(switch))))

    def _first(self, switch: str) -> int:
        return self.first_tables.get(switch, 0)

    def probe(self, switch: str, before: Rule | None, after: Rule | None) -> Probe | str:
        """A probe for changing one rule of the switch's table, or the reason why there is none."""
        versions = [rule for rule in (before, after) if rule]
        if not versions or (before and after and before.actions == after.actions):
            return "packets are treated alike before and after"
        rule = versions[0]
        peers = self.topology.peers[switch]
        if (before and before.expires) or (after and is_short_lived(after)):
            return "the rule may expire at any moment"
        if not (self.tables[switch].is_plain and all(version.is_plain for version in versions)):
            return self._in_pipeline(switch, rule.key, before, after)
        if not any(map(rule.match.overlaps, self.marking.kinds)):
            return "the traffic is not IP"
        if any(version.uses(self.marking.marked(ANY, 0).mask) for version in versions):
            return f"the rule uses {self.marking.field.name}, which marks probes"
        if not self._stays_inside(switch, versions):
            return "a probe would reach a host"
        if rule.match.exact(f.IN_PORT) not in (None, *peers):
            return "the rule serves an edge port, where no probe can enter"
        if not any(self.catches(Port(switch, n), k) for n in peers for k in self.marking.kinds):
            return "no link of the switch is known to carry probes"
        silent = None
        for probe in self._candidates(switch, rule, before, after):
            if not probe.by_silence:
                return probe
            silent = silent or probe
        return silent or "no packet safely tells the old outcome from the new"

    def _in_pipeline(
        self, switch: str, key: RuleKey, before: Rule | None, after: Rule | None
    ) -> Probe | str:
        """Packets that reach the rule are tried on the whole pipeline, before and after."""
        peers = self.topology.peers[switch]
        marks = {self.marks.get(far.switch) for far in peers.values()} - {self.marks.get(switch)}
        change = TriedChange(self.tables[switch], key, before, after, self.topology.flooded[switch])
        silent = None
        for number, mark in product(peers, sorted(filter(None, marks))):
            port = Port(switch, number)
            for match, holes in change.ways_in(self._marked(ANY, port, mark)):
                entry = self._entry(port, match, holes, mark)
                tried = entry and change.passages(number, entry.header)
                if not (entry and tried):
                    continue
                old, new = (self.caught(entry, passage.outputs) for passage in tried)
                if old is not None and new is not None and old != new:
                    lookups = {each[:2] for passage in tried for each in passage.lookups[1:]}
                    probe = Probe(entry, old, new, 0, tuple(lookups))
                    if not probe.by_silence:
                        return probe
                    silent = silent or probe
        return silent or "no packet safely shows the change through the switch's pipeline"

    def _stays_inside(self, switch: str, rules: list[Rule]) -> bool:
        inside = {*self.topology.peers[switch], ReservedPort.IN_PORT, ReservedPort.CONTROLLER}
        return all(a.port in inside for r in rules for a in r.actions if isinstance(a, Output))

    def _candidates(
        self, switch: str, rule: Rule, before: Rule | None, after: Rule | None
    ) -> Iterator[Probe]:
        """At most one probe for each rule that may stand in where this one is absent."""
        others = [
            other
            for other in self.tables[switch].overlapping(rule.match)
            if other.key != rule.key and not is_standing(other)
        ]
        above = sum(other.priority >= rule.priority for other in others)
        if any(other.match.covers(rule.match) for other in others[:above]):
            return
        choices: list[tuple[Rule | None, int]] = []
        if before and after:
            choices.append((None, above))
        else:
            for position, other in enumerate(others[above:], above):
                if other.actions != rule.actions and self._stays_inside(switch, [other]):
                    choices += [(other, position)] * (not other.expires)
                if other.match.covers(rule.match):
                    break
            else:
                choices.append((None, len(others)))
        for fallback, position in islice(reversed(choices), _MAX_FALLBACKS):
            match = rule.match.narrowed(fallback.match) if fallback else rule.match
            holes = [other.match for other in others[:position]]
            if probe := self._through(switch, match, holes, before or fallback, after or fallback):
                yield probe

    def _through(
        self, switch: str, match: Match, holes: list[Match], old: Rule | None, new: Rule | None
    ) -> Probe | None:
        """Try each way in. Entering by the old output port is often the only safe one: the old
        rule then drops the probe, so only the new neighbour has to catch it."""
        peers = self.topology.peers[switch]
        floor = min(rule.priority if rule else 0 for rule in (old, new))
        silent = None
        for number in peers:
            if match.exact(f.IN_PORT) not in (None, number):
                continue
            old_ports, new_ports = (
                {port for port, _ in run_actions(rule.actions if rule else (), number)}
                & peers.keys()
                for rule in (old, new)
            )
            marks = {self.marks.get(peers[port].switch) for port in old_ports | new_ports}
            if len(marks) != 1 or (mark := marks.pop()) in (None, self.marks.get(switch)):
                continue
            if silent and not new_ports:
                continue
            entry = self._entry(Port(switch, number), match, holes, mark or 0)
            if entry is None:
                continue
            before, after = self._outcome(entry, old), self._outcome(entry, new)
            if before is not None and after is not None and before != after:
                probe = Probe(entry, before, after, floor)
                if not probe.by_silence:
                    return probe
                silent = silent or probe
        return silent

    def _entry(self, port: Port, match: Match, holes: list[Match], mark: int) -> Sighting | None:
        if not match.overlaps(self.marking.marked(ANY, mark)):
            return None
        for kind in self.marking.kinds:
            if match.overlaps(kind) and self.catches(port, kind):
                header = real_header(self._marked(match.narrowed(kind), port, mark), holes)
                if header is not None and self.carries(Sighting(port, header)):
                    return Sighting(port, header)
        return None

    def _outcome(self, entry: Sighting, rule: Rule | None) -> frozenset[Sighting] | None:
        """Where the rule sends the probe, or None if some copy might not be caught."""
        actions = rule.actions if rule else ()
        start = Packet(entry.header).as_rewrite()
        return self.caught(entry, run_actions(actions, entry.port.number, start))

    def caught(
        self, entry: Sighting, outputs: list[tuple[int, Rewrite]]
    ) -> frozenset[Sighting] | None:
        """Where neighbours catch these copies of a probe, or None if one might get past."""
        peers = self.topology.peers[entry.port.switch]
        sightings = set()
        for port, rewrite in outputs:
            if port == ReservedPort.CONTROLLER:
                continue
            if port not in peers:
                return None
            copy = Packet(entry.header).rewritten(rewrite)
            seen = Sighting(peers[port], copy.header)
            if (
                copy.inner_vlans
                or copy.inner_labels
                or not self.marking.has_mark(copy.header, self.marks.get(seen.port.switch))
                or not any(kind.accepts(copy.header) for kind in self.marking.kinds)
                or not self.carries(seen)
                or self._rivals_of_catch(seen.port.switch, Match(seen.located, f.ALL_BITS))
            ):
                return None
            sightings.add(seen)
        return frozenset(sightings)

    def _rivals_of_catch(self, switch: str, match: Match) -> list[Rule]:
        table, first = self.tables[switch], self._first(switch)
        has_few = isinstance(table, KnownTable) and len(table.top) <= _MAX_HOLES
        top = top_rules(table if has_few else table.overlapping(match, first))
        return [
            x for x in top if x.table == first and x.match.overlaps(match) and not is_standing(x)
        ]

    def _marked(self, match: Match, port: Port, mark: int) -> Match:
        return self.marking.marked(match.where(f.IN_PORT, port.number), mark)
