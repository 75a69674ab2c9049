"""One switch and its connection to the controller. Bytes go in, and bytes come out.

The controller's messages reach the switch in the order in which they came, so one that must wait
keeps all later ones waiting. The switch's replies keep their order too. Echoes, packet-ins and
port status answer nothing, and never wait.
"""

import logging
import struct
from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol

from updater.acks.dispatcher import BARRIER_DEADLINE_SECONDS, MAGIC
from updater.acks.probing.marks import is_standing
from updater.acks.states import AckState, Report
from updater.network.messages import FlowMod, PacketOut, Refusal, ToSwitch
from updater.network.rule import Rule
from updater.openflow.proxy import dialect as d
from updater.openflow.proxy import requests
from updater.openflow.proxy.async_config import AsyncConfig
from updater.openflow.proxy.bundles import Bundles, is_commit
from updater.openflow.proxy.changes import Changes, Pending
from updater.openflow.proxy.dialect import HEADER, Dialect, Kind
from updater.openflow.proxy.hiding import OwnRuleFilter
from updater.openflow.proxy.introduction import Introduction
from updater.openflow.proxy.requests import Request
from updater.openflow.proxy.routing import Router, Waiting
from updater.openflow.proxy.unprobed import Batch
from updater.openflow.proxy.version_10 import Version10
from updater.openflow.proxy.version_13 import Version13
from updater.openflow.proxy.withheld import MAX_WITHHELD_BYTES, WithheldReplies
from updater.openflow.proxy.xids import Translations, is_reserved

log = logging.getLogger(__name__)

ASK_FOR_ACKS = b"cutover rule-acks"
"""An echo request with this body turns on positive acks for its connection."""
MAX_QUEUED_BYTES = 4 * 2**20
_READ_SECONDS = 30
_DIALECTS: dict[int, Dialect] = {each.version: each for each in (Version10(), Version13())}
_NEVER_WITHHELD = (d.HELLO, d.ECHO_REQUEST, d.ECHO_REPLY)


class Owner(Protocol):
    """What a session needs of the proxy as a whole."""

    xids: Iterator[int]
    sends_acks: bool

    def introduce(self, session: "Session", found: Introduction, now: float) -> None:
        """Give the session its router."""


def _within_reach(hello: bytes) -> bytes:
    """A hello that offers no version but 1.0 and 1.3, if it lists them, and none above."""
    if hello[8:12] == struct.pack("!HH", 1, 8) and len(hello) >= 16:
        offered = int.from_bytes(hello[12:16]) & (1 << 1 | 1 << 4)
        if not offered:
            return hello
        return bytes([offered.bit_length() - 1]) + hello[1:12] + offered.to_bytes(4) + hello[16:]
    return bytes([min(hello[0], Version13.version)]) + hello[1:]


class Session:
    """The state of one pair of connections."""

    def __init__(self, owner: Owner) -> None:
        self.to_switch: list[bytes] = []
        self.to_controller: list[bytes] = []
        self.ended = ""
        """Why both connections must be closed."""
        self.router: Router | None = None
        """None while the switch's rules are being read."""
        self.queued_bytes = 0
        self.dialect: Dialect = _DIALECTS[Version13.version]
        self.own_rules = OwnRuleFilter(self.dialect)
        self.may_be: Callable[[int], bool] = lambda _: True
        """Whether the switch's certificate allows it this dpid."""
        self.is_slave = self.is_diverted = False
        self.must_read_again = False
        """Rules may have changed unseen. They are read once no change is under way."""
        self._has_more_features = False
        self._owner = owner
        self._waiting = Waiting(wants_acks=owner.sends_acks)
        self._xids = Translations(owner.xids)
        self._introduction: Introduction | None = None
        self._queue: deque[bytes] = deque()
        self._barriers: dict[int, int] = {}
        """By xid, the number of the last change before each barrier that is not answered yet."""
        self._withheld = WithheldReplies(self._is_over, self.to_controller)
        self._bundles, self._async = Bundles(), AsyncConfig()

    @property
    def changes(self) -> Changes | None:
        """Those that go by way of the ack engine."""
        return self.router.changes if self.router else None

    @property
    def reorders(self) -> bool:
        """Whether the switch may apply changes out of order."""
        return self.router is None or self.router.trust.reorders

    @property
    def wake_at(self) -> float | None:
        """When `pump` must be called even if nothing has happened."""
        if self.ended:
            return None
        if self.router:
            return self.router.wake_at
        return self._introduction.deadline if self._introduction else None

    def fail(self) -> None:
        """End this session alone, for the exception that is being handled."""
        log.exception("a message could not be handled")
        self.ended = "the proxy could not handle a message"

    def _is_over(self, number: int) -> bool:
        return self.router is None or self.router.are_over_up_to(number)

    def from_controller(self, data: bytes, now: float) -> None:
        """Take one whole message."""
        kind = data[1]
        if kind in _NEVER_WITHHELD:
            self._waiting.wants_acks |= kind == d.ECHO_REQUEST and data[8:] == ASK_FOR_ACKS
            self.to_switch.append(_within_reach(data) if kind == d.HELLO else data)
            return
        if self._introduction is None and kind != d.ERROR:
            self._begin(data[0], now)
        if kind != d.FLOW_MOD:
            self._count(kind, 1)
        self._queue.append(data)
        self.queued_bytes += len(data)

    def _count(self, kind: int, step: int) -> None:
        if kind == d.PACKET_OUT:
            self._waiting.packet_outs += step
        elif kind == self.dialect.barrier:
            self._waiting.barriers += step

    def _begin(self, version: int, now: float) -> None:
        if version not in _DIALECTS:
            self.ended = f"the two sides agreed on OpenFlow 1.{version - 1}, not 1.0 or 1.3"
            return
        self.dialect = _DIALECTS[version]
        self.own_rules = OwnRuleFilter(self.dialect)
        self._read_rules(now)

    def _read_rules(self, now: float) -> None:
        if self.router:
            self.router.changes.detach()
        self.router, self.must_read_again = None, False
        self._introduction = Introduction(next(self._owner.xids), now + _READ_SECONDS)
        self.to_switch += self._introduction.requests(self.dialect, self._owner.xids)
        for xid in self._introduction.awaited:
            self._xids.claim(xid)

    def pump(self, now: float) -> bool:
        """Pass on what may go, each way. Returns whether any command did."""
        if self.ended:
            return False
        if router := self.router:
            for batch in router.advance(now):
                self._tell_of(batch, router)
            if self.must_read_again and router.is_idle:
                self._read_rules(now)
        elif self._introduction and now >= self._introduction.deadline:
            self.ended = f"the switch did not list its rules within {_READ_SECONDS} s"
        self._withheld.release()
        queue, before = self._queue, len(self._queue)
        while queue and not self.ended:
            if self.router and not self.must_read_again:
                self.queued_bytes -= self.router.take_routine(queue, now)
            if not (queue and self._take(queue[0], now)):
                break
            self._count(queue[0][1], -1)
            self.queued_bytes -= len(queue.popleft())
        if self.router:
            self.router.unprobed.seal()
        return len(queue) < before

    def _take(self, data: bytes, now: float) -> bool:
        kind, router = self.dialect.kind(data), self.router
        if kind in (Kind.CHANGE, Kind.FOREIGN_CHANGE):
            return (
                router is not None and not self.must_read_again and self._change(router, data, now)
            )
        if router and router.changes.unsent:
            return False
        if kind is Kind.BARRIER:
            last_change = router.barrier() if router else 0
            self._barriers[xid := next(self._owner.xids)] = last_change
            self.to_switch.append(self._xids.outward(data, xid))
            return True
        if router and self._waits_at_barrier(router, data):
            return False
        if request := requests.request_of(data, self._has_more_features):
            return self._request(request, data, now)
        self.forward(self.own_rules.request(data))
        return True

    def _change(self, router: Router, data: bytes, now: float) -> bool:
        contents = self._bundles.contents(data) if is_commit(data) else None
        is_taken = router.admit(data, self._waiting, now, contents)
        if is_taken and contents is not None:
            self._bundles.committed(data, router.latest)
        return is_taken

    def _waits_at_barrier(self, router: Router, data: bytes) -> bool:
        """Whether a message that is no change must wait for the changes before a barrier."""
        ordering, trust = router.ordering, router.trust
        if ordering.is_clear:
            return False
        if data[1] == d.PACKET_OUT and self.dialect.uses_rules(data):
            return trust.is_known_to_lag or (trust.reorders and not ordering.is_reactive)
        is_port_mod = requests.request_of(data) is Request.PORT_MOD
        return trust.reorders and (is_port_mod or not ordering.lets_pass)

    def _request(self, request: Request, data: bytes, now: float) -> bool:
        router = self.router
        match request:
            case Request.SET_TABLE_FEATURES | Request.BUNDLE if router is None:
                return False
            case Request.SET_TABLE_FEATURES if router:
                # It may empty or remove any table, and with it the probe rules.
                if is_taken := router.send_unknown(data, now):
                    self._has_more_features = requests.has_more(data)
                    self.must_read_again |= not self._has_more_features
                return is_taken
            case Request.BUNDLE if router:
                changes = router.changes
                data = self._bundles.note(data, lambda x: changes.watching(x, changes.read(x)))
            case Request.SET_ASYNC:
                data = self._async.widened(data)
            case Request.ROLE:
                self.must_read_again |= self.is_slave and requests.asks_to_write(data)
            case Request.PORT_MOD:
                self._lose_link(requests.port_closed_by(data), now)
            case Request.DIVERT_PACKET_INS:
                self.is_diverted = True
                self.stop_probing("its packet-ins were diverted", now)
        self.forward(data)
        return True

    def forward(self, data: bytes) -> None:
        """Send one of the controller's messages."""
        self.to_switch.append(data if data[4] != 0xC0 else self._xids.outward(data))

    def send_barrier(self) -> int:
        """Send a barrier of the proxy's own, and return its xid."""
        self._xids.claim(xid := next(self._owner.xids))
        self.to_switch.append(self.dialect.frame(self.dialect.barrier, xid))
        return xid

    def stop_probing(self, reason: str, now: float) -> None:
        """Serve this switch by timers, until its rules are read again."""
        if self.router and self.router.changes.is_attached:
            log.debug("%s is not probed, since %s", self.router.changes.switch, reason)
            self.router.stop_probing(self.forward, now)

    def _lose_link(self, number: int | None, now: float) -> None:
        changes = self.changes
        if (
            changes
            and changes.is_attached
            and number in changes.acks.setup.topology.peers[changes.switch]
        ):
            self.stop_probing("a link is down", now)
            self.must_read_again = True

    def send(self, message: ToSwitch, now: float) -> None:
        """What the acks send: one of the controller's changes as it came, or one of their own."""
        if not ((changes := self.changes) and changes.is_attached):
            return
        if isinstance(message, FlowMod) and (pending := changes.unsent.pop(id(message.rule), None)):
            self.to_switch.append(self._xids.outward(pending.data, message.xid))
            return
        is_packet = isinstance(message, PacketOut)
        # Under an xid of the proxy's own, the refusal of a probe does not reach the controller.
        self._xids.claim(xid := next(self._owner.xids) if is_packet else getattr(message, "xid", 0))
        try:
            data = self.dialect.encode(message)
        except ValueError as error:
            changes.acks.receive(changes.switch, Refusal(xid, str(error)), now)
        else:
            self.to_switch.append(d.with_xid(data, xid) if is_packet else data)

    def tell(self, pending: Pending, report: Report) -> None:
        """A change never seen to work gets an error, so that its barrier may be answered."""
        if report.state is AckState.UNKNOWN:
            log.warning("%s", report.note)
            code = 0 if self.dialect.version > 1 else 2
            self.to_controller.append(self.dialect.report(pending.data, code))
        elif report.state.is_ack and self._waiting.wants_acks and not pending.is_foreign:
            code = d.CONFIRMED if report.state is AckState.CONFIRMED else d.ASSUMED
            self.to_controller.append(self.dialect.report(pending.data, code))

    def _tell_of(self, batch: Batch, router: Router) -> None:
        if batch.answered_at is None:
            self.ended = f"the switch answered no barrier for {BARRIER_DEADLINE_SECONDS:g} s"
        elif self._waiting.wants_acks and not self.ended:
            code, dialect = d.CONFIRMED if router.trust.is_honest else d.ASSUMED, self.dialect
            changes = (data for data in batch.messages if data[1] in dialect.changes)
            self.to_controller += (dialect.report(data, code) for data in changes)

    def from_switch(self, data: bytes, now: float) -> None:
        """Take one whole message."""
        kind = data[1]
        if self.ended:
            return
        if kind == d.FEATURES_REPLY and not self.may_be(dpid := int.from_bytes(data[8:16])):
            self.ended = f"its certificate is not for dpid {dpid:#x}"
        elif kind in _NEVER_WITHHELD or self._introduction is None:
            self.to_controller.append(_within_reach(data) if kind == d.HELLO else data)
        elif kind == d.PORT_STATUS:
            self._lose_link(requests.port_lost_in(data), now)
            self.to_controller.append(data)
        elif kind in (d.PACKET_IN, d.FLOW_REMOVED):
            self._unasked(data, now)
        else:
            self._reply(data, now)
        if self._withheld.bytes > MAX_WITHHELD_BYTES:
            self.ended = "the switch sent too much while a barrier reply was withheld"

    def _unasked(self, data: bytes, now: float) -> None:
        is_packet = data[1] == d.PACKET_IN
        try:
            is_own = self._takes_packet(data, now) if is_packet else self._takes_removal(data, now)
        except d.MALFORMED:
            is_own = False  # The controller may make more of it.
        if not (is_own or (not self.is_slave and self._async.hides(data))):
            (self.to_controller.append if is_packet else self._withheld.pass_on)(data)

    def _takes_removal(self, data: bytes, now: float) -> bool:
        cookie, key = self.dialect.removed(data)
        if self.router and key:
            self.router.removed(key, now)
        return self.own_rules.hides_removal(cookie, key)

    def _takes_packet(self, data: bytes, now: float) -> bool:
        packet, changes = self.dialect.packet_in(data), self.changes
        if changes and MAGIC in packet.frame and changes.acks.has_sent(packet.frame):
            changes.acks.receive(changes.switch, packet, now)
            return True
        if self.own_rules.hides_packet(packet, self._probe_rules()):
            return True
        if self.router:
            self.router.packets.note(packet, now)
        return False

    def _probe_rules(self) -> list[Rule]:
        if changes := self.changes:
            return changes.acks.probe_rules(changes.switch)
        return list(filter(is_standing, self._introduction.rules)) if self._introduction else []

    def _reply(self, data: bytes, now: float) -> None:
        kind, xid, router = data[1], HEADER.unpack_from(data)[3], self.router
        if (found := self._introduction) and router is None and xid in found.awaited:
            found.take(self.dialect, data)
            if found.is_complete:
                self._introduce(found, now)
            return
        is_ours = is_reserved(xid)
        theirs = self._xids.inward(data)
        if router and theirs is None and router.answered(xid, bool(self._barriers), now):
            return
        if kind == d.ERROR and is_ours and int.from_bytes(data[10:12]) in (d.CONFIRMED, d.ASSUMED):
            return  # The ack of a proxy nearer to the switch.
        if is_ours and (theirs is None or kind == d.ERROR):
            self._tell_engine(data, now)
        self._note_role(requests.says_slave(data, theirs is None), now)
        if theirs is None:
            return
        if xid in self._barriers:
            self._withheld.pass_on(theirs, self._barriers.pop(xid))
        elif kind == d.ERROR:
            self._refusal(theirs, is_ours)
        elif kind == self.dialect.statistics + 1:
            own = [rule for rule in self._probe_rules() if rule.key not in self.own_rules.theirs]
            if shown := self.own_rules.shown(theirs, own):
                self._withheld.pass_on(shown)
        else:
            self._withheld.pass_on(self._async.as_set(theirs), self._bundles.answered(theirs) or 0)

    def _introduce(self, found: Introduction, now: float) -> None:
        if found.dpid is None:
            self.ended = "the switch did not give its dpid"
        else:
            self._owner.introduce(self, found, now)

    def _tell_engine(self, data: bytes, now: float) -> None:
        if (changes := self.changes) and changes.is_attached:
            try:
                message = self.dialect.decode(data)
            except d.MALFORMED:
                return
            if message:
                changes.acks.receive(changes.switch, message, now)

    def _note_role(self, is_slave: bool | None, now: float) -> None:
        """A slave may neither change rules nor send packets, and its master's changes go unseen."""
        if is_slave is None or is_slave == self.is_slave:
            return
        self.is_slave = is_slave
        if is_slave:
            self.stop_probing("the controller is its slave", now)
        elif self.router:
            self.must_read_again = True

    def _refusal(self, error: bytes, is_translated: bool) -> None:
        self._bundles.refused(error)
        self.own_rules.refused(error)
        is_of_change = (self.router and self.router.unprobed.refuse(error)) or is_translated
        # A switch that answers early may refuse a change after its barrier. It must come first.
        (self.to_controller.append if is_of_change else self._withheld.pass_on)(error)
