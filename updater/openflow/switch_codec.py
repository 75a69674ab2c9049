"""A switch's side of the wire, for the lab. os-ken has the structures but not these messages."""

import struct
from collections.abc import Iterator
from itertools import repeat

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.formats.errors import BadValueError
from updater.network.fields import IN_PORT
from updater.network.match import ANY
from updater.network.messages import (
    TABLE_FULL,
    Barrier,
    BarrierReply,
    FlowMod,
    Forward,
    FromSwitch,
    Identity,
    PacketIn,
    PacketOut,
    Refusal,
    Removed,
    Sweep,
    TableReply,
    TableRequest,
    Tally,
    ToSwitch,
)
from updater.network.rule import Rule
from updater.openflow.codec import HEADER, PROTOCOL, frame
from updater.openflow.rules import decode_action, decode_rule, encode_instructions, encode_match

_PART_BYTES = 32_000


HELLO = frame(
    ofp.OFPT_HELLO, 0, struct.pack("!HHI", ofp.OFPHET_VERSIONBITMAP, 8, 1 << ofp.OFP_VERSION)
)


def split_messages(buffer: bytearray) -> Iterator[bytes]:
    """Take each whole message off the front of the buffer."""
    while len(buffer) >= HEADER.size:
        length = max(HEADER.unpack_from(buffer)[2], HEADER.size)
        if len(buffer) < length:
            return
        message = bytes(buffer[:length])
        del buffer[:length]
        yield message


def _multipart(xid: int, kind: int, body: bytes = b"", more: bool = False) -> bytes:
    head = struct.pack(ofp.OFP_MULTIPART_REPLY_PACK_STR, kind, ofp.OFPMPF_REPLY_MORE * more)
    return frame(ofp.OFPT_MULTIPART_REPLY, xid, head + body)


def _error(request: bytes, kind: int, code: int) -> bytes:
    head = struct.pack(ofp.OFP_ERROR_MSG_PACK_STR, kind, code)
    return frame(ofp.OFPT_ERROR, HEADER.unpack_from(request)[3], head + request[:64])


def decode_request(data: bytes, dpid: int, identity: Identity) -> ToSwitch | bytes:
    """The request, or the bytes that answer it without troubling the switch."""
    version, kind, length, xid = HEADER.unpack_from(data)
    body = data[HEADER.size :]
    match kind:
        case ofp.OFPT_HELLO | ofp.OFPT_SET_CONFIG | ofp.OFPT_ECHO_REPLY:
            return b""
        case ofp.OFPT_ECHO_REQUEST:
            return frame(ofp.OFPT_ECHO_REPLY, xid, body)
        case ofp.OFPT_FEATURES_REQUEST:
            features = struct.pack(ofp.OFP_SWITCH_FEATURES_PACK_STR, dpid, 0, 1, 0, 1, 0)
            return frame(ofp.OFPT_FEATURES_REPLY, xid, features)
        case ofp.OFPT_BARRIER_REQUEST:
            return Barrier(xid)
        case ofp.OFPT_MULTIPART_REQUEST if int.from_bytes(body[:2]) == ofp.OFPMP_FLOW:
            request = struct.unpack_from(ofp.OFP_FLOW_STATS_REQUEST_0_PACK_STR, body, 8)
            return TableRequest(xid, lanes_only=bool(request[-1]))
        case ofp.OFPT_MULTIPART_REQUEST if int.from_bytes(body[:2]) == ofp.OFPMP_PORT_DESC:
            return _multipart(xid, ofp.OFPMP_PORT_DESC)
        case ofp.OFPT_MULTIPART_REQUEST if int.from_bytes(body[:2]) == ofp.OFPMP_DESC:
            texts = (identity.description.encode(), b"", b"", b"", b"")
            return _multipart(xid, ofp.OFPMP_DESC, struct.pack(ofp.OFP_DESC_PACK_STR, *texts))
        case ofp.OFPT_PACKET_OUT:
            return _packet_out(data)
        case ofp.OFPT_FLOW_MOD:
            wire = parser.OFPFlowMod.parser(PROTOCOL, version, kind, length, xid, data)
            if wire.command == ofp.OFPFC_DELETE and wire.cookie_mask == 2**64 - 1:
                return Sweep(xid, wire.cookie)
            times = wire.hard_timeout, wire.idle_timeout, bool(wire.flags & ofp.OFPFF_SEND_FLOW_REM)
            wire.hard_timeout = wire.idle_timeout = 0
            if wire.command not in (ofp.OFPFC_ADD, ofp.OFPFC_DELETE_STRICT):
                return _error(data, ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_BAD_COMMAND)
            try:
                return FlowMod(
                    xid, decode_rule(wire), wire.command == ofp.OFPFC_DELETE_STRICT, *times
                )
            except BadValueError:
                return _error(data, ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_UNKNOWN)
    return _error(data, ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_BAD_TYPE)


def _packet_out(data: bytes) -> PacketOut | Forward:
    _, in_port, length = struct.unpack_from(ofp.OFP_PACKET_OUT_PACK_STR, data, HEADER.size)
    at, end, actions = ofp.OFP_PACKET_OUT_SIZE, ofp.OFP_PACKET_OUT_SIZE + length, []
    while at < end:
        actions.append(parser.OFPAction.parser(data, at))
        at += actions[-1].len
    if in_port == ofp.OFPP_CONTROLLER:
        return PacketOut(actions[0].port, data[end:])
    return Forward(in_port, Rule(ANY, tuple(map(decode_action, actions))), data[end:])


def _flow_statistics(tally: Tally, instructions: bytes = b"") -> bytes:
    table, priority, match = tally.key
    tail = encode_match(match) + instructions
    head = (ofp.OFP_FLOW_STATS_0_SIZE + len(tail), table, 0, 0, priority)
    rest = (tally.idle_seconds, tally.lifetime_seconds, 0, tally.cookie, tally.packets, 0)
    return struct.pack(ofp.OFP_FLOW_STATS_0_PACK_STR, *head, *rest) + tail


def encode_reply(message: FromSwitch) -> bytes:
    match message:
        case Identity():
            return b""  # It is sent in parts, as each is asked for.
        case BarrierReply(xid):
            return frame(ofp.OFPT_BARRIER_REPLY, xid)
        case Refusal(xid, reason):
            code = ofp.OFPFMFC_TABLE_FULL if reason == TABLE_FULL else ofp.OFPFMFC_UNKNOWN
            return _error(frame(ofp.OFPT_FLOW_MOD, xid), ofp.OFPET_FLOW_MOD_FAILED, code)
        case PacketIn(port, packet, cookie):
            head = (ofp.OFP_NO_BUFFER, len(packet), ofp.OFPR_ACTION, 0, cookie)
            body = struct.pack(ofp.OFP_PACKET_IN_PACK_STR, *head)
            body += encode_match(ANY.where(IN_PORT, port))
            return frame(ofp.OFPT_PACKET_IN, 0, body + b"\0\0" + packet)
        case Removed(key, cookie):
            news = (cookie, key.priority, ofp.OFPRR_IDLE_TIMEOUT, key.table, 0, 0, 0, 0, 0, 0)
            body = struct.pack(ofp.OFP_FLOW_REMOVED_PACK_STR0, *news)
            return frame(ofp.OFPT_FLOW_REMOVED, 0, body + encode_match(key.match))
        case TableReply(xid, rules):
            entries = [
                _flow_statistics(Tally(rule.key, rule.cookie, count), encode_instructions(rule))
                for rule, count in zip(rules, message.packets or repeat(0), strict=False)
            ]
            parts, part = [], bytearray()
            for entry in (*entries, *map(_flow_statistics, message.transient)):
                if len(part) > _PART_BYTES:
                    parts.append(_multipart(xid, ofp.OFPMP_FLOW, bytes(part), more=True))
                    part.clear()
                part += entry
            return b"".join([*parts, _multipart(xid, ofp.OFPMP_FLOW, bytes(part), message.more)])


def flow_mod_key(data: bytes) -> bytes | None:
    """For a flow-mod, bytes that are the same for every change of one rule."""
    if data[1] != ofp.OFPT_FLOW_MOD:
        return None
    match_start = ofp.OFP_FLOW_MOD_SIZE - ofp.OFP_MATCH_SIZE
    match_length = int.from_bytes(data[match_start + 2 : match_start + 4])
    return data[24:25] + data[30:32] + data[match_start : match_start + match_length]


def barrier_xid(data: bytes) -> int | None:
    _, kind, _, xid = HEADER.unpack_from(data)
    return int(xid) if kind == ofp.OFPT_BARRIER_REQUEST else None


def is_read(data: bytes) -> bool:
    return bool(data[1] == ofp.OFPT_MULTIPART_REQUEST)
