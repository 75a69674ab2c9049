"""One switch and its connection to the controller. Bytes go in, and bytes come out."""

import logging
import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from updater.acks.probing.marks import is_standing
from updater.acks.states import AckState, Report
from updater.network.messages import FlowMod, Refusal, TableReply, TableRequest, ToSwitch
from updater.network.rule import Rule
from updater.openflow.proxy import dialect as d
from updater.openflow.proxy.changes import Changes, Pending
from updater.openflow.proxy.dialect import HEADER, Dialect, Kind
from updater.openflow.proxy.hiding import OwnRuleFilter
from updater.openflow.proxy.version_10 import Version10
from updater.openflow.proxy.version_13 import Version13
from updater.openflow.proxy.xids import Translations, is_reserved

log = logging.getLogger(__name__)

ASK_FOR_ACKS = b"cutover rule-acks"
"""An echo request with this body turns on positive acks for its connection."""
MAX_QUEUED_BYTES = 4 * 2**20
_MAX_HELD_BYTES = 64 * 2**20
_READ_SECONDS = 30
_DIALECTS: dict[int, Dialect] = {each.version: each for each in (Version10(), Version13())}
_NEVER_HELD = (d.HELLO, d.ECHO_REQUEST, d.ECHO_REPLY)
_UNASKED = (d.PACKET_IN, d.FLOW_REMOVED, d.PORT_STATUS)


@dataclass
class Introduction:
    """What the proxy asks a switch before it lets any change through."""

    xid: int
    deadline: float
    dpid: int | None = None
    description: str = ""
    rules: list[Rule] = field(default_factory=list)
    is_whole: bool = True


class Owner(Protocol):
    xids: Iterator[int]
    sends_acks: bool

    def introduce(self, session: "Session", found: Introduction, now: float) -> None: ...


def _within_reach(hello: bytes) -> bytes:
    """A hello that offers no version but 1.0 and 1.3, if it lists them, and none above."""
    if hello[8:12] == struct.pack("!HH", 1, 8):
        offered = int.from_bytes(hello[12:16]) & (1 << 1 | 1 << 4)
        return (
            bytes([max(offered.bit_length() - 1, 1)])
            + hello[1:12]
            + offered.to_bytes(4)
            + hello[16:]
            if offered
            else hello
        )
    return bytes([min(hello[0], Version13.version)]) + hello[1:]


class Session:
    def __init__(self, owner: Owner) -> None:
        self.to_switch: list[bytes] = []
        self.to_controller: list[bytes] = []
        self.ended = ""
        """Why both connections must be closed."""
        self.changes: Changes | None = None
        self.reorders = True
        self.queued_bytes = 0
        self.dialect: Dialect = _DIALECTS[Version13.version]
        self.own_rules = OwnRuleFilter(self.dialect)
        self._owner = owner
        self._sends_acks = owner.sends_acks
        self._xids = Translations(owner.xids)
        self._introduction: Introduction | None = None
        self._queue: deque[bytes] = deque()
        self._barriers: dict[int, int] = {}
        """By xid, the number of the last change before each barrier that is not answered yet."""
        self._held: deque[tuple[bytes, int | None]] = deque()
        self._held_bytes = self._held_barriers = 0

    @property
    def wake_at(self) -> float | None:
        return self._introduction.deadline if self._introduction and not self.changes else None

    def from_controller(self, data: bytes, now: float) -> None:
        if data[1] in _NEVER_HELD:
            self._sends_acks |= data[1] == d.ECHO_REQUEST and data[HEADER.size :] == ASK_FOR_ACKS
            self.to_switch.append(_within_reach(data) if data[1] == d.HELLO else data)
            return
        if self._introduction is None and data[1] != d.ERROR:
            self._begin(data[0], now)
        self._queue.append(data)
        self.queued_bytes += len(data)

    def _begin(self, version: int, now: float) -> None:
        if version not in _DIALECTS:
            self.ended = f"the two sides agreed on OpenFlow 1.{version - 1}, not 1.0 or 1.3"
            return
        dialect = self.dialect = _DIALECTS[version]
        self.own_rules, xid = OwnRuleFilter(dialect), next(self._owner.xids)
        self._introduction = Introduction(xid, now + _READ_SECONDS)
        self.to_switch += (dialect.frame(d.FEATURES_REQUEST, xid), dialect.ask(xid, d.DESCRIPTION))
        self.to_switch.append(dialect.encode(TableRequest(xid)))

    def pump(self, now: float) -> bool:
        """Pass on what may go, each way. Returns whether anything did."""
        moved = False
        while self._held and self._may_release(self._held[0][1]):
            data, last_change = self._held.popleft()
            self._held_bytes -= len(data)
            self._held_barriers -= last_change is not None
            self.to_controller.append(data)
            moved = True
        while self._queue and not self.ended and self._take(self._queue[0], now):
            self.queued_bytes -= len(self._queue.popleft())
            moved = True
        if (deadline := self.wake_at) is not None and now >= deadline:
            self.ended = f"the switch did not list its rules within {_READ_SECONDS} s"
        return moved

    def _may_release(self, last_change: int | None) -> bool:
        return not (last_change and self.changes) or self.changes.are_over_up_to(last_change)

    def _take(self, data: bytes, now: float) -> bool:
        kind, changes = self.dialect.kind(data), self.changes
        if self.reorders and (self._barriers or self._held_barriers):
            return False
        if kind in (Kind.CHANGE, Kind.FOREIGN_CHANGE):
            return changes is not None and changes.admit(data, now)
        if changes and changes.unsent:
            return False
        if kind is Kind.BARRIER:
            xid = next(self._owner.xids)
            self._barriers[xid] = changes.latest if changes else 0
            self.to_switch.append(self._xids.outward(data, xid))
        else:
            self.to_switch.append(self.own_rules.request(self._xids.outward(data)))
        return True

    def send(self, message: ToSwitch, now: float) -> None:
        """What the acks send: one of the controller's changes as it came, or one of their own."""
        assert self.changes
        if isinstance(message, FlowMod) and (
            pending := self.changes.unsent.pop(id(message.rule), None)
        ):
            self.to_switch.append(
                self._xids.outward(pending.data, None if pending.is_foreign else message.xid)
            )
            return
        self._xids.claim(xid := getattr(message, "xid", 0))
        try:
            self.to_switch.append(self.dialect.encode(message))
        except ValueError as error:
            self.changes.acks.receive(self.changes.switch, Refusal(xid, str(error)), now)

    def tell(self, pending: Pending, report: Report) -> None:
        """A change never seen to work gets an error, so that its barrier may be answered."""
        if report.state is AckState.UNKNOWN:
            log.warning("%s", report.note)
            self.to_controller.append(
                self.dialect.report(pending.data, 0 if self.dialect.version > 1 else 2)
            )
        elif report.state.is_ack and self._sends_acks and not pending.is_foreign:
            code = d.CONFIRMED if report.state is AckState.CONFIRMED else d.ASSUMED
            self.to_controller.append(self.dialect.report(pending.data, code))

    def from_switch(self, data: bytes, now: float) -> None:
        kind = data[1]
        if kind in _NEVER_HELD or self._introduction is None:
            self.to_controller.append(_within_reach(data) if kind == d.HELLO else data)
        elif kind in _UNASKED:
            if not self._hides(data, now):
                self._pass_up(data)
        else:
            self._reply(data, now)

    def _hides(self, data: bytes, now: float) -> bool:
        changes = self.changes
        if data[1] == d.FLOW_REMOVED:
            cookie, key = self.dialect.removed(data)
            if changes and key:
                changes.removed(key, now)
            return self.own_rules.hides_removal(cookie, key)
        if data[1] != d.PACKET_IN:
            return False
        packet = self.dialect.packet_in(data)
        if changes and changes.acks.has_sent(packet.frame):
            changes.acks.receive(changes.switch, packet, now)
            return True
        # As a switch under load does, it sheds packets before anything else.
        is_full = self._held_bytes > MAX_QUEUED_BYTES
        return is_full or self.own_rules.hides_packet(packet, self._probe_rules())

    def _probe_rules(self) -> list[Rule]:
        if self.changes:
            return self.changes.acks.probe_rules(self.changes.switch)
        return list(filter(is_standing, self._introduction.rules)) if self._introduction else []

    def _reply(self, data: bytes, now: float) -> None:
        kind, xid = data[1], HEADER.unpack_from(data)[3]
        if not self.changes and self._introduction and xid == self._introduction.xid:
            self._introduce(self._introduction, data, now)
            return
        if (
            kind == d.ERROR
            and is_reserved(xid)
            and int.from_bytes(data[10:12]) in (d.CONFIRMED, d.ASSUMED)
        ):
            return  # The ack of a proxy nearer to the switch.
        if kind == self.dialect.statistics + 1:
            hidden = sum(rule.key not in self.own_rules.theirs for rule in self._probe_rules())
            if not (data := self.own_rules.reply(data, hidden)):
                return
        theirs = self._xids.inward(data)
        concerns_acks = is_reserved(xid) and (theirs is None or kind == d.ERROR)
        if self.changes and concerns_acks and (message := self.dialect.decode(data)):
            self.changes.acks.receive(self.changes.switch, message, now)
        if xid in self._barriers and theirs:
            self._pass_up(theirs, self._barriers.pop(xid))
        elif theirs and kind == d.ERROR and is_reserved(xid):
            # A switch that answers early may refuse a change after its barrier. It must come first.
            self.to_controller.append(theirs)
        elif theirs:
            self._pass_up(theirs)

    def _introduce(self, found: Introduction, data: bytes, now: float) -> None:
        if data[1] == d.FEATURES_REPLY:
            found.dpid = int.from_bytes(data[8:16])
        elif data[1] == self.dialect.statistics + 1 and data[8:10] == d.DESCRIPTION.to_bytes(2):
            body = data[self.dialect.statistics_head :]
            parts = (body[at : at + 256].rstrip(b"\0") for at in (0, 256, 512))
            found.description = ", ".join(part.decode(errors="replace") for part in parts if part)
        elif isinstance(part := self.dialect.decode(data), TableReply):
            found.rules += part.rules
            found.is_whole &= not part.unreadable
            if not part.more:
                self._owner.introduce(self, found, now)
        elif isinstance(part, Refusal) and data[20:22] == d.FLOWS.to_bytes(2):
            found.is_whole = False
            self._owner.introduce(self, found, now)

    def _pass_up(self, data: bytes, last_change: int | None = None) -> None:
        """A barrier reply names the last change before it, and all that follows waits behind it."""
        if not self._held and self._may_release(last_change):
            self.to_controller.append(data)
            return
        self._held.append((data, last_change))
        self._held_bytes += len(data)
        self._held_barriers += last_change is not None
        if self._held_bytes > _MAX_HELD_BYTES:
            self.ended = "the switch sent too much while a barrier reply was held"
