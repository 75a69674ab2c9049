"""A switch's side of the wire, for the lab. os-ken has the structures but not these messages."""

import struct
from collections.abc import Iterator
from itertools import repeat

from os_ken.ofproto import ofproto_v1_0
from os_ken.ofproto import ofproto_v1_3 as ofp

from updater.formats.errors import BadValueError
from updater.network.actions import TO_TABLE
from updater.network.fields import IN_PORT
from updater.network.match import ANY
from updater.network.messages import (
    NOT_MASTER,
    READ_ONLY,
    TABLE_FULL,
    Barrier,
    BarrierReply,
    BundleAdd,
    BundleControl,
    BundleReply,
    FlowMod,
    FlowStats,
    Forward,
    FromSwitch,
    Identity,
    Monitor,
    PacketIn,
    PacketOut,
    Part,
    PortChange,
    Refusal,
    Removed,
    RoleReply,
    RoleRequest,
    RulesChanged,
    Sweep,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.network.rule import GROUP_TABLE, METER_TABLE, Rule, numbered
from updater.openflow import extensions, statistics
from updater.openflow.codec import HEADER, MULTIPARTS, PARTS, ROLE, frame
from updater.openflow.wire import rules
from updater.openflow.wire.instructions import unpack_action_list
from updater.openflow.wire.oxm import encode_match, unpack_match
from updater.openflow.wire.rules import encode_instructions

_PART_BYTES = 32_000
_REFUSALS = {TABLE_FULL: ofp.OFPFMFC_TABLE_FULL, READ_ONLY: ofp.OFPFMFC_EPERM}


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


def decode_request(
    data: bytes, dpid: int, identity: Identity, auxiliary_id: int = 0
) -> ToSwitch | bytes:
    """The request, or the bytes that answer it without troubling the switch."""
    _, kind, _, xid = HEADER.unpack_from(data)
    body = data[HEADER.size :]
    match kind:
        case ofp.OFPT_HELLO | ofp.OFPT_SET_CONFIG | ofp.OFPT_ECHO_REPLY:
            return b""
        case ofp.OFPT_ECHO_REQUEST:
            return frame(ofp.OFPT_ECHO_REPLY, xid, body)
        case ofp.OFPT_FEATURES_REQUEST:
            told = dpid, 0, 254, auxiliary_id, 1, 0
            features = struct.pack(ofp.OFP_SWITCH_FEATURES_PACK_STR, *told)
            return frame(ofp.OFPT_FEATURES_REPLY, xid, features)
        case ofp.OFPT_BARRIER_REQUEST:
            return Barrier(xid)
        case ofp.OFPT_MULTIPART_REQUEST if int.from_bytes(body[:2]) == ofp.OFPMP_FLOW:
            request = struct.unpack_from(ofp.OFP_FLOW_STATS_REQUEST_0_PACK_STR, body, 8)
            table = None if request[0] == ofp.OFPTT_ALL else request[0]
            match = unpack_match(body, 8 + ofp.OFP_FLOW_STATS_REQUEST_0_SIZE)
            return TableRequest(xid, bool(request[-1]), Part.FLOWS, table, match)
        case ofp.OFPT_MULTIPART_REQUEST if body == extensions.START_MONITOR:
            return Monitor(xid)
        case ofp.OFPT_EXPERIMENTER if body == extensions.STOP_MONITOR:
            return Monitor(xid, False)
        case ofp.OFPT_EXPERIMENTER if control := extensions.read_bundle_control(xid, body):
            return control
        case ofp.OFPT_EXPERIMENTER if added := extensions.read_bundle_add(body):
            change = decode_request(added[1], dpid, identity)
            return BundleAdd(added[0], change) if isinstance(change, FlowMod) else change
        case ofp.OFPT_MULTIPART_REQUEST if part := PARTS.get(int.from_bytes(body[:2])):
            return TableRequest(xid, part=part)
        case ofp.OFPT_MULTIPART_REQUEST if int.from_bytes(body[:2]) == ofp.OFPMP_DESC:
            texts = (identity.description.encode(), b"", b"", b"", b"")
            return _multipart(xid, ofp.OFPMP_DESC, struct.pack(ofp.OFP_DESC_PACK_STR, *texts))
        case ofp.OFPT_PACKET_OUT:
            return _packet_out(data)
        case ofp.OFPT_ROLE_REQUEST:
            role, generation = ROLE.unpack_from(body)
            is_question = role == ofp.OFPCR_ROLE_NOCHANGE
            return RoleRequest(
                xid, role == ofp.OFPCR_ROLE_MASTER, None if is_question else generation
            )
        case ofp.OFPT_FLOW_MOD | ofp.OFPT_GROUP_MOD | ofp.OFPT_METER_MOD:
            try:
                return _flow_mod(data) if kind == ofp.OFPT_FLOW_MOD else numbered_mod(data)
            except BadValueError:
                return _error(data, ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_UNKNOWN)
    return _error(data, ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_BAD_TYPE)


def _flow_mod(data: bytes) -> ToSwitch | bytes:
    xid = HEADER.unpack_from(data)[3]
    cookie, cookie_mask, table, command, idle, hard, priority, _, _, _, flags = struct.unpack_from(
        ofp.OFP_FLOW_MOD_PACK_STR0, data, HEADER.size
    )
    if command == ofp.OFPFC_DELETE and cookie_mask == 2**64 - 1:
        return Sweep(xid, cookie, unpack_match(data, ofp.OFP_FLOW_MOD_SIZE - ofp.OFP_MATCH_SIZE))
    if command not in (ofp.OFPFC_ADD, ofp.OFPFC_DELETE_STRICT):
        return _error(data, ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_BAD_COMMAND)
    body = rules.unpack_body(data, ofp.OFP_FLOW_MOD_SIZE - ofp.OFP_MATCH_SIZE)
    rule = Rule(*body, priority, cookie, table)
    is_deletion = command == ofp.OFPFC_DELETE_STRICT
    return FlowMod(xid, rule, is_deletion, hard, idle, bool(flags & ofp.OFPFF_SEND_FLOW_REM))


def numbered_mod(data: bytes) -> FlowMod:
    """A change of a group or a meter."""
    _, kind, _, xid = HEADER.unpack_from(data)
    command, is_group = int.from_bytes(data[8:10]), kind == ofp.OFPT_GROUP_MOD
    if command == ofp.OFPGC_DELETE:
        key = numbered(GROUP_TABLE if is_group else METER_TABLE, int.from_bytes(data[12:16]))
        return FlowMod(xid, Rule(key.match, (), 0, table=key.table), True)
    rule = (rules.unpack_group if is_group else rules.unpack_meter)(data[10:])
    return FlowMod(xid, rule, replaces=command == ofp.OFPGC_MODIFY)


def _packet_out(data: bytes) -> PacketOut | Forward:
    _, in_port, length = struct.unpack_from(ofp.OFP_PACKET_OUT_PACK_STR, data, HEADER.size)
    start, end = ofp.OFP_PACKET_OUT_SIZE, ofp.OFP_PACKET_OUT_SIZE + length
    port = int.from_bytes(data[start + 4 : start + 8])
    if in_port == ofp.OFPP_CONTROLLER:
        return PacketOut(port, data[end:])
    if length == 16 and data[start : start + 2] == bytes(2) and port == TO_TABLE:
        return PacketOut(port, data[end:], in_port)
    return Forward(in_port, Rule(ANY, unpack_action_list(data[start:end])), data[end:])


def _flow_statistics(flow_stats: FlowStats, instructions: bytes = b"", octets: int = 0) -> bytes:
    table, priority, match = flow_stats.key
    tail = encode_match(match) + instructions
    head = (ofp.OFP_FLOW_STATS_0_SIZE + len(tail), table, 0, 0, priority)
    rest = (
        flow_stats.idle_seconds,
        flow_stats.lifetime_seconds,
        0,
        flow_stats.cookie,
        flow_stats.packets,
        octets,
    )
    return struct.pack(ofp.OFP_FLOW_STATS_0_PACK_STR, *head, *rest) + tail


def encode_reply(message: FromSwitch) -> bytes:
    """Pack a message from a switch."""
    match message:
        case Identity():
            return b""  # It is sent in parts, as each is asked for.
        case BarrierReply(xid):
            return frame(ofp.OFPT_BARRIER_REPLY, xid)
        case Refusal(xid, reason) if reason == NOT_MASTER:
            request = frame(ofp.OFPT_FLOW_MOD, xid)
            return _error(request, ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE)
        case Refusal(xid, reason):
            code = _REFUSALS.get(reason, ofp.OFPFMFC_UNKNOWN)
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
        case BundleReply(xid, bundle, verb):
            return frame(ofp.OFPT_EXPERIMENTER, xid, extensions.bundle_control(bundle, verb + 1))
        case RulesChanged(keys):
            return _multipart(0, ofp.OFPMP_EXPERIMENTER, extensions.pack_updates(keys or ()))
        case PortChange(port):
            cause = struct.pack("!B7x", ofp.OFPPR_MODIFY)
            return frame(ofp.OFPT_PORT_STATUS, 0, cause + rules.pack_port(port))
        case RoleReply(xid, is_master, generation):
            role = ofp.OFPCR_ROLE_MASTER if is_master else ofp.OFPCR_ROLE_SLAVE
            return frame(ofp.OFPT_ROLE_REPLY, xid, ROLE.pack(role, generation))
        case TableReply(xid):
            kind = MULTIPARTS[message.part or Part.FLOWS]
            parts, part = [], bytearray()
            for entry in _entries(message):
                if len(part) > _PART_BYTES:
                    parts.append(_multipart(xid, kind, bytes(part), more=True))
                    part.clear()
                part += entry
            return b"".join([*parts, _multipart(xid, kind, bytes(part), message.more)])


def _entries(listing: TableReply) -> Iterator[bytes]:
    counters = listing.packets or repeat(0), listing.octets or repeat(0)
    for rule, count, octets in zip(listing.rules, *counters, strict=False):
        if rule.is_flow:
            flow_stats = FlowStats(
                rule.key, rule.cookie, count, rule.idle_seconds, rule.hard_seconds
            )
            yield _flow_statistics(flow_stats, encode_instructions(rule), octets)
        else:
            body = rules.pack_numbered(rule)
            yield (2 + len(body)).to_bytes(2) + body
    yield from map(_flow_statistics, listing.transient + listing.test_rules)
    yield from map(statistics.pack_entries, listing.entries)
    yield from map(statistics.pack_port_counters, listing.port_counters)
    yield from map(statistics.pack_features, listing.features)
    yield from map(rules.pack_port, listing.ports)


def flow_mod_key(data: bytes) -> bytes | None:
    """For a change, bytes that are the same for every change of one rule."""
    if data[0] == ofproto_v1_0.OFP_VERSION:
        return data[8:48] + data[62:64] if data[1] == ofp.OFPT_FLOW_MOD else None
    if data[1] in (ofp.OFPT_GROUP_MOD, ofp.OFPT_METER_MOD):
        return data[1:2] + data[12:16]
    if data[1] != ofp.OFPT_FLOW_MOD:
        return None
    match_start = ofp.OFP_FLOW_MOD_SIZE - ofp.OFP_MATCH_SIZE
    match_length = int.from_bytes(data[match_start + 2 : match_start + 4])
    return data[24:25] + data[30:32] + data[match_start : match_start + match_length]


def bundle_message(data: bytes) -> BundleControl | BundleReply | tuple[int, bytes] | None:
    """For a relay: a request or a reply, or the bundle and the message that is added to it."""
    version, kind, _, xid = HEADER.unpack_from(data)
    if (version, kind) != (ofp.OFP_VERSION, ofp.OFPT_EXPERIMENTER):
        return None
    body = data[HEADER.size :]
    if isinstance(reply := extensions.decode(xid, body), BundleReply):
        return reply
    return extensions.read_bundle_control(xid, body) or extensions.read_bundle_add(body)


def unknown_extension(request: bytes) -> bytes:
    """The error of a switch that does not have the extension."""
    return _error(request, ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_BAD_EXPERIMENTER)


def barrier_xid(data: bytes) -> int | None:
    """Return the xid of a barrier request, and None for any other message."""
    version, kind, _, xid = HEADER.unpack_from(data)
    numbers = ofp if version == ofp.OFP_VERSION else ofproto_v1_0
    return int(xid) if kind == numbers.OFPT_BARRIER_REQUEST else None


def is_read(data: bytes) -> bool:
    """Whether the message asks for statistics."""
    is_new = data[0] == ofp.OFP_VERSION
    return bool(
        data[1] == (ofp.OFPT_MULTIPART_REQUEST if is_new else ofproto_v1_0.OFPT_STATS_REQUEST)
    )
