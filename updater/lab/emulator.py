"""Emulated switches that hold rules, forward packets and may lie."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from random import Random

from updater.lab.cabling import Cabling
from updater.lab.faults import HONEST, Behaviour, ControlPlane
from updater.network.actions import TO_TABLE, ReservedPort, run_actions
from updater.network.clock import Clock
from updater.network.fields import IN_PORT
from updater.network.messages import (
    TABLE_FULL,
    Barrier,
    BarrierReply,
    FlowMod,
    Forward,
    FromSwitch,
    Identity,
    Learn,
    PacketIn,
    PacketOut,
    Query,
    Refusal,
    Removed,
    Sweep,
    TableReply,
    TableRequest,
    Tally,
    ToSwitch,
)
from updater.network.packet import Packet
from updater.network.rule import (
    LANE_COOKIE,
    LANE_COOKIE_MASK,
    PROFILE_COOKIE,
    FlowTable,
    Rule,
    RuleKey,
    is_transient,
)
from updater.network.topology import Port, Topology


def forward(table: FlowTable, in_port: int, packet: Packet) -> list[tuple[int, Packet]]:
    return _copies(table.lookup(IN_PORT.put(packet.header, in_port)), in_port, packet)


def _copies(rule: Rule | None, in_port: int, packet: Packet) -> list[tuple[int, Packet]]:
    copies = run_actions(rule.actions, in_port, packet.as_rewrite()) if rule else ()
    return [(port, packet.rewritten(rewrite)) for port, rewrite in copies]


@dataclass(slots=True)
class _Use:
    """What a switch keeps beside a rule. An overwrite keeps the count and restarts the timers."""

    packets: int = 0
    used_at: float = 0.0
    added_by: FlowMod | None = None


class EmulatedSwitch:
    def __init__(self, name: str, cabling: Cabling, control: ControlPlane) -> None:
        self.name = name
        self.identity = Identity("Cutover lab: emulated switch", ("1.3",), 1)
        self.table = FlowTable()
        """The data plane."""
        self.table_size = cabling.topology.switches[name].table_size
        self.to_controller: Callable[[FromSwitch], None] = lambda _: None
        self.on_arrival: Callable[[FlowMod], None] = lambda _: None
        self.on_active: Callable[[FlowMod], None] = lambda _: None
        self._queued = 0
        self._uses: dict[RuleKey, _Use] = defaultdict(_Use)
        self._cabling = cabling
        self.control = control

    def obey(self, message: ToSwitch) -> None:
        reply = self.to_controller
        match message:
            case FlowMod(_, rule):
                self.on_arrival(message)
                self.control.change(
                    rule.key, partial(self._activate, message), len(self.table) + self._queued
                )
                self._queued += 1
            case Sweep(_, cookie):
                self.control.after_changes(partial(self._sweep, cookie))
            case Query(xid) | Learn(xid):
                reply(Refusal(xid, "it is not supported"))
            case Barrier(xid):
                self.control.barrier(partial(reply, BarrierReply(xid)))
            case TableRequest():
                self.control.after_changes(partial(self._list, message, reply))
            case Forward(in_port, rule, frame):
                self.control.packet_out(partial(self._act, rule, in_port, Packet.from_frame(frame)))
            case PacketOut(port, frame):
                self.control.packet_out(partial(self._send, port, Packet.from_frame(frame)))

    def handle(self, in_port: int, packet: Packet) -> None:
        if rule := self.table.lookup(IN_PORT.put(packet.header, in_port)):
            use = self._uses[rule.key]
            use.packets += 1
            use.used_at = self._cabling.clock.now
            self._act(rule, in_port, packet, rule.cookie)

    def _act(self, rule: Rule, in_port: int, packet: Packet, cookie: int = 0) -> None:
        for port, copy in _copies(rule, in_port, packet):
            if port == ReservedPort.CONTROLLER:
                message = PacketIn(in_port, copy.to_frame(), cookie)
                self.control.packet_in(partial(self.to_controller, message))
            else:
                self._cabling.leave(Port(self.name, port), copy)

    def _list(self, request: TableRequest, reply: Callable[[FromSwitch], None]) -> None:
        rules, packets, transient = [], [], []
        for rule in self.table:
            use = self._uses[rule.key]
            if request.lanes_only and rule.cookie & LANE_COOKIE_MASK != LANE_COOKIE:
                continue
            if is_transient(rule.cookie) and (change := use.added_by):
                times = change.idle_seconds, change.lifetime_seconds
                transient.append(Tally(rule.key, rule.cookie, use.packets, *times))
            elif rule.cookie != PROFILE_COOKIE:
                rules.append(rule)
                packets.append(use.packets)
        listing = TableReply(request.xid, tuple(rules), (), False, tuple(packets), tuple(transient))
        self.control.after_packet_ins(partial(reply, listing))

    def _activate(self, change: FlowMod) -> None:
        self._queued -= 1
        clock, key = self._cabling.clock, change.rule.key
        if change.delete:
            self._remove(key)
        elif len(self.table) == self.table_size and not self.table.get(key):
            self.to_controller(Refusal(change.xid, TABLE_FULL))
            return
        else:
            self.table.put(change.rule)
            self._uses[key].added_by, self._uses[key].used_at = change, clock.now
        if change.lifetime_seconds:
            clock.call_later(change.lifetime_seconds, self._expire, change, False)
        if change.idle_seconds:
            clock.call_later(change.idle_seconds, self._expire, change, True)
        self.on_active(change)

    def _expire(self, change: FlowMod, if_idle: bool) -> None:
        clock, use = self._cabling.clock, self._uses.get(change.rule.key)
        if use is None or use.added_by is not change:
            return
        if if_idle and (due := use.used_at + change.idle_seconds) > clock.now:
            clock.call_at(due, self._expire, change, True)
        else:
            self._remove(change.rule.key)

    def _remove(self, key: RuleKey) -> None:
        self.table.discard(key)
        use = self._uses.pop(key, None)
        if use and use.added_by and use.added_by.tells_removal:
            news = Removed(key, use.added_by.rule.cookie)
            self.control.after_packet_ins(partial(self.to_controller, news))

    def _sweep(self, cookie: int) -> None:
        for rule in [rule for rule in self.table if rule.cookie == cookie]:
            self._remove(rule.key)

    def _send(self, port: int, packet: Packet) -> None:
        if port == TO_TABLE:
            self.handle(ReservedPort.CONTROLLER, packet)
        else:
            self._cabling.leave(Port(self.name, port), packet)


class EmulatedNetwork(Cabling):
    def __init__(
        self,
        topology: Topology,
        clock: Clock,
        behaviours: Mapping[str, Behaviour] | None = None,
        delay_seconds: float = 0.001,
        seed: int = 0,
    ) -> None:
        super().__init__(topology, clock, delay_seconds)
        random = Random(seed)
        self.switches = {
            name: EmulatedSwitch(
                name, self, ControlPlane((behaviours or {}).get(name, HONEST), clock, random)
            )
            for name in topology.switches
        }

    def enter(self, port: Port, packet: Packet) -> None:
        self.switches[port.switch].handle(port.number, packet)
