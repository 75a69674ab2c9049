"""The links between a lab's switches, where every packet can be seen."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from updater.network.clock import Clock
from updater.network.packet import Packet
from updater.network.topology import Port, Topology


class Cabling(ABC):
    def __init__(self, topology: Topology, clock: Clock, delay_seconds: float) -> None:
        self.topology = topology
        self.clock = clock
        self.delay_seconds = delay_seconds
        self.taps: list[Callable[[Port, Packet], None]] = []
        """Each is shown every packet that leaves a switch, by a link or an edge port."""
        self.cut: set[Port] = set()
        """What leaves by these ports goes nowhere."""

    @abstractmethod
    def enter(self, port: Port, packet: Packet) -> None:
        """Give a packet to a switch."""

    def leave(self, port: Port, packet: Packet) -> None:
        if port in self.cut:
            return
        for tap in self.taps:
            tap(port, packet)
        if far := self.topology.peers[port.switch].get(port.number):
            self.clock.call_later(self.delay_seconds, self.enter, far, packet)
