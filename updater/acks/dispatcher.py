"""Everything that goes to the switches, and matching what comes back to who sent it."""

import math
import secrets
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from updater.acks.probing.probes import Sighting
from updater.network.actions import TO_TABLE, ReservedPort
from updater.network.clock import Clock
from updater.network.messages import (
    Barrier,
    BarrierReply,
    BundleReply,
    FlowMod,
    FromSwitch,
    PacketIn,
    PacketOut,
    Refusal,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.network.packet import Packet
from updater.network.rule import Rule
from updater.network.topology import Port, Topology

BARRIER_DEADLINE_SECONDS = 30.0
_CHANGES_PER_BARRIER = 16
_TOKEN_SECONDS = 10.0
_READ_SECONDS = 15.0
_REFUSAL_SECONDS = 2 * BARRIER_DEADLINE_SECONDS
_LONGEST_ROUND_TRIP_SECONDS = 2.0
MAGIC = b"cutover probe "
_PAYLOAD_BYTES = len(MAGIC) + 16

_Run = tuple[float, int, int, Callable[[int, str], None]]
"""When some flow-mods were sent, their first xid, their number, and whom to tell of a refusal."""


@dataclass(slots=True, unsafe_hash=True)
class Receipt:
    """Whom to tell what became of a flow-mod. A lying switch may refuse it after its barrier."""

    answered: Callable[[], None]
    refused: Callable[[str], None]
    lost: Callable[[str], None]


@dataclass(eq=False, slots=True)
class _Read:
    then: Callable[[list[TableReply]], None]
    awaited: set[int] = field(default_factory=set)
    replies: list[TableReply] = field(default_factory=list)


class Dispatcher:
    """Waits are keyed by switch and xid, and probes by a random token."""

    def __init__(
        self, topology: Topology, clock: Clock, xids: Iterator[int], drain_seconds: float
    ) -> None:
        self._round_trip = self._round_trip_at = 0.0
        self._drain_seconds = drain_seconds
        self._peers = topology.peers
        self._clock = clock
        self._xids = xids
        self._outbox: list[tuple[str, ToSwitch]] = []
        self._before_barrier: dict[str, list[Receipt]] = {}
        self._awaiting_barrier: dict[tuple[str, int], list[Receipt]] = {}
        self._refusable: dict[tuple[str, int], Callable[[str], None]] = {}
        self._runs: dict[str, deque[_Run]] = defaultdict(deque)
        self._reads: dict[tuple[str, int], _Read] = {}
        self._sent: deque[tuple[float, tuple[str, int]]] = deque()
        self._heard_at: dict[str, float] = {}
        self._tokens: dict[bytes, tuple[float, Callable[[Sighting], None]]] = {}
        self._token_ages: deque[bytes] = deque()

    @property
    def round_trip_seconds(self) -> float:
        """Of recent probes. It rises at once, and falls with quicker probes or as queues drain."""
        age = self._clock.now - self._round_trip_at
        return self._round_trip and self._round_trip * math.exp(-age / (4 * self._round_trip))

    @property
    def flight_seconds(self) -> float:
        """How long to allow a probe before taking it for gone."""
        return max(self._drain_seconds, 0.1, 2 * self.round_trip_seconds)

    def flow_mod(
        self, switch: str, rule: Rule, delete: bool, receipt: Receipt, replaces: bool = False
    ) -> int:
        """Send one change with a barrier behind it, and return its xid."""
        return self.send(
            switch, partial(FlowMod, rule=rule, delete=delete, replaces=replaces), receipt
        )

    def send(self, switch: str, make: Callable[[int], ToSwitch], receipt: Receipt) -> int:
        """Send the message that `make` gives for an xid, which is returned. A barrier follows."""
        xid = self.post(switch, make, receipt.refused)
        self.after_barrier(switch, receipt)
        return xid

    def post(
        self, switch: str, make: Callable[[int], ToSwitch], refused: Callable[[str], None]
    ) -> int:
        """As `send`, with no barrier."""
        xid, now = next(self._xids), self._clock.now
        self._outbox.append((switch, make(xid)))
        self._refusable[key := (switch, xid)] = refused
        self._sent.append((now, key))
        while self._sent[0][0] < now - _REFUSAL_SECONDS:
            self._refusable.pop(self._sent.popleft()[1], None)
        return xid

    def post_many(
        self, switch: str, changes: Sequence[FlowMod], refused: Callable[[int, str], None]
    ) -> None:
        """As `post`, for flow-mods whose xids were drawn in a row. A refusal is given the xid."""
        self._outbox += [(switch, change) for change in changes]
        runs = self._runs[switch]
        runs.append((self._clock.now, changes[0].xid, len(changes), refused))
        while runs[0][0] < self._clock.now - _REFUSAL_SECONDS:
            runs.popleft()

    def after_barrier(self, switch: str, receipt: Receipt) -> None:
        """Wait for the switch's next barrier."""
        receipts = self._before_barrier.setdefault(switch, [])
        receipts.append(receipt)
        if len(receipts) == _CHANGES_PER_BARRIER:
            self.send_barrier(switch)

    def ask(self, switch: str, make: Callable[[int], ToSwitch], receipt: Receipt) -> None:
        """Send a bundle's request. Its reply is awaited just as a barrier's is."""
        self._await(switch, self.post(switch, make, receipt.refused), [receipt])

    def new_xid(self) -> int:
        """A number that no other message or bundle has."""
        return next(self._xids)

    def read(
        self,
        switch: str,
        requests: Sequence[TableRequest],
        then: Callable[[list[TableReply]], None],
    ) -> None:
        """Send each request under an xid of its own. `then` gets what has come by the end."""
        read = _Read(then)
        for request in requests:
            read.awaited.add(xid := next(self._xids))
            self._reads[switch, xid] = read
            self._outbox.append((switch, replace(request, xid=xid)))
        if requests:
            self._clock.call_later(_READ_SECONDS, self._give_up_reading, switch, read)
        else:
            then([])

    def _end_request(self, switch: str, xid: int) -> None:
        read = self._reads.pop((switch, xid))
        read.awaited.remove(xid)
        if not read.awaited:
            replies, read.replies = read.replies, []
            read.then(replies)

    def _give_up_reading(self, switch: str, read: _Read) -> None:
        for xid in list(read.awaited):
            self._end_request(switch, xid)

    def expect_no_refusal(self, switch: str, xid: int) -> None:
        """Forget a change that is known to have been taken."""
        self._refusable.pop((switch, xid), None)

    def probe(
        self,
        entry: Sighting,
        seen: Callable[[Sighting], None],
        is_injected: bool = False,
        padding: int = 0,
    ) -> None:
        """Have the neighbour send a probe, under a token that no one can guess.

        If it is injected, or there is no neighbour, the switch puts it through its own tables.
        """
        oldest = self._clock.now - _TOKEN_SECONDS
        while self._token_ages and self._tokens[self._token_ages[0]][0] < oldest:
            del self._tokens[self._token_ages.popleft()]
        payload = MAGIC + secrets.token_bytes(_PAYLOAD_BYTES - len(MAGIC))
        self._tokens[payload] = (self._clock.now, seen)
        self._token_ages.append(payload)
        frame = Packet(entry.header, payload + bytes(padding)).to_frame()
        switch, number = entry.port
        if not is_injected and (sender := self._peers[switch].get(number)):
            self._outbox.append((sender.switch, PacketOut(sender.number, frame)))
        else:
            in_port = None if number == ReservedPort.CONTROLLER else number
            self._outbox.append((switch, PacketOut(TO_TABLE, frame, in_port)))

    def has_sent(self, frame: bytes) -> bool:
        """Whether it is one of this dispatcher's recent probes."""
        start = frame.find(MAGIC)
        return frame[start : start + _PAYLOAD_BYTES] in self._tokens

    def take_messages(self) -> list[tuple[str, ToSwitch]]:
        """Hand out what is to be sent, with the barriers that are owed."""
        for switch in list(self._before_barrier):
            self.send_barrier(switch)
        messages, self._outbox = self._outbox, []
        return messages

    def receive(self, switch: str, message: FromSwitch) -> None:
        """Give a switch's message to whoever waits for it, if anyone does."""
        match message:
            case BarrierReply(xid) | BundleReply(xid):
                self._heard_at[switch] = self._clock.now
                for receipt in self._awaiting_barrier.pop((switch, xid), ()):
                    receipt.answered()
            case Refusal(xid, reason) if (switch, xid) in self._refusable:
                self._awaiting_barrier.pop((switch, xid), None)
                self._refusable.pop((switch, xid))(reason)
            case TableReply(xid) | Refusal(xid) if read := self._reads.get((switch, xid)):
                read.replies += [message] if isinstance(message, TableReply) else []
                if isinstance(message, Refusal) or message.is_last:
                    self._end_request(switch, xid)
            case Refusal(xid, reason):
                for _, first, length, refused in self._runs.get(switch, ()):
                    if (xid - first) % 2**32 < length:
                        refused(xid, reason)
            case PacketIn(port, frame):
                try:
                    packet = Packet.from_frame(frame)
                except ValueError:
                    return
                if sent := self._tokens.get(packet.payload[:_PAYLOAD_BYTES]):
                    sent_at, seen = sent
                    took = min(self._clock.now - sent_at, _LONGEST_ROUND_TRIP_SECONDS)
                    self._round_trip = max(took, 0.8 * self.round_trip_seconds + 0.2 * took)
                    self._round_trip_at = self._clock.now
                    seen(Sighting(Port(switch, port), packet.header))

    def give_up(self, switch: str, reason: str) -> None:
        """No reply that this switch still owes will count."""
        receipts = self._before_barrier.pop(switch, [])
        for key in [key for key in self._awaiting_barrier if key[0] == switch]:
            receipts += self._awaiting_barrier.pop(key)
        for receipt in receipts:
            receipt.lost(reason)

    def send_barrier(self, switch: str) -> None:
        """Put a barrier behind what was sent, unless one is there."""
        if switch not in self._before_barrier:
            return
        xid = next(self._xids)
        self._outbox.append((switch, Barrier(xid)))
        self._await(switch, xid, self._before_barrier.pop(switch))

    def _await(self, switch: str, xid: int, receipts: list[Receipt]) -> None:
        self._awaiting_barrier[switch, xid] = receipts
        self._clock.call_later(BARRIER_DEADLINE_SECONDS, self._check_barrier, switch, xid)

    def _check_barrier(self, switch: str, xid: int) -> None:
        if (switch, xid) not in self._awaiting_barrier:
            return
        heard_at = self._heard_at.get(switch)
        if heard_at is not None and heard_at + BARRIER_DEADLINE_SECONDS > self._clock.now:
            self._clock.call_at(
                heard_at + BARRIER_DEADLINE_SECONDS, self._check_barrier, switch, xid
            )
        else:
            self.give_up(switch, f"{switch} answered no barrier for {BARRIER_DEADLINE_SECONDS:g} s")
