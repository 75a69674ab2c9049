"""What the proxy must understand of an OpenFlow version. All else passes through."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import Enum, IntEnum, auto
from typing import ClassVar, NamedTuple

from updater.network.actions import Opaque
from updater.network.messages import FromSwitch, PacketIn, ToSwitch
from updater.network.rule import MAX_PRIORITY, Rule, RuleKey
from updater.openflow.wire.instructions import items

HEADER = struct.Struct("!BBHI")
HELLO, ERROR, ECHO_REQUEST, ECHO_REPLY, VENDOR, FEATURES_REQUEST, FEATURES_REPLY = range(7)
PACKET_IN, FLOW_REMOVED, PORT_STATUS, PACKET_OUT, FLOW_MOD = range(10, 15)
DESCRIPTION, FLOWS, AGGREGATE, TABLES = range(4)
CONFIRMED, ASSUMED = 0xC07E, 0xC07F
"""The codes of the errors that are positive acks."""
UNREAD = (Opaque("unknown", "unknown"),)
MALFORMED = (ValueError, IndexError, struct.error)
"""What a dialect raises for a message that it cannot read."""
_ROUTINE_VERBS = (0, 2, 4)


class Verb(IntEnum):
    """The command of a flow-mod, by its number."""

    ADD = 0
    MODIFY = 1
    MODIFY_STRICT = 2
    DELETE = 3
    DELETE_STRICT = 4


class Kind(Enum):
    """What a controller's message is to the order of changes."""

    CHANGE = auto()
    FOREIGN_CHANGE = auto()
    """A vendor's way to change rules, which is not read."""
    BARRIER = auto()
    OTHER = auto()


class TableCommand(NamedTuple):
    """A flow-mod, group-mod or meter-mod."""

    verb: Verb
    rule: Rule
    cookie_mask: int = 0
    in_every_table: bool = False
    out_port: int | None = None
    out_group: int | None = None
    adds_if_absent: bool = False


class Listed(NamedTuple):
    """One entry of a flow statistics reply."""

    cookie: int
    packets: int
    octets: int


def with_xid(data: bytes, xid: int) -> bytes:
    """The same message under another xid."""
    return data[:4] + xid.to_bytes(4) + data[8:]


class Dialect(ABC):
    """One version's layout of messages."""

    version: ClassVar[int]
    barrier: ClassVar[int]
    statistics: ClassVar[int]
    """The types of the requests. That of each reply is one more."""
    statistics_head: ClassVar[int]
    flow_mod_failed: ClassVar[int]
    flags_at: ClassVar[int]
    """Where a flow-mod has its flags."""
    active_count_at: ClassVar[int]
    routine: ClassVar[struct.Struct]
    """Reads a flow-mod's command, idle timeout and priority."""
    changes: ClassVar[tuple[int, ...]] = (FLOW_MOD,)

    def frame(self, kind: int, xid: int, body: bytes = b"") -> bytes:
        """Put the header on a message."""
        return HEADER.pack(self.version, kind, HEADER.size + len(body), xid) + body

    def kind(self, data: bytes) -> Kind:
        """Tell changes and barriers from the rest."""
        if data[1] in self.changes:
            return Kind.CHANGE
        if data[1] == self.barrier:
            return Kind.BARRIER
        is_flow_mod = data[8:16] == bytes.fromhex("000023200000000d")
        is_commit = data[8:16] == bytes.fromhex("4f4e4600000008fc") and data[20:22] == b"\0\4"
        return (
            Kind.FOREIGN_CHANGE if data[1] == VENDOR and (is_flow_mod or is_commit) else Kind.OTHER
        )

    def is_routine(self, data: bytes) -> bool:
        """Whether it is a flow-mod for one rule, which is below the probe rules and never idles."""
        if data[1] != FLOW_MOD or len(data) < self.routine.size:
            return False
        verb, idle, priority = self.routine.unpack_from(data)
        return verb in _ROUTINE_VERBS and not idle and priority < MAX_PRIORITY

    def uses_rules(self, packet_out: bytes) -> bool:
        """Whether what becomes of the packet may depend on the switch's rules or groups."""
        start, at = (16, 14) if self.version == 1 else (24, 16)
        actions = packet_out[start : start + int.from_bytes(packet_out[at : at + 2])]
        table = b"\xff\xf9" if self.version == 1 else b"\xff\xff\xff\xf9"
        try:
            return any(
                kind in (b"\0\x16", b"\xff\xff") or (kind == b"\0\0" and each.startswith(table, 4))
                for each in items(actions)
                for kind in [each[:2]]
            )
        except MALFORMED:
            return True

    def report(self, request: bytes, code: int) -> bytes:
        """An error that answers a change."""
        head = struct.pack("!HH", self.flow_mod_failed, code)
        return self.frame(ERROR, HEADER.unpack_from(request)[3], head + request[:64])

    def ask(self, xid: int, subject: int, body: bytes = b"") -> bytes:
        """A statistics request."""
        head = subject.to_bytes(2).ljust(self.statistics_head - HEADER.size, b"\0")
        return self.frame(self.statistics, xid, head + body)

    def with_body(self, reply: bytes, body: bytes) -> bytes:
        """The same statistics reply with another body."""
        return self.frame(
            reply[1], HEADER.unpack_from(reply)[3], reply[8 : self.statistics_head] + body
        )

    def entries(self, reply: bytes) -> Iterator[bytes]:
        """Those of a flow statistics reply."""
        return items(reply[self.statistics_head :], 0)

    @abstractmethod
    def command(self, data: bytes) -> TableCommand:
        """Actions that cannot be read become opaque. Raises ValueError if the match cannot."""

    @abstractmethod
    def encode(self, message: ToSwitch) -> bytes:
        """Raises ValueError for what this version cannot say."""

    @abstractmethod
    def decode(self, data: bytes) -> FromSwitch | None:
        """The answer to a message of the proxy's own."""

    @abstractmethod
    def packet_in(self, data: bytes) -> PacketIn:
        """Read a packet-in."""

    @abstractmethod
    def removed(self, data: bytes) -> tuple[int, RuleKey | None]:
        """The cookie, and the key if it can be read."""

    @abstractmethod
    def listed(self, entry: bytes) -> Listed:
        """Read the cookie and counters of a listed flow entry."""

    @abstractmethod
    def key_of(self, entry: bytes) -> RuleKey | None:
        """The key of a listed flow entry, if it can be read."""

    def without_removal_flag(self, entry: bytes) -> bytes:
        """A listed flow entry without the flag that the proxy has added."""
        return entry
