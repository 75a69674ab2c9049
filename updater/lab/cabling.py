"""The links between a lab's switches, where every packet can be seen."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from updater.network.clock import Clock
from updater.network.packet import Packet
from updater.network.topology import Port, Topology


class Cabling(ABC):
    """Carries what leaves one switch to the next."""

    def __init__(self, topology: Topology, clock: Clock, delay_seconds: float) -> None:
        self.topology = topology
        self.clock = clock
        self.delay_seconds = delay_seconds
        self.taps: list[Callable[[Port, Packet], None]] = []
        """Each is shown every packet that leaves a switch, by a link or an edge port."""
        self.frame_taps: list[Callable[[Port, Packet, bytes], None]] = []
        """The same with its bytes, where a real switch has sent them."""
        self.filters: list[Callable[[Port, Packet], bool]] = []
        """A packet that one of these refuses goes nowhere, as behind a bridge on the link."""
        self.cut: set[Port] = set()
        """What leaves by these ports goes nowhere."""
        self._latest_frame: tuple[Packet | None, bytes] = None, b""

    @abstractmethod
    def enter(self, port: Port, packet: Packet) -> None:
        """Give a packet to a switch."""

    def enter_frame(self, port: Port, frame: bytes) -> None:
        """Give these very bytes to a switch."""
        self.enter(port, Packet.from_frame(frame))

    def leave_frame(self, port: Port, frame: bytes) -> None:
        """A switch has sent these very bytes, which a link carries unchanged."""
        packet = Packet.from_frame(frame)
        self._latest_frame = packet, frame
        self.leave(port, packet)

    def leave(self, port: Port, packet: Packet) -> None:
        """A switch has sent a packet. Programs replace this method to be the cabling themselves."""
        frame = self._latest_frame[1] if packet is self._latest_frame[0] else b""
        if port in self.cut or not all(passes(port, packet) for passes in self.filters):
            return
        for tap in self.taps:
            tap(port, packet)
        for frame_tap in self.frame_taps if frame else ():
            frame_tap(port, packet, frame)
        far = self.topology.peers[port.switch].get(port.number)
        if far and frame:
            self.clock.call_later(self.delay_seconds, self.enter_frame, far, frame)
        elif far:
            self.clock.call_later(self.delay_seconds, self.enter, far, packet)
