"""Steady test traffic, and what became of each packet.

A packet is judged by its path and by its bytes. Two journeys are equal only if the same headers
left by the same ports, with the payload as it was sent and nothing else in the frame amiss.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import count
from typing import NamedTuple

from updater.formats.ofctl.matches import parse_match
from updater.lab.cabling import Cabling
from updater.lab.emulator import forward
from updater.network.configuration import Configuration
from updater.network.packet import Packet
from updater.network.rule import FlowTable
from updater.network.topology import Port

_MAGIC = b"traffic "
_NAME_BYTES = len(_MAGIC) + 16
_TICK_SECONDS = 0.004
FULL_SIZE = 1440
"""The payload that fills 1,500 bytes under IPv6 and TCP."""
_FILLING = bytes(range(256)) * 6


class Flow(NamedTuple):
    """The packets that enter at one port with one header."""

    port: Port
    header: int

    @classmethod
    def of(cls, port: Port, fields: str) -> "Flow":
        """`fields` is a match in ovs-ofctl syntax. What it leaves free is 0."""
        return cls(port, parse_match(fields).value)


class Journey(NamedTuple):
    """The links that a packet's copies crossed, and the edge ports and headers they left with."""

    flow: Flow
    hops: frozenset[Port]
    exits: frozenset[tuple[Port, int]]
    inner_headers: frozenset[tuple[Port, tuple[int, ...]]] = frozenset()
    """The VLAN headers and labels under the outermost, at the exits that had any."""
    is_damaged: bool = False
    """Whether a copy left with another payload, a wrong checksum or a wrong length."""


def _inner_headers(exits: Iterable[tuple[Port, Packet]]) -> frozenset[tuple[Port, tuple[int, ...]]]:
    inner = ((port, packet.inner_vlans + packet.inner_labels) for port, packet in exits)
    return frozenset(each for each in inner if each[1])


def _journey(
    flow: Flow, hops: Iterable[Port], exits: Collection[tuple[Port, Packet]], is_damaged: bool
) -> Journey:
    headers = frozenset((port, packet.header) for port, packet in exits)
    return Journey(flow, frozenset(hops), headers, _inner_headers(exits), is_damaged)


@dataclass(slots=True)
class _Travelling:
    flow: Flow
    sent_at: float
    payload: bytes
    hops: list[Port] = field(default_factory=list)
    exits: list[tuple[Port, Packet]] = field(default_factory=list)
    is_damaged: bool = False


class Traffic:
    """Sends the flows' packets in turn until stopped. About one in seven is of full size."""

    def __init__(self, cabling: Cabling, flows: Sequence[Flow], packets_per_second: float) -> None:
        self.strays: list[tuple[Port, Packet]] = []
        """What reached an edge port and is none of this traffic, such as a probe."""
        self._cabling = cabling
        self._flows = flows
        self._per_tick = packets_per_second * _TICK_SECONDS
        self._owed = 0.0
        self._numbers = count()
        self._travelling: dict[bytes, _Travelling] = {}
        self._running = True
        cabling.taps.append(self._see)
        cabling.frame_taps.append(self._see_frame)
        self._tick()

    def stop(self) -> None:
        """Send no more packets."""
        self._running = False

    def collect(self, older_than_seconds: float = 0.0) -> Counter[Journey]:
        """The journeys of the packets sent that long ago. Each is handed out once."""
        cutoff = self._cabling.clock.now - older_than_seconds
        over = [key for key, packet in self._travelling.items() if packet.sent_at <= cutoff]
        return Counter(
            _journey(packet.flow, packet.hops, packet.exits, packet.is_damaged)
            for packet in map(self._travelling.pop, over)
        )

    def _tick(self) -> None:
        if not self._running:
            return
        clock = self._cabling.clock
        self._owed += self._per_tick
        while self._owed >= 1:
            self._owed -= 1
            number = next(self._numbers)
            turn, place = divmod(number, len(self._flows))
            flow, name = self._flows[place], _MAGIC + number.to_bytes(16)
            payload = (name + _FILLING)[:FULL_SIZE] if (turn + place) % 7 == 6 else name
            self._travelling[name] = _Travelling(flow, clock.now, payload)
            self._cabling.enter(flow.port, Packet(flow.header, payload))
        clock.call_later(_TICK_SECONDS, self._tick)

    def _see(self, port: Port, packet: Packet) -> None:
        on_link = port.number in self._cabling.topology.peers[port.switch]
        travelling = self._travelling.get(packet.payload[:_NAME_BYTES])
        if travelling and on_link:
            travelling.hops.append(port)
        elif travelling:
            travelling.exits.append((port, packet))
            travelling.is_damaged |= packet.payload != travelling.payload
        elif not on_link and not packet.payload.startswith(_MAGIC):
            self.strays.append((port, packet))

    def _see_frame(self, port: Port, packet: Packet, frame: bytes) -> None:
        travelling = self._travelling.get(packet.payload[:_NAME_BYTES])
        if travelling and port.number not in self._cabling.topology.peers[port.switch]:
            travelling.is_damaged |= frame != packet.to_frame()


class Verdict(StrEnum):
    """What became of a packet."""

    FINE = "fine"
    LOST = "lost"
    """It was dropped where no configuration drops it."""
    MIXED = "mixed"
    """It arrived by a path, or with bytes, that no one configuration gives it."""


class Expectation:
    """The journeys that one configuration gives."""

    def __init__(self, configuration: Configuration) -> None:
        self._peers = configuration.topology.peers
        self._flooded = configuration.topology.flooded
        self._tables = {name: FlowTable(configuration.rules.get(name, ())) for name in self._peers}
        self._journeys: dict[Flow, Journey] = {}

    def journey(self, flow: Flow) -> Journey:
        """Return the way that the configuration sends the flow's packets."""
        if flow not in self._journeys:
            hops, exits = set(), set()
            pending = [(flow.port, Packet(flow.header))]
            seen = set(pending)
            while pending:
                port, packet = pending.pop()
                table = self._tables.get(port.switch) or FlowTable()
                for number, copy in forward(table, port.number, packet, self._flooded[port.switch]):
                    far = self._peers[port.switch].get(number)
                    if far is None:
                        exits.add((Port(port.switch, number), copy))
                        continue
                    hops.add(Port(port.switch, number))
                    if (far, copy) not in seen:
                        seen.add((far, copy))
                        pending.append((far, copy))
            self._journeys[flow] = _journey(flow, hops, exits, False)
        return self._journeys[flow]


def judge(journeys: Counter[Journey], allowed: Iterable[Expectation]) -> Counter[Verdict]:
    """Count the packets by whether they went as one of the configurations says."""
    expectations = list(allowed)
    verdicts: Counter[Verdict] = Counter()
    for journey, packets in journeys.items():
        if any(expected.journey(journey.flow) == journey for expected in expectations):
            verdicts[Verdict.FINE] += packets
        else:
            verdicts[Verdict.MIXED if journey.exits else Verdict.LOST] += packets
    return verdicts
