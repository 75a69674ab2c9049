"""OpenFlow 1.3, by way of the controller's own codec."""

import struct

from os_ken.ofproto import ofproto_v1_3 as ofp

from updater.formats.errors import BadValueError
from updater.network.match import ANY
from updater.network.messages import FromSwitch, PacketIn, ToSwitch
from updater.network.rule import LAST_TABLE, Rule, RuleKey
from updater.openflow import codec
from updater.openflow.proxy.dialect import UNREAD, Dialect, Listed, TableCommand, Verb
from updater.openflow.switch_codec import numbered_mod
from updater.openflow.wire import rules
from updater.openflow.wire.oxm import match_end, unpack_match

_FLOW_MOD = struct.Struct("!8xQQBBHHH4xIIH2x")
_IN_PORT = ofp.OXM_OF_IN_PORT.to_bytes(4)
_ALL = (ofp.OFPG_ALL, ofp.OFPM_ALL)


def _key(data: bytes, table: int, priority: int) -> RuleKey | None:
    try:
        return RuleKey(table, priority, unpack_match(data, 48))
    except BadValueError:
        return None


class Version13(Dialect):
    """OpenFlow 1.3, with its groups and meters."""

    version = ofp.OFP_VERSION
    barrier = ofp.OFPT_BARRIER_REQUEST
    statistics = ofp.OFPT_MULTIPART_REQUEST
    statistics_head = ofp.OFP_MULTIPART_REPLY_SIZE
    flow_mod_failed = ofp.OFPET_FLOW_MOD_FAILED
    flags_at = 44
    active_count_at = 4
    routine = struct.Struct("!25xBH2xH")
    changes = (ofp.OFPT_FLOW_MOD, ofp.OFPT_GROUP_MOD, ofp.OFPT_METER_MOD)

    def command(self, data: bytes) -> TableCommand:
        if data[1] != ofp.OFPT_FLOW_MOD:
            change = numbered_mod(data)
            if change.delete and change.rule.number in _ALL:
                return TableCommand(Verb.DELETE, Rule(ANY, table=change.rule.table))
            return TableCommand(Verb.DELETE_STRICT if change.delete else Verb.ADD, change.rule)
        cookie, mask, table, verb, idle, hard, priority, port, group, flags = _FLOW_MOD.unpack_from(
            data
        )
        try:
            match, actions = rules.unpack_body(data, _FLOW_MOD.size)
        except BadValueError:
            match, actions = unpack_match(data, _FLOW_MOD.size), UNREAD
        is_everywhere = table > LAST_TABLE
        rule = Rule(
            match, actions, priority, cookie, 0 if is_everywhere else table, idle, hard, flags
        )
        if verb < Verb.DELETE:
            return TableCommand(Verb(verb), rule, mask, is_everywhere)
        filters = (None if each == ofp.OFPP_ANY else each for each in (port, group))
        return TableCommand(Verb(verb), rule, mask, is_everywhere, next(filters), next(filters))

    def encode(self, message: ToSwitch) -> bytes:
        return codec.encode(message)

    def decode(self, data: bytes) -> FromSwitch | None:
        return codec.decode_bytes(data)

    def packet_in(self, data: bytes) -> PacketIn:
        if usual := codec.decode_packet_in(data):
            return usual
        port, at, end = 0, 28, 24 + int.from_bytes(data[26:28])
        while at < end:
            if data[at : at + 4] == _IN_PORT:
                port = int.from_bytes(data[at + 4 : at + 8])
            at += 4 + data[at + 3]
        return PacketIn(port, data[match_end(data, 24) + 2 :], int.from_bytes(data[16:24]))

    def removed(self, data: bytes) -> tuple[int, RuleKey | None]:
        cookie, priority, table = struct.unpack_from("!QHxB", data, 8)
        return cookie, _key(data, table, priority)

    def listed(self, entry: bytes) -> Listed:
        return Listed(*struct.unpack_from("!QQQ", entry, 24))

    def key_of(self, entry: bytes) -> RuleKey | None:
        return _key(entry, *rules.statistics_head(entry)[:2])

    def without_removal_flag(self, entry: bytes) -> bytes:
        return entry[:19] + bytes([entry[19] & ~ofp.OFPFF_SEND_FLOW_REM]) + entry[20:]
