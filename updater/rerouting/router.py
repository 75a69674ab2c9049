"""One pass over the classes that cross some links, mending each.

Classes are taken from the widest to the narrowest. For each, every edge port must give the exits
and the bytes that it gave before, and cross no drained link. Where one does not, `Search` finds the
fewest edits that mend it. An edit for a wide class may disturb a narrower one, which is then mended
in its turn. Where that fails, or a rewrite leads one class into another's rules, the pass names the
classes whose edits are to blame, so that the next can leave them alone.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence

from updater.network.actions import Output, every_action
from updater.network.differences import applied, differences
from updater.network.fields import IN_PORT
from updater.network.match import Match
from updater.network.pipeline import UNKNOWN
from updater.network.rule import Rule, RuleKey, Tables
from updater.network.topology import Port, Topology
from updater.rerouting.classes import classes_within
from updater.rerouting.edits import Edit, rule_for
from updater.rerouting.forwarding import (
    Arrival,
    Forwarding,
    Outcome,
    Pipelines,
    is_finer_than_classes,
)
from updater.rerouting.search import ANY_EDGE_PORT, Search
from updater.rerouting.targets import ports_of, transit_only

_Undo = tuple[str, RuleKey, Rule | None]


def sends_to(switch: str, actions: Iterable[object], ports: frozenset[Port]) -> bool:
    """Whether one of these actions of a switch is an output to one of the ports."""
    return any(isinstance(x, Output) and Port(switch, x.port) in ports for x in actions)


def _entries(topology: Topology, tables: Tables) -> Iterator[Arrival]:
    """Each edge port that a rule or a host names, and one for the rest if there can be others."""
    hosts = defaultdict(set)
    for host in topology.hosts.values():
        hosts[host.at.switch].add(host.at.number)
    for name, switch in topology.switches.items():
        matched = {
            x.match.exact(IN_PORT) for x in tables.get(name, ()) if x.match.mask & IN_PORT.bits
        }
        named = {*hosts[name], *filter(None, matched)} - topology.peers[name].keys()
        yield from (Arrival(Port(name, number)) for number in sorted(named))
        if not switch.ports or {n for _, n in switch.ports} - named - topology.peers[name].keys():
            yield Arrival(Port(name, ANY_EDGE_PORT))


class Router:
    """`bans` keep some traffic off more links. The `fixed` classes get no edits."""

    def __init__(
        self,
        topology: Topology,
        start: Tables,
        targets: Collection[str],
        waypoints: frozenset[str],
        bans: Sequence[tuple[Match, Port]],
        fixed: Collection[Match],
    ) -> None:
        self.stranded: dict[Match, list[Port]] = {}
        """For each class that still crosses a drained link, the edge ports at which it enters."""
        self._fixed = fixed
        self._authors: dict[tuple[str, RuleKey], set[Match]] = defaultdict(set)
        self._suspects: list[Match] = []
        self._topology, self._start, self._waypoints, self._bans = topology, start, waypoints, bans
        self._avoided = ports_of(targets, topology)
        self._old, self._now = Pipelines(start), Pipelines(start)
        unused = transit_only(targets, topology)
        self._entries = [x for x in _entries(topology, start) if x.port.switch not in unused]
        self._rules = [rule for table in start.values() for rule in table]
        self._is_uniform = all(
            not (rule.table or rule.match.mask & IN_PORT.bits or is_finer_than_classes(rule))
            and all(type(action) is Output for action in rule.actions)
            for rule in self._rules
        )
        self._with_port_rules: set[str] = set()
        self._solved: dict[Hashable, tuple[list[Edit], list[Port]]] = {}

    def reroute(self) -> Tables:
        """The tables with the edits made. They are of use only if there are no `culprits`."""
        near = {port.switch for port in self._avoided}
        rules = ((name, rule) for name in near for rule in self._start.get(name, ()))
        seeds = [rule.match for name, rule in rules if rule.is_flow and self._may_use(name, rule)]
        for headers in classes_within(seeds, self._rules, (match for match, _ in self._bans)):
            if entries := self._reroute(headers):
                self.stranded[headers] = entries
        now = {name: tuple(table.values()) for name, table in self._now.rules.items()}
        changes = differences(self._start, now)
        if not self._is_uniform:
            written = [each.rule for each in changes]
            seeds += (rule.match for rule in written)
            self._suspects = classes_within(seeds, [*self._rules, *written], ())
        return applied(self._start, changes)

    def culprits(self) -> set[Match]:
        """The classes whose edits have changed some traffic's exits."""
        found: set[Match] = set()
        for headers in self._suspects:
            old = self._forwarding(self._old, headers, frozenset())
            for entry, wanted in old.outcomes(self._entries).items():
                now = self._forwarding(self._now, headers, frozenset())
                if not _is_same(now.outcome(entry), wanted):
                    found.update(*(self._authors[place] for place in now.met))
        return found

    def _may_use(self, switch: str, rule: Rule) -> bool:
        return not rule.is_plain or sends_to(switch, every_action(rule.actions), self._avoided)

    def _forwarding(
        self, tables: Pipelines, headers: Match, waypoints: frozenset[str]
    ) -> Forwarding:
        return Forwarding(self._topology, tables, headers, waypoints)

    def _signature(self, headers: Match, banned: frozenset[Port]) -> Hashable:
        """Classes that every switch treats alike need the same edits."""
        if not self._is_uniform:
            return headers
        signature: list[Hashable] = [banned, headers in self._fixed]
        for switch, peers in self._topology.peers.items():
            signature.append(switch)
            rule = self._old.covering(switch, 0, headers)
            signature.append(rule and rule.actions)
            for port in (ANY_EDGE_PORT, *(peers if switch in self._with_port_rules else ())):
                rule = self._now.covering(switch, 0, headers.where(IN_PORT, port))
                signature.append(rule and (rule.actions, rule.match.mask & IN_PORT.bits))
        return tuple(signature)

    def _reroute(self, headers: Match) -> list[Port]:
        """Returns the edge ports from which it has no other way."""
        banned = frozenset(port for match, port in self._bans if match.covers(headers))
        signature = self._signature(headers, banned)
        if known := self._solved.get(signature):
            undo = [self._make(headers, edit) for edit in known[0]]
            if all(undo):
                return known[1]
            self._revert(undo)
        edits, stranded = self._solve(headers, banned, self._waypoints)
        if stranded and self._waypoints:
            more, stranded = self._solve(headers, banned, frozenset())
            edits += more
        if self._is_uniform and self._suspects[-1:] != [headers]:
            self._solved[signature] = edits, stranded
        return stranded

    def _solve(
        self, headers: Match, banned: frozenset[Port], waypoints: frozenset[str]
    ) -> tuple[list[Edit], list[Port]]:
        old = self._forwarding(self._old, headers, waypoints)
        wanted = old.outcomes(self._entries)
        made: list[Edit] = []
        tries: Counter[Arrival] = Counter()
        hopeless: set[Arrival] = set()
        while True:
            now = self._forwarding(self._now, headers, waypoints)
            outcomes = {entry: now.outcome(entry) for entry in wanted}
            astray = {x for x in wanted if not _is_same(outcomes[x], wanted[x])}
            crossing = {x for x in wanted if not outcomes[x].links.isdisjoint(self._avoided)}
            open_ = [x for x in (astray | crossing - hopeless) if tries[x] <= len(wanted)]
            if not open_ or headers in self._fixed:
                self._suspects += [headers] * bool(astray)
                return made, sorted(x.port for x in astray | crossing if wanted[x].exits)
            # The nearest to the drained link first: mending it mends those behind it.
            entry = min(open_, key=lambda x: (len(outcomes[x].links), x))
            tries[entry] += 1
            settled = set(wanted) - astray - (crossing - hopeless)
            bound_for = {x: now.outcome(x).exits for each in settled for x in now.arrivals(each)}
            bound_for |= {each: outcome.exits for each, outcome in wanted.items()}
            avoided = frozenset() if entry in hopeless else self._avoided | banned
            edits = None
            if not any(port.number == UNKNOWN for port, _, _ in wanted[entry].exits):
                edits = Search(old, now, avoided, bound_for).edits(entry, wanted[entry].exits)
            undo = [self._make(headers, edit) for edit in edits or ()]
            if edits and all(undo):
                made += edits
            else:
                self._revert(undo)
                hopeless.add(entry)

    def _make(self, headers: Match, edit: Edit) -> _Undo | None:
        """Returns what was there before, or None if the edit cannot be made."""
        rule = rule_for(self._forwarding(self._now, headers, frozenset()), edit)
        if rule is None:
            return None
        switch = edit.arrival.port.switch
        before = self._now.rules[switch].get(rule.key)
        self._now.put(switch, rule.key, rule)
        self._authors[switch, rule.key].add(headers)
        if edit.is_for_port:
            self._with_port_rules.add(switch)
        return switch, rule.key, before

    def _revert(self, undo: list[_Undo | None]) -> None:
        for each in filter(None, reversed(undo)):
            self._now.put(*each)


def _is_same(now: Outcome, old: Outcome) -> bool:
    return now.exits == old.exits and now.loops <= old.loops
