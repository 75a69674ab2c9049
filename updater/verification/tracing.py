"""One packet's path, rule by rule."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from updater.formats.ofctl.actions import format_port
from updater.formats.ofctl.matches import format_match
from updater.formats.ofctl.rules import format_rule
from updater.formats.properties.packets import USUAL_TTL
from updater.network import fields as f
from updater.network.actions import Output, ReservedPort, Rewrite, every_action
from updater.network.configuration import Configuration
from updater.network.conntrack import Tracked, Tracker, new_connection
from updater.network.extensions import Ct
from updater.network.fields import CtState
from updater.network.formula import CONNECTION_BITS
from updater.network.match import ANY, Match
from updater.network.pipeline import NOWHERE, UNKNOWN, Passage, run_pipeline
from updater.network.rule import GROUP_TABLE, FlowTable, Rule
from updater.network.topology import Port
from updater.verification.causes import Cause
from updater.verification.ctl.states import UNNAMED, successors
from updater.verification.switch.model import Fate, is_default_drop
from updater.verification.wording import describe_trace as describe_trace

MAX_HOPS = 200
_ALWAYS_SHOWN = f.DL_TYPE.bits | f.NW_PROTO.bits | f.NW_SRC.bits | f.NW_DST.bits


@dataclass(frozen=True)
class RuleMet:
    """One look-up."""

    rule: str
    """Empty for a table in which no rule matches."""
    table: int
    file: str = ""
    line: int | None = None
    key: dict[str, Any] | None = None
    """`table`, `priority` and `match`, which tell the rule from all others on its switch."""
    cookie: str = ""


@dataclass
class Hop:
    """One packet at one switch. `parent` is the number of the hop that sent it."""

    switch: str
    in_port: str
    packet: str
    rules: list[RuleMet]
    parent: int | None
    links: list[tuple[str, str]] = field(default_factory=list)
    exits: list[str] = field(default_factory=list)
    ending: str = ""
    """Why some copy goes no further, in words."""
    exit_packets: list[str] = field(default_factory=list)
    """What leaves by each of `exits`."""
    tracked: list[str] = field(default_factory=list)
    """What the connection tracker was taken to answer."""


@dataclass(frozen=True)
class Trace:
    """The hops of a packet and of its copies."""

    entry: str
    host: str | None
    packet: str
    hops: list[Hop]
    loops: bool
    undecided_by: list[Cause] = field(default_factory=list)
    """Why the packet may fare otherwise. `Tracer` leaves this to `judging.judged_trace`."""

    def to_json(self) -> dict[str, Any]:
        """For `describe_trace` and the pages."""
        return asdict(self) | {"verdict": "undecided" if self.undecided_by else "decided"}


def format_packet(header: int) -> str:
    """In ovs-ofctl syntax. Fields that are 0 are left out, and so is a time to live of 64."""
    kind = f.DL_TYPE.get(header), f.NW_PROTO.get(header)
    shown = (x for x in f.ALL_FIELDS.values() if (header | _ALWAYS_SHOWN) & x.bits)
    mask = sum(x.bits for x in shown if f.applies(x, *kind) and x is not f.IN_PORT)
    mask &= ~f.NW_PROTO.bits if not kind[1] else -1
    mask &= ~f.NW_TTL.bits if f.NW_TTL.get(header) == USUAL_TTL else -1
    mask &= (
        ~(f.ND_SLL.bits | f.ND_TLL.bits | f.ND_TARGET.bits)
        if f.ICMP_TYPE.get(header) not in (135, 136)
        else -1
    )
    mask &= header | ~f.CT_STATE.bits
    return format_match(Match(header & mask, mask))


def port_text(port: Port) -> str:
    """`SWITCH:PORT`, with `any` for an edge port that nothing names."""
    return f"{port.switch}:{format_port(port.number) if port.number else 'any'}"


def _why_dropped(passage: Passage, in_port: int) -> str:
    last = passage.lookups[-1].rule
    if passage.circles:
        return "dropped: the tables lead to each other in a circle"
    if passage.outputs:
        return "sent only to the controller"
    if last is None:
        return "dropped: no rule matches"
    met = (
        action for _, _, rule in passage.lookups if rule for action in every_action(rule.actions)
    )
    if Output(in_port) in met:
        return "dropped: its output is the port that it came from"
    return "dropped by the table-miss rule" if is_default_drop(last) else "dropped"


class _Arrival(NamedTuple):
    port: Port
    packet: Rewrite
    parent: int | None
    before: tuple[tuple[Port, Rewrite], ...]


class Tracer:
    """A select group is shown taking every bucket, and a fast-failover group its first."""

    def __init__(
        self, configuration: Configuration, rules_of: Callable[[str], Sequence[Rule]] | None = None
    ) -> None:
        self._rules_of = rules_of or (lambda switch: configuration.rules.get(switch, ()))
        self.topology = configuration.topology
        self._tables: dict[str, FlowTable] = {}

    def _table(self, switch: str) -> FlowTable:
        if switch not in self._tables:
            self._tables[switch] = FlowTable(self._rules_of(switch))
        return self._tables[switch]

    def trace(self, entry: Port, header: int, only: Sequence[Port] = ()) -> Trace:
        """`only` picks among copies: the next ports to arrive at or leave by, as far as it goes.

        The header's `ct_state`, mark and label are the tracker's answer at every look-up. Without
        them, the packet is the first of its connection.
        """
        topology, tracker = self.topology, _answering(header)
        hops: list[Hop] = []
        start = Rewrite(header & ~CONNECTION_BITS, f.EVERY_BIT)
        pending = deque([_Arrival(entry, start, None, ())])
        loops = False
        while pending and len(hops) < MAX_HOPS:
            (switch, number), packet, parent, before = arrival = pending.popleft()
            table, flooded = self._table(switch), topology.flooded[switch]
            passage = run_pipeline(table, number, packet, flooded, tracker=tracker)
            in_port = port_text(arrival.port).partition(":")[2]
            hops.append(
                hop := Hop(switch, in_port, format_packet(packet.value), _met(passage), parent)
            )
            hop.tracked = [
                _answer(zone, x) for ct, zone, x in passage.tracked if ct.table is not None
            ]
            fate = Fate(frozenset(passage.outputs), False)
            places = sorted(successors(fate, switch, topology), key=lambda place: place[:2])
            hop.ending = "" if places else _why_dropped(passage, number)
            wanted = only[len(before)] if len(before) < len(only) else None
            way = (*before, _ageless(arrival.port, packet))
            for port, left, end in [p for p in places if p.port == wanted] or places:
                rewrite = Rewrite(left.value, f.EVERY_BIT, left.beneath)
                if end:
                    _end_at(hop, port, rewrite.value, passage)
                    continue
                hop.links.append((str(topology.peers[port.switch][port.number]), str(port)))
                if _ageless(port, rewrite) in way:
                    hop.ending, loops = f"loops: it has been at {port} before", True
                else:
                    pending.append(_Arrival(port, rewrite, len(hops) - 1, way))
        if pending:
            hops[-1].ending = f"only the first {MAX_HOPS} hops are shown"
        host = next((name for name, each in topology.hosts.items() if each.at == entry), None)
        return Trace(port_text(entry), host, format_packet(header), hops, loops)


def _ageless(port: Port, packet: Rewrite) -> tuple[Port, Rewrite]:
    """A packet that comes back with less time to live is still in a loop."""
    return port, packet.writing(0, f.NW_TTL.bits | f.MPLS_TTL.bits)


def _answering(header: int) -> Tracker:
    state, mark, label = (x.get(header) for x in (f.CT_STATE, f.CT_MARK, f.CT_LABEL))

    def tracker(ct: Ct, zone: int, seen: int) -> Tracked:
        if state and not state & CtState.NEW:
            return Tracked(state, mark, label)
        first = new_connection(ct, zone, seen)
        return first._replace(state=first.state | state, mark=mark, label=label)

    return tracker


def _answer(zone: int, answer: Tracked) -> str:
    said = format_match(ANY.where(f.CT_STATE, answer.state, answer.state))
    return f"{said} in zone {zone}"


def _end_at(hop: Hop, port: Port, header: int, passage: Passage) -> None:
    if port.number == NOWHERE:
        hop.ending = "may be dropped by a bucket of the select group"
    elif port.number == UNKNOWN:
        names = ", ".join(dict.fromkeys(name for _, name in passage.unknown))
        hop.ending = f"goes where Cutover cannot follow ({names})"
    else:
        is_back = port.number == ReservedPort.IN_PORT
        hop.exits.append(port_text(Port(port.switch, UNNAMED) if is_back else port))
        hop.exit_packets.append(format_packet(header))


@lru_cache(maxsize=4096)
def _rule_met(rule: Rule, file: str, line: int) -> RuleMet:
    key = {"table": rule.table, "priority": rule.priority, "match": format_match(rule.match)}
    return RuleMet(
        format_rule(rule),
        rule.table,
        file,
        line or None,
        key if rule.is_flow else None,
        f"{rule.cookie:#x}",
    )


def _met(passage: Passage) -> list[RuleMet]:
    return [
        _rule_met(rule, rule.file, rule.line) if rule else RuleMet("", table)
        for table, _, rule in passage.lookups
        if rule or table != GROUP_TABLE
    ]
