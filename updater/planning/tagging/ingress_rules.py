"""Ingress rules: one rule at the edge for each class of traffic that moves flow by flow.

An ingress rule starts with the old actions, and so changes nothing. Turning it to the new actions,
which tag the packet, moves its class alone.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from updater.analysis.classes import Trace, TrafficClass
from updater.analysis.sub_rules import flows_entering
from updater.network import fields as f
from updater.network.actions import Action, ClearActions, Goto, Meter, WriteActions, WriteMetadata
from updater.network.flows import SOURCES, mirrored
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import Rule
from updater.network.topology import Topology
from updater.planning.flow_options import FlowOptions, Terms
from updater.planning.graph import Graph
from updater.planning.levels import Mechanism
from updater.planning.plan import Kind, Stage
from updater.planning.tagging.cut_rules import Cutter

WAVES = (Stage.OPEN, Stage.MIGRATE, Stage.CLOSE)
_DESTINATION = f.NW_DST.bits | f.IPV6_DST.bits | f.TP_DST.bits

_INSTRUCTIONS = (Meter, ClearActions, WriteActions, WriteMetadata, Goto)

_Exit = tuple[str, int, Match]
_Index = dict[str, MatchIndex[Match]]


@dataclass(frozen=True, slots=True)
class IngressRule:
    """Traffic that enters at one switch, with its old and its new actions there."""

    switch: str
    match: Match
    level: int
    old: tuple[Action, ...]
    new: tuple[Action, ...]
    wave: Stage | None
    """None for traffic that does not change, and is only shielded from a wider one beneath."""
    has_flows: bool
    """Whether it is IP, and the old configuration delivers it."""
    is_dropped: bool
    """By the new configuration."""
    arrivals: tuple[Match, ...]


def with_ip_apart(entries: list[tuple[str, Match]]) -> list[tuple[str, Match]]:
    """A rule that names no Ethernet type carries IP flows too."""
    typed = {
        (switch, headers.where(f.DL_TYPE, version))
        for switch, headers in entries
        if headers.exact(f.DL_TYPE) is None
        for version in SOURCES
    }
    return sorted(typed.union(entries))


def _exits(traffic: TrafficClass, trace: Trace, side: str, topology: Topology) -> set[_Exit]:
    return {
        (visit.switch, port, rewrite.of(traffic.entry.headers))
        for visit in trace
        for port, rewrite in getattr(visit, side)
        if port not in topology.peers[visit.switch]
    }


def _replies(exits: dict[TrafficClass, tuple[set[_Exit], set[_Exit]]]) -> tuple[_Index, _Index]:
    """What the old and the new destinations send back, for traffic that gets another one."""
    replies: tuple[_Index, _Index] = defaultdict(MatchIndex), defaultdict(MatchIndex)
    for sides in exits.values():
        was, will = ({(*at, h.without(~_DESTINATION)) for *at, h in side} for side in sides)
        if was and will and was != will:
            for index, side in zip(replies, sides, strict=True):
                for switch, port, headers in side:
                    reply = mirrored(headers).where(f.IN_PORT, port)
                    index[switch].add(reply, reply)
    return replies


def find_ingress_rules(
    classes: Sequence[TrafficClass], topology: Topology, cutter: Cutter | None = None
) -> Iterator[IngressRule]:
    """Classes overlap, but a packet belongs to the narrowest that it matches, so that is on top."""
    exits = {
        t: (_exits(t, t.old, "old_outputs", topology), _exits(t, t.new, "new_outputs", topology))
        for t in classes
        if t.forks
    }
    replies = _replies(exits)
    moving: _Index = defaultdict(MatchIndex)
    for traffic in exits:
        moving[traffic.entry.switch].add(traffic.entry.headers, traffic.entry.headers)

    def narrowness(traffic: TrafficClass) -> tuple[bool, int, Match]:
        headers = traffic.entry.headers
        return headers.exact(f.DL_TYPE) is not None, headers.mask.bit_count(), headers

    levels: dict[str, MatchIndex[int]] = defaultdict(MatchIndex)
    for traffic in sorted(classes, key=narrowness):
        switch, match = traffic.entry.switch, traffic.entry.headers
        if not moving[switch].covering(match):
            continue
        level = max(levels[switch].overlapping(match), default=-1) + 1
        levels[switch].add(match, level)
        was, will = exits.get(traffic, (set(), set()))
        from_old, from_new = (bool(index[switch].overlapping(match)) for index in replies)
        wave = Stage.MIGRATE
        if not was or (will and from_new and not from_old):
            wave = Stage.OPEN
        elif not will or (from_old and not from_new):
            wave = Stage.CLOSE
        slots = traffic.entry.slots
        old = next((slot.old.actions for slot in slots if slot.old), ())
        new = next((slot.new.actions for slot in slots if slot.new), ())
        yield IngressRule(
            switch,
            match,
            level,
            old,
            new,
            wave if traffic.forks else None,
            bool(was) and match.exact(f.DL_TYPE) in SOURCES,
            not will,
            tuple(sorted({headers for *_, headers in was} - {match})),
        )


@dataclass(frozen=True)
class IngressRules:
    """The ingress rules of one update, and how they turn."""

    ingresses: Sequence[IngressRule]
    mechanism: Mechanism
    options: FlowOptions

    def add_waves(
        self, graph: Graph, rules: Callable[[IngressRule], tuple[Rule, Rule]], after: int
    ) -> int:
        """Replies are flows too: a way back opens before its feed moves, and closes after."""
        for wave in WAVES:
            nodes = []
            for ingress in (ingress for ingress in self.ingresses if ingress.wave is wave):
                old, new = rules(ingress)
                if ingress.has_flows:
                    nodes.append(
                        graph.migrate(wave, ingress.switch, new, self._terms(ingress, old))
                    )
                else:
                    nodes.append(graph.change(Kind.MODIFY, wave, ingress.switch, new))
                graph.order(after, nodes[-1])
            after = graph.join(wave, nodes) if nodes else after
        return after

    def mechanism_for(self, ingress: IngressRule) -> Mechanism:
        """SARD returns packets by packet-out, which has actions but no instructions."""
        redirects = self.mechanism in (Mechanism.SARD, Mechanism.SARD_COPY)
        if redirects and any(isinstance(x, _INSTRUCTIONS) for x in ingress.old + ingress.new):
            return Mechanism.PERIODIC
        return self.mechanism

    def _terms(self, ingress: IngressRule, old: Rule) -> Terms:
        listed = None
        if self.mechanism is Mechanism.FEEDBACK:
            found = flows_entering(ingress.match, ingress.arrivals, self.options.listed or ())
            listed = tuple(sorted(found))
        options = replace(self.options, listed=listed)
        return Terms(self.mechanism_for(ingress), options, old, ingress.arrivals)
