"""Where a class of packets goes, under tables that are being changed.

A class is a match that stands for those of its packets which no narrower class contains. Every rule
that one of these packets can meet covers the whole match, so a look-up is a search for the highest
covering rule. The exception is a rule on a field that no class has, such as `ct_state` or
`tcp_flags`. It may take some of the packets, which then go to the port `UNKNOWN`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from updater.network.actions import UNTOUCHED, Output, Rewrite, every_action
from updater.network.fields import ALL_BITS, IN_PORT, METADATA
from updater.network.index import MatchIndex
from updater.network.match import ANY, Match
from updater.network.pipeline import MAX_LOOKUPS, START, UNKNOWN, step, with_links_up
from updater.network.rule import GROUP_TABLE, Rule, RuleKey, Tables
from updater.network.topology import Port, Topology

_KNOWN_BITS = ALL_BITS | METADATA.bits


def is_finer_than_classes(rule: Rule) -> bool:
    """Whether it matches on a field that no class has."""
    return bool(rule.match.mask & ~_KNOWN_BITS) and rule.is_flow


class Pipelines:
    """The tables of all switches, indexed."""

    def __init__(self, tables: Tables) -> None:
        self.rules: dict[str, dict[RuleKey, Rule]] = defaultdict(dict)
        self._indexes: dict[tuple[str, int], MatchIndex[RuleKey]] = defaultdict(MatchIndex)
        self._finer: dict[tuple[str, int], MatchIndex[RuleKey]] = defaultdict(MatchIndex)
        """The rules that are finer than classes, without their further fields."""
        for switch, table in tables.items():
            for rule in table:
                self.put(switch, rule.key, rule)

    def put(self, switch: str, key: RuleKey, rule: Rule | None) -> None:
        """Write the rule at this key, or delete the one that is there."""
        rules, index = self.rules[switch], self._indexes[switch, key.table]
        if rule is None:
            if is_finer_than_classes(rules.pop(key)):
                self._finer[switch, key.table].remove(key.match.without(~_KNOWN_BITS), key)
            index.remove(key.match, key)
            return
        if key not in rules:
            index.add(key.match, key)
            if is_finer_than_classes(rule):
                self._finer[switch, key.table].add(key.match.without(~_KNOWN_BITS), key)
        rules[key] = rule

    def covering(self, switch: str, table: int, headers: Match) -> Rule | None:
        """The highest rule that takes all of these headers."""
        keys = self._indexes[switch, table].covering(headers)
        return self.rules[switch][max(keys)] if keys else None

    def has_rival(self, switch: str, table: int, headers: Match, covering: Rule | None) -> bool:
        """Whether a rule may take some of these headers first, by a field that they leave open."""
        finer = self._finer.get((switch, table))
        return finer is not None and any(
            key.match.overlaps(headers)
            for key in finer.covering(headers)
            if covering is None or (key.priority >= covering.priority and key != covering.key)
        )

    def outputs(self, switch: str, headers: Match) -> set[int]:
        """The ports that a group names, or a rule of any table that may take these headers."""
        met = (
            self.rules[switch][key]
            for (name, table), index in self._indexes.items()
            if name == switch
            for key in index.overlapping(ANY if table == GROUP_TABLE else headers)
        )
        return {x.port for rule in met for x in every_action(rule.actions) if isinstance(x, Output)}

    def priorities(self, switch: str, table: int, headers: Match) -> set[int]:
        """Those of the rules that take any of these headers."""
        return {key.priority for key in self._indexes[switch, table].overlapping(headers)}


class Arrival(NamedTuple):
    """The class arrives at a port, with what has been written to it on the way."""

    port: Port
    rewrite: Rewrite = UNTOUCHED


class Copy(NamedTuple):
    """One copy that leaves a switch."""

    port: int
    rewrite: Rewrite
    rule: Rule | None
    """The flow entry that names the port, if one does."""
    seen: Match
    """The headers with which that entry was looked up."""


Exit = tuple[Port, Rewrite, frozenset[str]]
"""An edge port, what was written to the packet, and the waypoints that it passed."""


class Outcome(NamedTuple):
    """All that becomes of the class from one arrival on."""

    exits: frozenset[Exit] = frozenset()
    links: frozenset[Port] = frozenset()
    loops: bool = False


def past(waypoints: Iterable[str], exits: Iterable[Exit]) -> frozenset[Exit]:
    """The same exits, for a packet that has passed these waypoints before."""
    return frozenset((port, rewrite, seen.union(waypoints)) for port, rewrite, seen in exits)


class Forwarding:
    """One class under one set of tables. Make another after the tables have changed."""

    def __init__(
        self, topology: Topology, tables: Pipelines, headers: Match, waypoints: frozenset[str]
    ) -> None:
        self.topology, self.tables, self.headers = topology, tables, headers
        self.waypoints = waypoints
        self.met: set[tuple[str, RuleKey]] = set()
        """The rules that it has been followed through."""
        self.undecided: set[Arrival] = set()
        """Of those whose `copies` were asked for: where a rule may take a part of the class."""
        self._copies: dict[Arrival, list[Copy]] = {}

    def seen(self, arrival: Arrival) -> Match:
        """The headers with which table 0 is looked up."""
        return START.seeing(arrival.rewrite.of(self.headers).where(IN_PORT, arrival.port.number))

    def copies(self, arrival: Arrival) -> list[Copy]:
        """What the switch sends. A select group sends by each of its buckets."""
        if arrival not in self._copies:
            self._copies[arrival] = list(self._run(arrival))
        return self._copies[arrival]

    def _run(self, arrival: Arrival) -> Iterator[Copy]:
        switch, number = arrival.port
        pending, flooded = [(START, arrival.rewrite)], self.topology.flooded[switch]
        met: list[tuple[Rule, Match]] = []
        while pending and len(met) < MAX_LOOKUPS:
            cursor, rewrite = pending.pop()
            seen = cursor.seeing(rewrite.of(self.headers).where(IN_PORT, number))
            rule = self.tables.covering(switch, cursor.table, seen)
            if rule:
                met.append((rule, seen))
                self.met.add((switch, rule.key))
            if self.tables.has_rival(switch, cursor.table, seen, rule):
                self.undecided.add(arrival)
                yield Copy(UNKNOWN, rewrite.forgetting(~ALL_BITS), None, seen)
            actions = rule.actions if rule else ()
            effect = step(actions, cursor, number, rewrite, flooded, with_links_up)
            pending += effect.jumps
            for port, written in effect.outputs:
                naming = (x for x in reversed(met) if Output(port) in every_action(x[0].actions))
                named_by, seen = next((x for x in naming if x[0].is_flow), (None, seen))
                yield Copy(port, written.forgetting(~ALL_BITS), named_by, seen)

    def beyond(self, switch: str, port: int, rewrite: Rewrite) -> Arrival | None:
        """Where a copy arrives next, unless it leaves the network."""
        far = self.topology.peers[switch].get(port)
        return Arrival(far, rewrite) if far else None

    def leaving(self, switch: str, port: int, rewrite: Rewrite) -> Outcome:
        """What becomes of one copy."""
        return self._leaving(switch, port, rewrite, ())

    def outcome(self, arrival: Arrival) -> Outcome:
        """What becomes of all the copies."""
        return self._outcome(arrival, ())

    def _leaving(
        self, switch: str, port: int, rewrite: Rewrite, path: tuple[Arrival, ...]
    ) -> Outcome:
        here = self.waypoints & {switch}
        if (arrival := self.beyond(switch, port, rewrite)) is None:
            return Outcome(frozenset([(Port(switch, port), rewrite, here)]))
        exits, links, loops = self._outcome(arrival, path)
        return Outcome(past(here, exits) if here else exits, links | {Port(switch, port)}, loops)

    def _outcome(self, arrival: Arrival, path: tuple[Arrival, ...]) -> Outcome:
        # A packet that gains a header on each round is never in the same state twice.
        if arrival in path or len(path) > 2 * len(self.topology.links):
            return Outcome(loops=True)
        total = Outcome()
        for copy in self.copies(arrival):
            own = self._leaving(arrival.port.switch, copy.port, copy.rewrite, (*path, arrival))
            total = Outcome(
                total.exits | own.exits, total.links | own.links, total.loops or own.loops
            )
        return total

    def outcomes(self, entries: Iterable[Arrival]) -> dict[Arrival, Outcome]:
        """From these, and from wherever a switch may send what cannot be followed through it."""
        found = {entry: self.outcome(entry) for entry in entries}
        pending, lost_at = list(found.values()), set[tuple[str, Rewrite]]()
        while pending:
            for (switch, number), rewrite, _ in pending.pop().exits:
                if number != UNKNOWN or (switch, rewrite) in lost_at or len(lost_at) > MAX_LOOKUPS:
                    continue
                lost_at.add((switch, rewrite))
                for port in sorted(self.tables.outputs(switch, rewrite.of(self.headers))):
                    if (far := self.beyond(switch, port, rewrite)) and far not in found:
                        found[far] = self.outcome(far)
                        pending.append(found[far])
        return found

    def arrivals(self, start: Arrival) -> set[Arrival]:
        """Every arrival on the way from this one, itself included."""
        found, pending = {start}, [start]
        while pending and len(found) < MAX_LOOKUPS:
            at = pending.pop()
            for copy in self.copies(at):
                far = self.beyond(at.port.switch, copy.port, copy.rewrite)
                if far and far not in found:
                    found.add(far)
                    pending.append(far)
        return found
