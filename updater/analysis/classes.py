"""Traffic classes: the packets that an update may touch, split by the paths that they take.

A class is a match less some holes. Its packets are followed through both configurations as one.
Each rule on the way that only some of them match makes a hole, which is followed in its turn.
Classes may overlap, and together they include every packet that meets a changed rule.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from updater.analysis.budget import spend
from updater.analysis.slots import LOCAL_BITS, Slot, users_of
from updater.analysis.visits import Jumps, Outputs, SwitchView, Visit
from updater.analysis.witness import may_have_header
from updater.network.actions import (
    UNTOUCHED,
    Buckets,
    Output,
    Rewrite,
    SetField,
    WriteActions,
    every_action,
    written_bits,
)
from updater.network.fields import IN_PORT, METADATA, TUN_ID, VLAN_BITS, Field
from updater.network.index import MatchIndex, widest
from updater.network.match import ANY, Match
from updater.network.rule import GROUP_TABLE, LAST_TABLE
from updater.network.topology import Port, Topology

Trace = Mapping[Visit, tuple[Visit, ...]]
"""Each visit, with those that follow it. Multicast makes it a tree, and a loop a cycle."""


@dataclass(eq=False)
class TrafficClass:
    """Packets that enter at one switch, and all have one old and one new trace."""

    entry: Visit
    old: Trace
    new: Trace
    forks: tuple[Visit, ...]
    """Where the two traces part. A fork that several copies of a packet reach is listed twice."""

    @property
    def visits(self) -> Iterable[Visit]:
        """Those of both traces."""
        return {**self.old, **self.new}

    def changes(self) -> list[Slot]:
        """The changed slots that its packets match."""
        return [slot for visit in self.visits for slot in visit.slots if slot.changed]

    def holes(self) -> set[Match]:
        """The parts of its entry's headers that belong to other classes."""
        return {hole for visit in self.visits for hole in visit.holes}

    def meets(self, visit: Visit, match: Match) -> bool:
        """Whether some packet of the class may be in `match` when it makes this visit."""
        if not match.overlaps(visit.headers):
            return False
        part = self.entry.headers.narrowed(match.without(visit.headers.mask))
        return may_have_header(part, self._hole_index.overlapping(part))

    @cached_property
    def _hole_index(self) -> MatchIndex[Match]:
        return MatchIndex((hole, hole) for hole in self.holes())


def following(trace: Trace, starts: Iterable[Visit]) -> set[Visit]:
    """`starts` and every visit after them."""
    seen = set(starts)
    pending = list(seen)
    while pending:
        for visit in trace[pending.pop()]:
            if visit not in seen:
                seen.add(visit)
                pending.append(visit)
    return seen


def _forks(entry: Visit, old: Trace) -> tuple[Visit, ...]:
    arrivals: dict[Visit, int] = defaultdict(int)
    pending = [entry]
    while pending:
        visit = pending.pop()
        arrivals[visit] += 1
        if arrivals[visit] <= 2 and not visit.differs:
            pending += old[visit]
    return tuple(v for v, count in arrivals.items() if v.differs for _ in range(min(count, 2)))


class Classifier:
    """Splits the traffic that some slots can take into classes."""

    def __init__(self, topology: Topology, slots: Mapping[str, list[Slot]]) -> None:
        self._peers = topology.peers
        self._slots = [slot for table in slots.values() for slot in table]
        self.views = {
            name: SwitchView(name, table, set(self._peers[name]), topology.flooded[name])
            for name, table in slots.items()
        }
        self._tunnels = topology.tunnels
        self._minds_tunnels = any(slot.match.mask & TUN_ID.bits for slot in self._slots)

    def entries(self, within: Iterable[Match] | None = None) -> list[tuple[str, Match]]:
        """Switches and headers that include every entering packet which can meet a changed rule.

        With `within`, every such packet that meets any rule.
        """
        at_edge = MatchIndex(
            (slot.match, slot)
            for slot in self._slots
            if not slot.table and slot.match.exact(IN_PORT) not in self._peers[slot.switch]
        )
        return sorted(
            {
                (slot.switch, headers.narrowed(slot.match).without(METADATA.bits))
                for headers in (self.changed_headers() if within is None else within)
                for slot in at_edge.overlapping(headers)
            }
        )

    def changed_headers(self) -> list[Match]:
        """The changed rules' matches, widened to all that a rewrite could turn into them."""
        written: dict[Field, MatchIndex[int]] = defaultdict(MatchIndex)
        always = LOCAL_BITS
        rules = (rule for slot in self._slots for rule in (slot.old, slot.new) if rule)
        actions = {a for rule in rules for a in rule.actions if type(a) is not Output}
        for action in every_action(actions):
            if isinstance(action, SetField) and not action.field.bits & VLAN_BITS:
                written[action.field].add(ANY.where(action.field, action.value), action.value)
            elif isinstance(action, SetField):
                always |= VLAN_BITS
            elif not isinstance(action, WriteActions | Buckets):
                always |= written_bits(action)
        changed = self._changed_matches()
        if not written:
            return widest(match.without(always) for match in changed)
        return widest(
            match.without(
                always | sum(f.bits for f, to in written.items() if to.overlapping(match))
            )
            for match in changed
        )

    def _changed_matches(self) -> list[Match]:
        changes = [slot for slot in self._slots if slot.changed]
        matches = [slot.match for slot in changes if slot.table <= LAST_TABLE]
        for group in (slot for slot in changes if slot.table == GROUP_TABLE):
            slots = (slot for slot in self._slots if slot.switch == group.switch)
            rules = (rule for slot in slots for rule in (slot.old, slot.new) if rule)
            matches += (rule.match for rule in users_of(rules, [group.key]))
        return matches

    def classes(self, entries: list[tuple[str, Match]] | None = None) -> Iterator[TrafficClass]:
        """Those of these entries, or of all traffic that can meet a changed rule."""
        pending = (self.entries() if entries is None else entries)[::-1]
        seen = set(pending)
        while pending:
            switch, headers = pending.pop()
            traffic = self._follow(switch, headers)
            spend("classes of traffic")
            holes = traffic.holes()
            if not holes or may_have_header(headers, holes):
                yield traffic
            for hole in sorted(holes):
                part = (switch, headers.narrowed(hole))
                if part not in seen:
                    seen.add(part)
                    pending.append(part)

    def _follow(self, switch: str, headers: Match) -> TrafficClass:
        entry = self.views[switch].visit(headers, UNTOUCHED)
        old: dict[Visit, tuple[Visit, ...]] = {}
        new: dict[Visit, tuple[Visit, ...]] = {}
        for trace in (old, new):
            pending = [entry]
            while pending:
                visit = pending.pop()
                if visit in trace:
                    continue
                if trace is new and visit in old and not visit.differs:
                    trace[visit] = old[visit]
                else:
                    outputs = visit.old_outputs if trace is old else visit.new_outputs
                    trace[visit] = self.next_visits(visit.switch, headers, outputs)
                    if jumps := visit.old_jumps if trace is old else visit.new_jumps:
                        trace[visit] += self._next_lookups(visit, headers, jumps)
                pending += trace[visit]
        return TrafficClass(entry, old, new, _forks(entry, old))

    def _next_lookups(self, visit: Visit, headers: Match, jumps: Jumps) -> tuple[Visit, ...]:
        port = visit.headers.without(~IN_PORT.bits)
        return tuple(
            self.views[visit.switch].visit(
                rewrite.of(headers).without(IN_PORT.bits).narrowed(port), rewrite, cursor
            )
            for cursor, rewrite in jumps
        )

    def next_visits(self, switch: str, headers: Match, outputs: Outputs) -> tuple[Visit, ...]:
        """The visits that these outputs lead to over links."""
        peers = self._peers[switch]
        if self._minds_tunnels:
            outputs = tuple((port, self._across(Port(switch, port), r)) for port, r in outputs)
        return tuple(
            self.views[far.switch].visit(rewrite.of(headers).where(IN_PORT, far.number), rewrite)
            for port, rewrite in outputs
            if (far := peers.get(port))
        )

    def _across(self, port: Port, rewrite: Rewrite) -> Rewrite:
        return rewrite if port in self._tunnels else rewrite.writing(0, TUN_ID.bits)
