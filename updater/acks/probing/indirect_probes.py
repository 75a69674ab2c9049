"""Probes for the changes that neighbours alone cannot show.

Two things widen general probing, each only where the switch's profile vouches for it.

- A new rule's packet counter starts at zero, so it shows the rule even if the probe is then
  dropped, or goes where the rule beneath would have sent it.
- A packet-out can put a probe through the switch's own tables as if it came from any port. A switch
  never sends a packet back out of that port, so a rule that outputs to one host can be tried.

The invariant is that of all probes: under the old rules and the new, every copy is dropped or
caught by a neighbour.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from updater.acks.probing.change_effect import TriedChange
from updater.acks.probing.marks import is_standing
from updater.acks.probing.probes import Probe, ProbeMaker, Sighting, is_short_lived, real_header
from updater.network.actions import MAX_PORT, ReservedPort
from updater.network.fields import IN_PORT
from updater.network.match import ANY, Match
from updater.network.pipeline import Passage
from updater.network.rule import Rule
from updater.network.topology import Port

_MAX_FALLBACKS = 4
_MAX_TRIES = 4
_CONTROLLER = ReservedPort.CONTROLLER.value


@dataclass(frozen=True)
class IndirectProbes:
    """Makes them for one switch."""

    maker: ProbeMaker
    switch: str
    counts: bool
    """Whether its counters are evidence."""
    injects: bool
    """Whether a packet-out to its tables is."""

    def probe(self, before: Rule | None, after: Rule | None, by_counter: bool) -> Probe | None:
        """With `by_counter`, the rule must be new, and its counter is the evidence."""
        rule = before or after
        if rule is None or not rule.is_flow or not (self.counts if by_counter else self.injects):
            return None
        if (before and before.expires) or (after and is_short_lived(after)):
            return None
        if before and after and before.actions == after.actions:
            return None
        table, flooded = self.maker.tables[self.switch], self.maker.topology.flooded[self.switch]
        change = TriedChange(table, rule.key, before, after, flooded)
        for match, holes in self._regions(change, rule, bool(before and after)):
            if probe := self._within(change, match, holes, after if by_counter else None):
                return probe
        return None

    def _regions(
        self, change: TriedChange, rule: Rule, is_overwrite: bool
    ) -> Iterator[tuple[Match, list[Match]]]:
        """Packets that reach the rule, parted by the rule that takes them in its absence."""
        table = self.maker.tables[self.switch]
        if rule.table:
            yield from change.ways_in(ANY)
            return
        others = [x for x in table.overlapping(rule.match) if x.key != rule.key]
        others = [x for x in others if not is_standing(x)]
        above = sum(other.priority >= rule.priority for other in others)
        if any(other.match.covers(rule.match) for other in others[:above]):
            return
        cover = next((n for n, x in enumerate(others) if x.match.covers(rule.match)), len(others))
        for at in [above] if is_overwrite else islice(range(cover, above - 1, -1), _MAX_FALLBACKS):
            is_whole = is_overwrite or at == len(others)
            match = rule.match if is_whole else rule.match.narrowed(others[at].match)
            yield match, [other.match for other in others[:at]]

    def _within(
        self, change: TriedChange, match: Match, holes: list[Match], counted: Rule | None
    ) -> Probe | None:
        """Start anywhere, and let each try show the port and the mark that the next one needs."""
        maker, peers = self.maker, self.maker.topology.peers[self.switch]
        fixed = match.exact(IN_PORT)
        links = (n for n in peers if maker.catches(Port(self.switch, n), maker.marking.kinds[0]))
        number, mark = fixed or next(links, _CONTROLLER), None
        for _ in range(_MAX_TRIES):
            wanted = match.where(IN_PORT, number)
            if mark is not None and not wanted.overlaps(maker.marking.marked(ANY, mark)):
                return None
            header = real_header(maker.marking.marked(wanted, mark) if mark else wanted, holes)
            passages = [] if header is None else change.passages(number, header)
            if header is None or not passages:
                return None
            if probe := self._judged(
                Sighting(Port(self.switch, number), header), passages, counted
            ):
                return probe
            ports = {port for each in passages for port, _ in each.outputs} - {_CONTROLLER}
            edges = ports - peers.keys()
            marks = {maker.marks.get(peers[port].switch) for port in ports - edges}
            if not ports or len(edges) > 1 or (fixed and edges) or max(ports) > MAX_PORT:
                return None
            if edges or (len(marks) > 1 and not fixed):
                number = min(edges or ports)
            elif len(marks) > 1 or mark in marks:
                return None
            mark = next(iter(marks)) if len(marks) == 1 else mark
        return None

    def _judged(
        self, entry: Sighting, passages: list[Passage], counted: Rule | None
    ) -> Probe | None:
        is_linked = entry.port.number in self.maker.topology.peers[self.switch]
        is_injected = not (is_linked and self.maker.carries(entry))
        old, new = (self.maker.caught(entry, passage.outputs) for passage in passages)
        if old is None or new is None or (is_injected and not self.injects):
            return None
        if not (any(x.rule is counted for x in passages[1].lookups) if counted else new - old):
            return None
        firsts = [passage.lookups[0].rule for passage in passages]
        floor = min(rule.priority if rule else 0 for rule in firsts)
        lookups = {(x.table, x.header) for passage in passages for x in passage.lookups[1:]}
        return Probe(entry, old, new, floor, tuple(lookups), is_injected)
