"""Emulated switches that hold rules, forward packets and may lie."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from random import Random

from updater.lab.cabling import Cabling
from updater.lab.faults import HONEST, Behaviour, ControlPlane
from updater.network.actions import (
    TO_TABLE,
    Bucket,
    Buckets,
    GroupType,
    ReservedPort,
    Rewrite,
    run_actions,
)
from updater.network.clock import Clock
from updater.network.fields import IN_PORT, NW_DST, NW_SRC, TP_DST, TP_SRC
from updater.network.messages import (
    TABLE_FULL,
    Barrier,
    BarrierReply,
    FlowMod,
    FlowStats,
    Forward,
    FromSwitch,
    Identity,
    Learn,
    PacketIn,
    PacketOut,
    Part,
    PortChange,
    PortState,
    Query,
    Refusal,
    Removed,
    RoleReply,
    RoleRequest,
    Sweep,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.network.packet import Packet
from updater.network.pipeline import (
    START,
    UNKNOWN,
    Pick,
    run_pipeline,
    step,
    with_links_up,
)
from updater.network.rule import (
    GROUP_TABLE,
    INGRESS_COOKIE,
    INGRESS_COOKIE_MASK,
    METER_TABLE,
    PROFILE_COOKIE,
    FlowTable,
    Rule,
    RuleKey,
    is_transient,
    numbered,
)
from updater.network.topology import Port, Topology

_FLOW_BITS = NW_SRC.bits | NW_DST.bits | TP_SRC.bits | TP_DST.bits
_LOST = (UNKNOWN, ReservedPort.FLOOD)
_PARTS = {GROUP_TABLE: Part.GROUPS, METER_TABLE: Part.METERS}


def _hashing(packet: Packet) -> Pick:
    """A select group keeps the packets of one flow together."""

    def pick(group: Buckets) -> Sequence[Bucket]:
        buckets = with_links_up(group)
        if group.type is not GroupType.SELECT or not buckets:
            return buckets
        weights = [bucket.weight for bucket in buckets]
        return Random(packet.header & _FLOW_BITS).choices(buckets, weights)

    return pick


def _pass_through(
    table: FlowTable, in_port: int, packet: Packet, flooded: Sequence[int]
) -> tuple[list[Rule], list[tuple[int, Packet]]]:
    """The rules that a packet meets, and the copies that leave."""
    if table.is_plain:
        rule = table.lookup(IN_PORT.put(packet.header, in_port))
        met = [rule] if rule else []
        copies = run_actions(rule.actions, in_port, packet.as_rewrite()) if rule else []
    else:
        passage = run_pipeline(table, in_port, packet.as_rewrite(), flooded, _hashing(packet))
        met, copies = [each.rule for each in passage.lookups if each.rule], passage.outputs
    return met, _leaving(packet, copies)


def _leaving(packet: Packet, copies: list[tuple[int, Rewrite]]) -> list[tuple[int, Packet]]:
    return [(port, packet.rewritten(rewrite)) for port, rewrite in copies if port not in _LOST]


def forward(
    table: FlowTable, in_port: int, packet: Packet, flooded: Sequence[int] = ()
) -> list[tuple[int, Packet]]:
    return _pass_through(table, in_port, packet, flooded)[1]


@dataclass(slots=True)
class _Use:
    """What a switch keeps beside a rule. An overwrite keeps the count and restarts the timers."""

    packets: int = 0
    used_at: float = 0.0
    added_by: FlowMod | None = None


class EmulatedSwitch:
    def __init__(self, name: str, cabling: Cabling, control: ControlPlane) -> None:
        self.name = name
        self.identity = Identity("Cutover lab: emulated switch", ("1.3",), 254)
        self.table = FlowTable()
        """The data plane."""
        self.table_size = cabling.topology.switches[name].table_size
        self.to_controller: Callable[[FromSwitch], None] = lambda _: None
        self.on_arrival: Callable[[FlowMod], None] = lambda _: None
        self.on_active: Callable[[FlowMod], None] = lambda _: None
        self._flooded = cabling.topology.flooded[name]
        self._queued = self._generation = 0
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
            case RoleRequest(xid, is_master, generation):
                self._generation = max(self._generation, generation or 0)
                reply(RoleReply(xid, is_master, self._generation))
            case Barrier(xid):
                self.control.barrier(partial(reply, BarrierReply(xid)))
            case TableRequest(part=Part.PORTS):
                self._list(message, reply)
            case TableRequest():
                self.control.after_changes(partial(self._list, message, reply))
            case Forward(in_port, rule, frame):
                self.control.packet_out(partial(self._act, rule, in_port, Packet.from_frame(frame)))
            case PacketOut(port, frame):
                self.control.packet_out(partial(self._send, port, Packet.from_frame(frame)))

    def handle(self, in_port: int, packet: Packet) -> None:
        met, copies = _pass_through(self.table, in_port, packet, self._flooded)
        for rule in met:
            use = self._uses[rule.key]
            use.packets += 1
            use.used_at = self._cabling.clock.now
        self._emit(copies, in_port, met[-1].cookie if met else 0)

    def restart(self) -> None:
        """Lose every rule, and the changes that were on their way."""
        self.table, self._queued = FlowTable(), 0
        self._uses.clear()
        self.control.forget()

    def tell_port(self, number: int) -> None:
        self.to_controller(PortChange(self._port(number)))

    def _port(self, number: int) -> PortState:
        is_up = Port(self.name, number) not in self._cabling.cut
        return PortState(number, f"{self.name[:8]}-eth{number}", is_up)

    def _act(self, rule: Rule, in_port: int, packet: Packet) -> None:
        copies: list[tuple[int, Rewrite]] = []
        pending = [(rule, packet.as_rewrite())]
        while pending:
            rule, rewrite = pending.pop()
            effect = step(rule.actions, START, in_port, rewrite, self._flooded, _hashing(packet))
            copies += effect.outputs
            for cursor, then in effect.jumps:
                if cursor.table == GROUP_TABLE:
                    group = self.table.get(numbered(GROUP_TABLE, cursor.group))
                    pending += [(group, then)] if group else []
        self._emit(_leaving(packet, copies), in_port, 0)

    def _emit(self, copies: list[tuple[int, Packet]], in_port: int, cookie: int) -> None:
        for port, copy in copies:
            if port == ReservedPort.CONTROLLER:
                message = PacketIn(in_port, copy.to_frame(), cookie)
                self.control.packet_in(partial(self.to_controller, message))
            else:
                self._cabling.leave(Port(self.name, port), copy)

    def _list(self, request: TableRequest, reply: Callable[[FromSwitch], None]) -> None:
        rules, packets, transient = [], [], []
        for rule in () if request.part is Part.PORTS else self.table:
            use = self._uses[rule.key]
            if request.part not in (None, _PARTS.get(rule.table, Part.FLOWS)):
                continue
            if request.ingresses_only and rule.cookie & INGRESS_COOKIE_MASK != INGRESS_COOKIE:
                continue
            if is_transient(rule.cookie) and (change := use.added_by):
                times = change.idle_seconds, change.lifetime_seconds
                transient.append(FlowStats(rule.key, rule.cookie, use.packets, *times))
            elif rule.cookie != PROFILE_COOKIE:
                if (change := use.added_by) and (change.idle_seconds or change.lifetime_seconds):
                    times = change.idle_seconds, change.lifetime_seconds
                    rule = replace(rule, idle_seconds=times[0], hard_seconds=times[1])
                rules.append(rule)
                packets.append(use.packets)
        has_ports = request.part in (None, Part.PORTS) and not request.ingresses_only
        ports = (self._port(n) for n in self._flooded if has_ports and n != ReservedPort.FLOOD)
        counted = tuple(packets), tuple(transient), (), tuple(ports), request.part
        listing = TableReply(request.xid, tuple(rules), (), False, *counted)
        self.control.after_packet_ins(partial(reply, listing))

    def _activate(self, change: FlowMod) -> None:
        self._queued -= 1
        clock, key = self._cabling.clock, change.rule.key
        if change.delete:
            self._remove(key)
            for user in [] if change.rule.is_flow else list(self.table):
                if user.is_flow and key in user.needs():
                    self._remove(user.key)
        elif not all(map(self.table.get, change.rule.needs())):
            self.to_controller(Refusal(change.xid, "it names a group or meter that is not there"))
            return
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

    def set_link(self, port: Port, is_up: bool) -> None:
        for end in (port, self.topology.peers[port.switch][port.number]):
            (self.cut.discard if is_up else self.cut.add)(end)
            self.switches[end.switch].tell_port(end.number)
