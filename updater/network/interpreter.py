"""One packet's way through one switch, as Open vSwitch takes it (ovs-actions(7)).

`resubmit` is a call, and `clone`, a bucket and the far side of `ct` are calls on a copy. A chain
of calls can be thousands deep, so each is a generator that yields the calls that it makes, and
`_finish` keeps the stack. Whatever the rules and the parameters do not decide is listed in
`Passage.unknown`, and puts a copy on the port `UNKNOWN`: nothing is guessed in silence.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.action_set import Pick, as_set, is_choice, with_links_up
from updater.network.actions import Action, Buckets, ReservedPort, Rewrite
from updater.network.conntrack import (
    Tracked,
    Tracker,
    new_connection,
    swapped_with_first,
    tracked_header,
)
from updater.network.match import ANY, Match
from updater.network.packet_state import PacketState
from updater.network.rule import GROUP_TABLE, FlowTable, Rule, numbered

UNKNOWN = ReservedPort.NORMAL.value
"""The port of a packet that has gone where the model cannot follow."""
NOWHERE = 0
"""The port of a packet for which a select group may pick a bucket that drops it."""
MAX_LOOKUPS = 4096
MAX_DEPTH = 64
"""How deep groups, and resubmits that do not go to a later table, may nest."""

_Calls = Iterator[Any]
_REAL_PORTS = (ReservedPort.CONTROLLER, ReservedPort.LOCAL)


class Lookup(NamedTuple):
    """One look-up, and the rule that it found."""

    table: int
    header: int
    rule: Rule | None


class Passage(NamedTuple):
    """All that happened to a packet in a switch."""

    lookups: list[Lookup]
    outputs: list[tuple[int, Rewrite]]
    circles: bool
    """The tables send it from one to another for ever, so the switch drops it."""
    unknown: Sequence[tuple[Rule | None, str]] = ()
    """Each rule at which the outcome is not certain, with the name of the cause."""
    tracked: Sequence[tuple[nx.Ct, int, Tracked]] = ()
    """Each question to the connection tracker: the action, the zone and the answer."""


class _CirclesError(Exception):
    pass


def _is_clause(rule: Rule) -> bool:
    return any(type(action) is nx.Conjunction for action in rule.actions)


def _met_conjunctions(clauses: list[Rule]) -> Iterator[int]:
    """The ids of the conjunctions that these rules complete, highest priority first."""
    for _, level in groupby(clauses, key=lambda rule: rule.priority):
        met: dict[tuple[int, int], set[int]] = defaultdict(set)
        for action in (x for rule in level for x in rule.actions if type(x) is nx.Conjunction):
            met[action.id, action.clauses].add(action.clause)
        yield from (number for (number, count), seen in sorted(met.items()) if len(seen) == count)


def find_rule(tables: FlowTable, header: int, table: int) -> Lookup:
    """A look-up with conjunctive matches. A rule with fields that are not modelled may match."""
    rules = tables.overlapping(Match(header, f.EVERY_BIT), table)
    if not rules or not _is_clause(rules[0]):
        return Lookup(table, header, rules[0] if rules else None)
    plain = next((rule for rule in rules if not _is_clause(rule)), None)
    clauses = [x for x in rules if _is_clause(x) and (not plain or x.priority > plain.priority)]
    if unsure := next((rule for rule in clauses if rule.match.mask > f.EVERY_BIT), None):
        return Lookup(table, header, unsure)
    for number in _met_conjunctions(clauses):
        seen = f.CONJ_ID.put(header, number)
        again = tables.overlapping(Match(seen, f.EVERY_BIT), table)
        if found := next((rule for rule in again if not _is_clause(rule)), None):
            return Lookup(table, seen, found)
    return Lookup(table, header, plain)


class _Run:
    """One packet's passage, as it goes."""

    def __init__(
        self,
        tables: FlowTable,
        packet: PacketState,
        flooded: Sequence[int],
        pick: Pick,
        tracker: Tracker,
        miss_runs_action_set: bool,
        length: int,
    ) -> None:
        self._tables, self._flooded, self._pick, self._tracker = tables, flooded, pick, tracker
        self._miss_runs_action_set, self._length = miss_runs_action_set, length
        self.packet = packet
        self.stack: tuple[int, ...] = ()
        self.action_set: tuple[Action, ...] = ()
        self.has_exited = False
        self.lookups: list[Lookup] = []
        self.outputs: list[tuple[int, Rewrite]] = []
        self.unknown: list[tuple[Rule | None, str]] = []
        self.tracked: list[tuple[nx.Ct, int, Tracked]] = []

    def pipeline(self, table: int) -> _Calls:
        """From this table to the end, with the action set."""
        yield self._table(table, self.packet.header, 0, is_goto=True)
        if self.action_set and not self.has_exited:
            actions, self.action_set = self.action_set, ()
            yield self._actions(actions, self.lookups[-1].rule, table, 0)

    def _table(self, table: int, header: int, depth: int, is_goto: bool = False) -> _Calls:
        if len(self.lookups) == MAX_LOOKUPS or depth > MAX_DEPTH:
            raise _CirclesError
        lookup = find_rule(self._tables, header, table)
        self.lookups.append(lookup)
        if (rule := lookup.rule) is None:
            if is_goto and not self._miss_runs_action_set:
                self.action_set = ()
        elif rule.match.mask > f.EVERY_BIT:
            self._give_up(rule, rule.unknowns[0])
        else:
            return self._actions(rule.actions, rule, table, depth)
        return iter(())

    def _doubt(self, rule: Rule | None, cause: str) -> None:
        self.unknown.append((rule, cause))
        self.outputs.append((UNKNOWN, self.packet.leaving()))

    def _give_up(self, rule: Rule | None, cause: str) -> None:
        self._doubt(rule, cause)
        self.has_exited = True

    def _actions(
        self, actions: Sequence[Action], rule: Rule | None, table: int, depth: int
    ) -> _Calls:
        for action in actions:
            if self.has_exited:
                return
            match action:
                case a.Output(port) if port != a.TO_TABLE:
                    self._output(port, rule)
                case a.Goto(to) | a.Resubmit(to):
                    is_goto = type(action) is a.Goto
                    yield self._table(to, self.packet.header, depth + (to <= table), is_goto)
                case a.Ttl(value=None):
                    if not self._decrement(action.field):
                        return
                case _ if cause := a.unknown_action(action):
                    self._give_up(rule, cause)
                case a.Output() | nx.ResubmitAs() | a.Group():
                    yield self._call(action, table, depth)
                case nx.OutputField(source) if source.get(self.packet.header) <= 0xFFFF:
                    port = f.long_port(source.get(self.packet.header))
                    yield self._actions((a.Output(port),), rule, table, depth)
                case Buckets():
                    yield self._buckets(action, rule, table, depth)
                case nx.Clone(inner):
                    yield self._clone(inner, rule, table, depth)
                case nx.Ct():
                    yield self._track(action)
                case _:
                    self._carry_out(action, rule)

    def _call(self, action: a.Output | nx.ResubmitAs | a.Group, table: int, depth: int) -> _Calls:
        header = self.packet.header
        if isinstance(action, a.Group):
            return self._table(GROUP_TABLE, numbered(GROUP_TABLE, action.id).match.value, depth + 1)
        if isinstance(action, a.Output):
            return self._table(0, header, depth + 1)
        if action.ct:
            if f.CT_STATE.get(header) & (f.CtState.TRK | f.CtState.INV) != f.CtState.TRK:
                return iter(())
            header = swapped_with_first(header)
        header = header if action.in_port is None else f.IN_PORT.put(header, action.in_port)
        to = table if action.table is None else action.table
        return self._table(to, header, depth + (to <= table))

    def _carry_out(self, action: Action, rule: Rule | None) -> None:
        """An action that calls nothing."""
        packet = self.packet
        match action:
            case a.WriteActions(more):
                self.action_set = as_set((*self.action_set, *more))
            case a.ClearActions():
                self.action_set = ()
            case nx.Push(source):
                self.stack += (source.get(packet.header),)
            case nx.Pop(target) if self.stack:
                self.packet, self.stack = packet.writing(target, self.stack[-1]), self.stack[:-1]
            case nx.Exit():
                self.has_exited = True
            case nx.Controller():
                self._output(ReservedPort.CONTROLLER.value, rule)
                if action.pause:
                    self._give_up(rule, "controller(pause)")
            case nx.OutputTruncated(port):
                self._output(port, rule)
            case nx.CheckPktLarger(length, target):
                self.packet = packet.writing(target, self._length > length)
            case nx.Learn(target=f.Subfield() as target):
                self.packet = packet.writing(target, 1)
            case nx.Multipath(links=links, target=target):
                if links > 1:
                    self._doubt(rule, action.name)
                self.packet = packet.writing(target, 0)
            case nx.Bundle(_, _, algorithm, members, loaded):
                if algorithm == "hrw" and len(members) > 1:
                    self._doubt(rule, action.name)
                if loaded:
                    self.packet = packet.writing(loaded, members[0] & 0xFFFF if members else 0xFFFF)
                elif members:
                    self._output(members[0], rule)
            case _:
                self.packet = packet.after(action)

    def _decrement(self, field: f.Field) -> bool:
        """False if the time to live has run out. One that was never given does not."""
        if self.packet.has(field) and self.packet.rewrite.mask & field.bits:
            if (ttl := field.get(self.packet.header)) <= 1:
                return False
            self.packet = self.packet.setting(field, ttl - 1)
        return True

    def _output(self, port: int, rule: Rule | None) -> None:
        in_port = f.IN_PORT.get(self.packet.header)
        ports: Sequence[int] = ()
        if port == ReservedPort.NORMAL:
            self._doubt(rule, "NORMAL")
        elif port in (ReservedPort.FLOOD, ReservedPort.ALL):
            ports = [each for each in self._flooded if each != in_port]
        elif port != in_port or port == ReservedPort.CONTROLLER:
            port = in_port if port == ReservedPort.IN_PORT else port
            ports = [port] * (0 < port <= a.MAX_PORT or port in _REAL_PORTS)
        self.outputs += ((each, self.packet.leaving()) for each in ports)

    def _clone(self, inner: Sequence[Action], rule: Rule | None, table: int, depth: int) -> _Calls:
        """A clone ends with its copy of the action set. An `exit` in it ends the original too."""
        saved = self.packet, self.stack, self.action_set
        yield self._actions(inner, rule, table, depth)
        if self.action_set and not self.has_exited:
            actions, self.action_set = self.action_set, ()
            yield self._actions(actions, rule, table, depth)
        self.packet, self.stack, self.action_set = saved

    def _on_copy(self, calls: _Calls) -> _Calls:
        saved = self.packet, self.stack, self.action_set
        yield calls
        self.packet, self.stack, self.action_set = saved
        self.has_exited = False

    def _buckets(self, group: Buckets, rule: Rule | None, table: int, depth: int) -> _Calls:
        packet = self.packet
        for bucket in self._pick(group):
            before = len(self.outputs)
            # A resubmit from a bucket is counted by its group already.
            yield self._actions(as_set(bucket.actions), rule, -1, depth)
            self.packet, self.has_exited = packet, False
            if len(self.outputs) == before and is_choice(group, self._pick):
                self.outputs.append((NOWHERE, packet.leaving()))

    def _track(self, ct: nx.Ct) -> _Calls:
        packet = self.packet
        header = packet.header & ~packet.translated.mask | packet.translated.value
        zone = ct.zone if isinstance(ct.zone, int) else ct.zone.get(packet.header)
        answer = self._tracker(ct, zone, header)
        self.tracked.append((ct, zone, answer))
        if ct.table is not None:
            marked = packet.with_header(
                f.CT_LABEL.put(f.CT_MARK.put(packet.header, answer.mark), answer.label)
            )
            for action in ct.actions:
                marked = marked.after(action)
            mark, label = f.CT_MARK.get(marked.header), f.CT_LABEL.get(marked.header)
            back = tracked_header(header, zone, answer._replace(mark=mark, label=label))
            self.packet = packet.with_header(back)._replace(translated=ANY)
            yield self._on_copy(self.pipeline(ct.table))
        translated = packet.translated.without(answer.translated.mask).narrowed(answer.translated)
        self.packet = packet.after(nx.CtClear())._replace(translated=translated)


def _finish(first: _Calls) -> None:
    stack = [first]
    while stack:
        if (call := next(stack[-1], None)) is None:
            stack.pop()
        else:
            stack.append(call)


def run_pipeline(
    tables: FlowTable,
    in_port: int,
    packet: Rewrite,
    flooded: Sequence[int] = (),
    pick: Pick = with_links_up,
    tracker: Tracker | None = None,
    miss_runs_action_set: bool = True,
    length: int = 0,
) -> Passage:
    """One packet, whose whole header is in `packet`.

    With no `tracker`, every connection is new. Open vSwitch carries out the action set after a
    table miss; without `miss_runs_action_set` the packet is dropped, as OpenFlow 1.3.5 (5.4) has
    it. `length` is the frame's, for `check_pkt_larger`. A time to live that is 0 as the packet
    arrives is taken as not given, and never runs out.
    """
    state = PacketState.entering(packet, in_port)
    run = _Run(
        tables, state, flooded, pick, tracker or new_connection, miss_runs_action_set, length
    )
    try:
        _finish(run.pipeline(0))
    except _CirclesError:
        return Passage(run.lookups[: len(set(run.lookups)) + 1], [], True)
    return Passage(run.lookups, run.outputs, False, run.unknown, run.tracked)
