"""Emulated switches that hold rules, forward packets and may lie."""

from collections.abc import Callable, Mapping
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
    FromSwitch,
    Identity,
    PacketIn,
    PacketOut,
    Query,
    Refusal,
    Sweep,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.network.packet import Packet
from updater.network.rule import FlowTable, Rule
from updater.network.topology import Port, Topology


def forward(table: FlowTable, in_port: int, packet: Packet) -> list[tuple[int, Packet]]:
    rule = table.lookup(IN_PORT.put(packet.header, in_port))
    copies = run_actions(rule.actions, in_port, packet.as_rewrite()) if rule else ()
    return [(port, packet.rewritten(rewrite)) for port, rewrite in copies]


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
            case Query(xid):
                reply(Refusal(xid, "it is not supported"))
            case Barrier(xid):
                self.control.barrier(partial(reply, BarrierReply(xid)))
            case TableRequest(xid):
                self.control.after_changes(lambda: reply(TableReply(xid, tuple(self.table))))
            case PacketOut(port, frame):
                self.control.packet_out(partial(self._send, port, Packet.from_frame(frame)))

    def handle(self, in_port: int, packet: Packet) -> None:
        for port, copy in forward(self.table, in_port, packet):
            if port == ReservedPort.CONTROLLER:
                self.control.packet_in(
                    partial(self.to_controller, PacketIn(in_port, copy.to_frame()))
                )
            else:
                self._cabling.leave(Port(self.name, port), copy)

    def _activate(self, change: FlowMod) -> None:
        self._queued -= 1
        if change.delete:
            self.table.discard(change.rule.key)
        elif len(self.table) == self.table_size and not self.table.get(change.rule.key):
            self.to_controller(Refusal(change.xid, TABLE_FULL))
            return
        else:
            self.table.put(change.rule)
        if change.lifetime_seconds:
            self._cabling.clock.call_later(change.lifetime_seconds, self._expire, change.rule)
        self.on_active(change)

    def _expire(self, rule: Rule) -> None:
        if self.table.get(rule.key) is rule:
            self.table.discard(rule.key)

    def _sweep(self, cookie: int) -> None:
        for rule in [rule for rule in self.table if rule.cookie == cookie]:
            self.table.discard(rule.key)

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
