"""The controller's side of the wire: messages to bytes, and os-ken's messages to ours."""

import struct
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.network.fields import NW_PROTO
from updater.network.messages import (
    NOT_MASTER,
    READ_ONLY,
    TABLE_FULL,
    WHOLE_LISTING,
    Barrier,
    BarrierReply,
    BundleAdd,
    BundleControl,
    FlowMod,
    FlowStats,
    Forward,
    FromSwitch,
    Identity,
    Learn,
    Monitor,
    PacketIn,
    PacketOut,
    Part,
    PortChange,
    PortState,
    Query,
    Refusal,
    Removed,
    RoleReply,
    RoleRequest,
    Sweep,
    TableReply,
    TableRequest,
    Topic,
    ToSwitch,
)
from updater.network.rule import (
    GROUP_TABLE,
    INGRESS_COOKIE,
    INGRESS_COOKIE_MASK,
    LAST_TABLE,
    METER_TABLE,
    PROFILE_COOKIE,
    Rule,
    RuleKey,
    is_transient,
)
from updater.openflow import extensions, statistics
from updater.openflow.wire import rules
from updater.openflow.wire.instructions import items, pack_action_list
from updater.openflow.wire.learning import encode_learning
from updater.openflow.wire.oxm import encode_match, unpack_match
from updater.openflow.wire.rules import encode_instructions, pack_actions
from updater.openflow.wire.twins import twin_deletions

PROTOCOL = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)
HEADER = struct.Struct(ofp.OFP_HEADER_PACK_STR)
_PACKET_OUT = struct.Struct(ofp.OFP_PACKET_OUT_PACK_STR)
_PACKET_IN = struct.Struct("!16xQ2xHII")
_IN_PORT_FIRST = ofp.OXM_OF_IN_PORT
ROLE = struct.Struct("!I4xQ")
MULTIPARTS = {
    Part.PORTS: ofp.OFPMP_PORT_DESC,
    Part.GROUPS: ofp.OFPMP_GROUP_DESC,
    Part.METERS: ofp.OFPMP_METER_CONFIG,
    Part.FLOWS: ofp.OFPMP_FLOW,
    Part.ENTRIES: ofp.OFPMP_TABLE,
    Part.PORT_COUNTERS: ofp.OFPMP_PORT_STATS,
    Part.FEATURES: ofp.OFPMP_TABLE_FEATURES,
}
PARTS = {kind: part for part, kind in MULTIPARTS.items()}


_FLOW_MOD = struct.Struct(ofp.OFP_FLOW_MOD_PACK_STR0)
_BYTE_COUNT = struct.Struct("!40xQ")


def frame(kind: int, xid: int, body: bytes = b"") -> bytes:
    """Put the header on a message. Raises struct.error if it is too long for one."""
    return HEADER.pack(ofp.OFP_VERSION, kind, HEADER.size + len(body), xid) + body


def _flow_mod(
    xid: int,
    command: int,
    rule: Rule,
    instructions: bytes = b"",
    lifetime: int = 0,
    idle: int = 0,
    tells_removal: bool = False,
) -> bytes:
    cookie_mask = 2**64 - 1 if command == ofp.OFPFC_DELETE else 0
    times = idle or rule.idle_seconds, lifetime or rule.hard_seconds
    head = (rule.cookie, cookie_mask, rule.table, command, *times, rule.priority)
    flags = ofp.OFPFF_SEND_FLOW_REM * tells_removal | rule.flags
    body = _FLOW_MOD.pack(*head, ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY, flags)
    return frame(ofp.OFPT_FLOW_MOD, xid, body + encode_match(rule.match) + instructions)


def _serialised(xid: int, wire: Any) -> bytes:
    wire.xid = xid
    wire.serialize()
    return bytes(wire.buf)


@lru_cache(maxsize=1024)
def _packet_out_head(port: int, in_port: int) -> bytes:
    output = struct.pack(ofp.OFP_ACTION_OUTPUT_PACK_STR, ofp.OFPAT_OUTPUT, 16, port, 0)
    return _PACKET_OUT.pack(ofp.OFP_NO_BUFFER, in_port, len(output)) + output


_packet_actions = lru_cache(maxsize=1024)(pack_action_list)


def _query(query: Query) -> bytes:
    xid = query.xid
    match query.topic:
        case Topic.GROUPS:
            return _serialised(xid, parser.OFPGroupFeaturesStatsRequest(PROTOCOL))
        case Topic.BUNDLES:
            return b"".join(
                _serialised(xid, parser.ONFBundleCtrlMsg(PROTOCOL, xid, kind, 0, []))
                for kind in (ofp.ONF_BCT_OPEN_REQUEST, ofp.ONF_BCT_DISCARD_REQUEST)
            )
        case Topic.LEARN:
            learn = pack_actions([parser.NXActionLearn(table_id=1, specs=[], hard_timeout=1)])
            return _flow_mod(xid, ofp.OFPFC_ADD, query.rule, learn, query.lifetime_seconds)


def _numbered_mod(change: FlowMod) -> bytes:
    kind = ofp.OFPT_GROUP_MOD if change.rule.table == GROUP_TABLE else ofp.OFPT_METER_MOD
    body = rules.pack_numbered(change.rule)
    if change.delete:
        return frame(kind, change.xid, ofp.OFPGC_DELETE.to_bytes(2) + bytes(2) + body[2:6])
    return frame(kind, change.xid, int(change.replaces).to_bytes(2) + body)


def _table_request(request: TableRequest) -> bytes:
    cookies = (INGRESS_COOKIE, INGRESS_COOKIE_MASK) if request.ingresses_only else (0, 0)
    table = ofp.OFPTT_ALL if request.table is None else request.table
    scope = struct.pack(
        ofp.OFP_FLOW_STATS_REQUEST_0_PACK_STR, table, ofp.OFPP_ANY, ofp.OFPG_ANY, *cookies
    )
    bodies = {
        Part.METERS: struct.pack("!I4x", ofp.OFPM_ALL),
        Part.PORT_COUNTERS: struct.pack("!I4x", ofp.OFPP_ANY),
        Part.FLOWS: scope + encode_match(request.match),
    }
    only = Part.FLOWS if request.ingresses_only else request.part
    heads = ((x, struct.pack("!H6x", MULTIPARTS[x])) for x in ([only] if only else WHOLE_LISTING))
    return b"".join(
        frame(ofp.OFPT_MULTIPART_REQUEST, request.xid, head + bodies.get(part, b""))
        for part, head in heads
    )


def _change(change: FlowMod) -> bytes:
    rule = change.rule
    if rule.table > LAST_TABLE:
        return _numbered_mod(change)
    if change.delete:
        return _flow_mod(change.xid, ofp.OFPFC_DELETE_STRICT, rule)
    # An add overwrites in one step, cookie included, which a modify would leave as it was.
    times = change.lifetime_seconds, change.idle_seconds, change.tells_removal
    return _flow_mod(change.xid, ofp.OFPFC_ADD, rule, encode_instructions(rule), *times)


def encode(message: ToSwitch) -> bytes:
    """Pack a message. Raises ValueError or struct.error if OpenFlow 1.3 cannot carry it."""
    if isinstance(message, FlowMod):
        return _change(message)
    match message:
        case Learn(xid, rule, lifetime):
            return _flow_mod(xid, ofp.OFPFC_ADD, rule, encode_learning(message), lifetime, 0, True)
        case Forward(in_port, rule, data):
            actions = _packet_actions(rule.actions, rule.match.without(~NW_PROTO.bits))
            head = _PACKET_OUT.pack(ofp.OFP_NO_BUFFER, in_port, len(actions))
            return frame(ofp.OFPT_PACKET_OUT, 0, head + actions + data)
        case Sweep(xid, cookie, match):
            return _flow_mod(xid, ofp.OFPFC_DELETE, Rule(match, cookie=cookie, table=ofp.OFPTT_ALL))
        case Barrier(xid):
            return frame(ofp.OFPT_BARRIER_REQUEST, xid)
        case PacketOut(port, data, entry):
            head = _packet_out_head(port, entry or ofp.OFPP_CONTROLLER)
            return frame(ofp.OFPT_PACKET_OUT, 0, head + data)
        case BundleControl(xid, bundle, verb):
            return frame(ofp.OFPT_EXPERIMENTER, xid, extensions.bundle_control(bundle, verb))
        case BundleAdd(bundle, change):
            body = extensions.bundle_add(bundle, encode(change))
            return frame(ofp.OFPT_EXPERIMENTER, change.xid, body)
        case Monitor(xid, True):
            return frame(ofp.OFPT_MULTIPART_REQUEST, xid, extensions.START_MONITOR)
        case Monitor(xid):
            return frame(ofp.OFPT_EXPERIMENTER, xid, extensions.STOP_MONITOR)
        case TableRequest():
            return _table_request(message)
        case RoleRequest(xid, is_master, generation):
            role = ofp.OFPCR_ROLE_MASTER if is_master else ofp.OFPCR_ROLE_SLAVE
            role = ofp.OFPCR_ROLE_NOCHANGE if generation is None else role
            return frame(ofp.OFPT_ROLE_REQUEST, xid, ROLE.pack(role, generation or 0))
        case Query():
            return _query(message)


def twin_deletion(message: ToSwitch) -> bytes:
    """What must follow the message on Open vSwitch, for it to change the entry that was read.

    It may have twins, which it lists alike and yet keeps apart, so those are deleted.
    """
    change = message.change if isinstance(message, BundleAdd) else message
    if not (isinstance(change, FlowMod) and (change.replaces or change.delete)):
        return b""
    deletions = twin_deletions(change.rule, change.xid) if change.rule.is_flow else []
    if isinstance(message, BundleAdd):
        bodies = (extensions.bundle_add(message.bundle, each) for each in deletions)
        deletions = [frame(ofp.OFPT_EXPERIMENTER, change.xid, body) for body in bodies]
    return b"".join(deletions)


def _c_string(data: bytes) -> str:
    """What follows the first NUL may be anything, and another thing each time."""
    return data.partition(b"\0")[0].decode(errors="replace")


def identity(hello: Any, features: Any, description: Any, ports: Iterable[Any] = ()) -> Identity:
    """A hello without a list of versions stands for its own and, as a rule, all before it."""
    listed = [version for element in getattr(hello, "elements", ()) for version in element.versions]
    versions = listed or range(1, hello.version + 1)
    parts = (description.mfr_desc, description.hw_desc, description.sw_desc)
    text = ", ".join(filter(None, map(_c_string, parts)))
    states = (PortState(x.port_no, _c_string(x.name), not (x.config | x.state) & 1) for x in ports)
    names = tuple(f"1.{version - 1}" for version in versions)
    return Identity(text, names, features.n_tables, tuple(states))


def _refusal_in_words(kind: int, code: int) -> str:
    if (kind, code) == (ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_TABLE_FULL):
        return TABLE_FULL
    if (kind, code) == (ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE):
        return NOT_MASTER
    if (kind, code) == (ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_EPERM):
        return READ_ONLY
    if kind == ofp.OFPET_EXPERIMENTER:
        return extensions.error_in_words(code)
    subjects = {
        ofp.OFPET_BAD_MATCH: "it cannot use the match",
        ofp.OFPET_BAD_ACTION: "it cannot use an action",
        ofp.OFPET_BAD_INSTRUCTION: "it cannot use an instruction",
        ofp.OFPET_GROUP_MOD_FAILED: "it cannot take the group",
        ofp.OFPET_METER_MOD_FAILED: "it cannot take the meter",
    }
    return f"{subjects.get(kind, 'error')} ({ofp.ofp_error_code_to_str(kind, code)})"


def _flows(xid: int, body: bytes, more: bool) -> TableReply:
    listed, unreadable, owners, packets, transient = [], [], [], [], []
    octets: list[int] = []
    tests = []
    for entry in items(body, 0):
        table, priority, idle, hard, _, cookie, count = rules.statistics_head(entry)
        try:
            if is_transient(cookie):
                key = RuleKey(table, priority, unpack_match(entry, ofp.OFP_FLOW_STATS_0_SIZE))
                transient.append(FlowStats(key, cookie, count, idle, hard))
            elif cookie == PROFILE_COOKIE:
                key = RuleKey(table, priority, unpack_match(entry, ofp.OFP_FLOW_STATS_0_SIZE))
                tests.append(FlowStats(key, cookie, count, idle, hard))
            else:
                listed.append(rules.unpack_statistics(entry))
                packets.append(count)
                octets += _BYTE_COUNT.unpack_from(entry)
        except ValueError as error:
            unreadable.append(f"table {table}, priority {priority}: {error}")
            owners.append((table, cookie))
    counted = tuple(packets), tuple(transient), tuple(owners)
    reply = TableReply(xid, tuple(listed), tuple(unreadable), more, *counted)
    return replace(reply, part=Part.FLOWS, octets=tuple(octets), test_rules=tuple(tests))


def _numbered(xid: int, part: Part, body: bytes) -> TableReply:
    is_group = part is Part.GROUPS
    listed, unreadable = [], []
    for entry in items(body, 0):
        try:
            listed.append((rules.unpack_group if is_group else rules.unpack_meter)(entry[2:]))
        except ValueError as error:
            unreadable.append(f"{part[:-1]} {int.from_bytes(entry[4:8])}: {error}")
    owners = ((GROUP_TABLE if is_group else METER_TABLE, 0),) * len(unreadable)
    return TableReply(xid, tuple(listed), tuple(unreadable), True, (0,) * len(listed), (), owners)


def _listing(xid: int, data: bytes) -> FromSwitch | None:
    kind, flags = struct.unpack_from("!HH", data, HEADER.size)
    body, more = data[ofp.OFP_MULTIPART_REPLY_SIZE :], bool(flags & ofp.OFPMPF_REPLY_MORE)
    reply = TableReply(xid, (), more=True)
    match part := PARTS.get(kind):
        case Part.FLOWS:
            return _flows(xid, body, more)
        case Part.PORTS:
            reply = replace(reply, ports=rules.unpack_ports(body))
        case Part.GROUPS | Part.METERS:
            reply = _numbered(xid, part, body)
        case Part.ENTRIES:
            reply = replace(reply, entries=statistics.unpack_entries(body))
        case Part.PORT_COUNTERS:
            reply = replace(reply, port_counters=statistics.unpack_port_counters(body))
        case Part.FEATURES:
            reply = replace(reply, features=statistics.unpack_features(body))
        case None if kind == ofp.OFPMP_EXPERIMENTER:
            return extensions.decode_updates(body)
        case None if kind == ofp.OFPMP_GROUP_FEATURES and not any(body[8:24]):
            return Refusal(xid, "it has room for no group")
        case None:
            return None
    return replace(reply, part=part, ends_part=not more)


def _error(xid: int, data: bytes) -> Refusal | TableReply:
    """A switch without groups or meters may refuse to list them, and then has none."""
    kind, code = struct.unpack_from("!HH", data, HEADER.size)
    request = data[ofp.OFP_ERROR_MSG_SIZE :]
    is_listing = len(request) >= 10 and request[1] == ofp.OFPT_MULTIPART_REQUEST
    part = PARTS.get(int.from_bytes(request[8:10]), Part.FLOWS) if is_listing else Part.FLOWS
    if part is not Part.FLOWS and (kind, code) != (ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE):
        return TableReply(xid, (), more=True, part=part, ends_part=True)
    return Refusal(xid, _refusal_in_words(kind, code))


def decode_packet_in(data: bytes) -> PacketIn | None:
    """The usual form, read twenty times as fast as os-ken does. None for any other."""
    if len(data) < _PACKET_IN.size:
        return None
    cookie, match_length, first_field, port = _PACKET_IN.unpack_from(data)
    start = ofp.OFP_PACKET_IN_SIZE - ofp.OFP_MATCH_SIZE + (match_length + 7) // 8 * 8 + 2
    is_usual = first_field == _IN_PORT_FIRST and _PACKET_IN.size < start <= len(data)
    return PacketIn(port, bytes(data[start:]), cookie) if is_usual else None


def decode_bytes(data: bytes) -> FromSwitch | None:
    """None for a message that is of no concern to an update. A malformed one raises."""
    version, kind, length, xid = HEADER.unpack_from(data)
    match kind:
        case ofp.OFPT_BARRIER_REPLY:
            return BarrierReply(xid)
        case ofp.OFPT_PACKET_IN:
            if usual := decode_packet_in(data):
                return usual
            wire = parser.msg_parser(PROTOCOL, version, kind, length, xid, data)
            return PacketIn(wire.match.get("in_port", 0), bytes(wire.data), wire.cookie)
        case ofp.OFPT_FLOW_REMOVED:
            cookie, priority, table = struct.unpack_from("!QHxB", data, HEADER.size)
            if is_transient(cookie):
                return Removed(RuleKey(table, priority, unpack_match(data, 48)), cookie)
        case ofp.OFPT_ERROR:
            return _error(xid, data)
        case ofp.OFPT_MULTIPART_REPLY:
            return _listing(xid, data)
        case ofp.OFPT_EXPERIMENTER:
            return extensions.decode(xid, data[HEADER.size :])
        case ofp.OFPT_PORT_STATUS:
            (port,) = rules.unpack_ports(data[16:])
            return PortChange(port._replace(is_up=port.is_up and data[8] != ofp.OFPPR_DELETE))
        case ofp.OFPT_ROLE_REPLY:
            role, generation = ROLE.unpack_from(data, HEADER.size)
            return RoleReply(xid, role == ofp.OFPCR_ROLE_MASTER, generation)
    return None


def decode(wire: Any) -> FromSwitch | None:
    """The same, for a message that os-ken has parsed."""
    return decode_bytes(bytes(wire.buf))
