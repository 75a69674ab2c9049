"""Keeping the proxy's rules and probes from the controller's sight."""

import struct
from collections import Counter, defaultdict

from updater.acks.dispatcher import MAGIC
from updater.network.fields import DL_SRC
from updater.network.match import ANY, Match
from updater.network.messages import PacketIn
from updater.network.packet import Packet
from updater.network.rule import PROBE_COOKIE, Rule, RuleKey
from updater.openflow.proxy.dialect import AGGREGATE, FLOWS, HEADER, MALFORMED, TABLES, Dialect

_TABLE_STATISTICS = struct.Struct("!B3xI16s")


class OwnRuleFilter:
    """What one controller must not see."""

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self.theirs: set[RuleKey] = set()
        """Probe rules that the controller wrote itself. It is then another proxy."""
        self.watched: set[RuleKey] = set()
        """Rules whose removal only the proxy has asked to be told of."""
        self._sums: dict[int, list[int]] = defaultdict(lambda: [0, 0, 0])
        self._summing: set[int] = set()

    def hides_packet(self, packet: PacketIn, probe_rules: list[Rule]) -> bool:
        """One that a probe rule caught, or a probe of any age. Another proxy sees its own."""
        if self.theirs:
            return False
        if packet.cookie == PROBE_COOKIE or MAGIC in packet.frame:
            return True
        # OpenFlow 1.0 does not say which rule sent a packet.
        if self._dialect.version > 1 or not probe_rules:
            return False
        # Most packets can be told by their source alone, which is much quicker.
        source = ANY.where(DL_SRC, int.from_bytes(packet.frame[6:12]))
        if not any(rule.match.overlaps(source) for rule in probe_rules):
            return False
        try:
            header = Match(Packet.from_frame(packet.frame).header, -1)
        except ValueError:
            return False
        return any(rule.match.covers(header) for rule in probe_rules)

    def hides_removal(self, cookie: int, key: RuleKey | None) -> bool:
        """Whether a flow-removed message is for the proxy alone."""
        if key in self.watched:
            self.watched.discard(key)
            return True
        return cookie == PROBE_COOKIE and key not in self.theirs

    def request(self, data: bytes) -> bytes:
        """A sum would count the probe rules, so the flows are asked for and added up here."""
        if data[1] != self._dialect.statistics or data[8:10] != AGGREGATE.to_bytes(2):
            return data
        self._summing.add(HEADER.unpack_from(data)[3])
        return data[:8] + FLOWS.to_bytes(2) + data[10:]

    def refused(self, error: bytes) -> None:
        """No sum is owed for a request that the switch has refused."""
        self._summing.discard(HEADER.unpack_from(error)[3])

    def shown(self, data: bytes, probe_rules: list[Rule]) -> bytes:
        """As `reply`, for probe rules in any table. What cannot be read is shown as it is."""
        try:
            if self._dialect.version == 1 or int.from_bytes(data[8:10]) != TABLES:
                return self.reply(data, len(probe_rules))
            hidden = Counter(rule.table for rule in probe_rules)
            entries = _TABLE_STATISTICS.iter_unpack(data[16:])
            return data[:16] + b"".join(
                _TABLE_STATISTICS.pack(table, max(0, active - hidden[table]), rest)
                for table, active, rest in entries
            )
        except MALFORMED:
            return data

    def reply(self, data: bytes, probe_rules: int) -> bytes:
        """A statistics reply as the controller may see it. Empty while a sum is still growing."""
        dialect, subject, xid = (
            self._dialect,
            int.from_bytes(data[8:10]),
            HEADER.unpack_from(data)[3],
        )
        at = dialect.statistics_head + dialect.active_count_at
        if subject == TABLES and len(data) >= at + 4 and data[dialect.statistics_head] == 0:
            active = max(0, int.from_bytes(data[at : at + 4]) - probe_rules)
            return data[:at] + active.to_bytes(4) + data[at + 4 :]
        if subject != FLOWS:
            return data
        entries = [self._shown(entry) for entry in dialect.entries(data)]
        if xid not in self._summing:
            return dialect.with_body(data, b"".join(entries))
        sums = self._sums[xid]
        for listed in map(dialect.listed, filter(None, entries)):
            sums[:] = (
                (sums[0] + listed.packets) % 2**64,
                (sums[1] + listed.octets) % 2**64,
                sums[2] + 1,
            )
        if data[11] & 1:
            return b""
        self._summing.discard(xid)
        head = data[:8] + AGGREGATE.to_bytes(2) + data[10:]
        return dialect.with_body(head, struct.pack("!QQI4x", *self._sums.pop(xid)))

    def _shown(self, entry: bytes) -> bytes:
        dialect = self._dialect
        if dialect.listed(entry).cookie == PROBE_COOKIE:
            return entry if dialect.key_of(entry) in self.theirs else b""
        is_watched = self.watched and dialect.key_of(entry) in self.watched
        return dialect.without_removal_flag(entry) if is_watched else entry
