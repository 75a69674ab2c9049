"""Test traffic in connections, each of which breaks if two of its packets go different ways."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from random import Random

from updater.lab.cabling import Cabling
from updater.lab.traffic import Flow
from updater.network import fields as f
from updater.network.flows import SOURCES
from updater.network.match import Match
from updater.network.packet import Packet
from updater.network.topology import Port

_MAGIC = b"connection "
_TRAVEL_SECONDS = 1.0
"""A packet that has not arrived after this long is lost."""

_Way = list[tuple[Port, int | None]]
"""Each port that a packet left by, with its header where that is an edge port."""


@dataclass(slots=True)
class Connection:
    """One flow, from its first packet to its last."""

    flow: Flow
    ends_at: float
    way: _Way | None = None
    """That of its first packet to arrive."""
    is_broken: bool = False


def power_law(shortest: float, shape: float, longest: float) -> Callable[[Random], float]:
    """Return a way to draw lifetimes of which a few are very long."""
    return lambda random: min(longest, shortest * random.paretovariate(shape))


def any_client(port: Port, match: Match, field: f.Field | None = None) -> Callable[[Random], Flow]:
    """Flows from a random port, and with the free bits of one address, the source, at random."""
    free = (field or SOURCES[match.exact(f.DL_TYPE) or 0]).bits & ~match.mask | f.TP_SRC.bits
    return lambda random: Flow(port, match.value | random.getrandbits(free.bit_length()) & free)


class Connections:
    """Each sends a packet as it begins, one every `gap_seconds`, and one as it ends."""

    def __init__(self, cabling: Cabling, gap_seconds: float, seed: int = 0) -> None:
        self.broken = self.lost_packets = 0
        self._cabling = cabling
        self._gap_seconds = gap_seconds
        self._random = Random(seed)
        self._numbers = count()
        self._ways: dict[bytes, _Way] = {}
        self._travelling: deque[tuple[float, bytes, Connection]] = deque()
        self._running = True
        cabling.taps.append(self._see)

    def open(self, flow: Flow, seconds: float) -> Connection:
        """Begin a connection that lasts so long."""
        connection = Connection(flow, self._cabling.clock.now + seconds)
        self._send(connection)
        return connection

    def keep_opening(
        self, per_second: float, flow: Callable[[Random], Flow], seconds: Callable[[Random], float]
    ) -> None:
        """As a Poisson process."""
        if self._running:
            random = self._random
            self.open(flow(random), seconds(random))
            pause = random.expovariate(per_second)
            self._cabling.clock.call_later(pause, self.keep_opening, per_second, flow, seconds)

    def stop(self) -> None:
        """Send no more packets."""
        self._running = False

    def judge(self) -> None:
        """Bring the counts up to date with the packets that have had time to arrive."""
        cutoff, peers = self._cabling.clock.now - _TRAVEL_SECONDS, self._cabling.topology.peers
        while self._travelling and self._travelling[0][0] <= cutoff:
            _, payload, connection = self._travelling.popleft()
            way = self._ways.pop(payload)
            if not way or way[-1][0].number in peers[way[-1][0].switch]:
                self.lost_packets += 1
            elif connection.way is None:
                connection.way = way
            elif connection.way != way and not connection.is_broken:
                connection.is_broken = True
                self.broken += 1

    def _send(self, connection: Connection) -> None:
        if not self._running:
            return
        self.judge()
        clock, payload = self._cabling.clock, _MAGIC + next(self._numbers).to_bytes(16)
        self._ways[payload] = []
        self._travelling.append((clock.now, payload, connection))
        self._cabling.enter(connection.flow.port, Packet(connection.flow.header, payload))
        if clock.now < connection.ends_at:
            next_at = min(clock.now + self._gap_seconds, connection.ends_at)
            clock.call_at(next_at, self._send, connection)

    def _see(self, port: Port, packet: Packet) -> None:
        if (way := self._ways.get(packet.payload)) is not None:
            on_link = port.number in self._cabling.topology.peers[port.switch]
            way.append((port, None if on_link else packet.header))
