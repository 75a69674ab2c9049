"""One packet's path, rule by rule."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

from updater.formats.ofctl.actions import format_port
from updater.formats.ofctl.matches import format_match
from updater.formats.ofctl.rules import format_rule
from updater.formats.properties.packets import USUAL_TTL
from updater.network import fields as f
from updater.network.actions import Output, ReservedPort, Rewrite, every_action
from updater.network.configuration import Configuration
from updater.network.match import Match
from updater.network.pipeline import NOWHERE, UNKNOWN, Passage, run_pipeline
from updater.network.rule import GROUP_TABLE, FlowTable, Rule
from updater.network.topology import Port
from updater.verification.causes import Cause
from updater.verification.states import UNNAMED, successors
from updater.verification.switches import Fate, is_default_drop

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
        """`only` picks among copies: the next ports to arrive at or leave by, as far as it goes."""
        topology = self.topology
        hops: list[Hop] = []
        start = (entry, Rewrite(header, f.EVERY_BIT))
        pending: deque[tuple[tuple[Port, Rewrite], int | None, tuple[Any, ...]]] = deque(
            [(start, None, ())]
        )
        loops = False
        while pending and len(hops) < MAX_HOPS:
            state, parent, before = pending.popleft()
            (switch, number), packet = state
            passage = run_pipeline(self._table(switch), number, packet, topology.flooded[switch])
            hop = Hop(
                switch,
                port_text(state[0]).partition(":")[2],
                format_packet(packet.value),
                _met(passage),
                parent,
            )
            hops.append(hop)
            places = sorted(
                successors(Fate(frozenset(passage.outputs), False), switch, topology),
                key=lambda p: p[:2],
            )
            hop.ending = "" if places else _why_dropped(passage, number)
            wanted = only[len(before)] if len(before) < len(only) else None
            for port, left, end in [p for p in places if p.port == wanted] or places:
                rewrite = Rewrite(left.value, f.EVERY_BIT, left.beneath)
                if not end:
                    hop.links.append((str(topology.peers[port.switch][port.number]), str(port)))
                    if (port, rewrite) in (*before, state):
                        hop.ending, loops = f"loops: it has been at {port} before", True
                    else:
                        pending.append(((port, rewrite), len(hops) - 1, (*before, state)))
                elif port.number == NOWHERE:
                    hop.ending = "may be dropped by a bucket of the select group"
                elif port.number == UNKNOWN:
                    hop.ending = "goes where Cutover cannot follow"
                else:
                    is_back = port.number == ReservedPort.IN_PORT
                    hop.exits.append(port_text(Port(switch, UNNAMED) if is_back else port))
                    hop.exit_packets.append(format_packet(rewrite.value))
        if pending:
            hops[-1].ending = f"only the first {MAX_HOPS} hops are shown"
        host = next((name for name, each in topology.hosts.items() if each.at == entry), None)
        return Trace(port_text(entry), host, format_packet(header), hops, loops)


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


def _counters(met: dict[str, Any]) -> str:
    if met.get("packets") is None:
        return ""
    return f"  ({met['packets']:,} packets, {met.get('bytes') or 0:,} bytes)"


def describe_trace(trace: dict[str, Any]) -> list[str]:
    """Lines for a terminal, from `Trace.to_json`."""
    host = f" (host {trace['host']})" if trace["host"] else ""
    lines = [f"packet {trace['packet']}, entering at {trace['entry']}{host}"]
    for hop in trace["hops"]:
        parent = None if hop["parent"] is None else trace["hops"][hop["parent"]]
        now = f", now {hop['packet']}" if parent and parent["packet"] != hop["packet"] else ""
        lines.append(f"  at {hop['switch']}:{hop['in_port']}{now}")
        for met in hop["rules"]:
            place = f"{met['file']}:{met['line']}: " if met["line"] else ""
            miss = f"no rule in table {met['table']}"
            lines.append(f"    {place}{met['rule'] or miss}{_counters(met)}")
        ends = [f"leaves at {port}" for port in hop["exits"]] + [hop["ending"]]
        lines += (f"    {end}" for end in ends if end)
    return lines + [f"  Undecided: {cause['text']}" for cause in trace.get("undecided_by", ())]
