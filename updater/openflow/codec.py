"""The controller's side of the wire: messages to bytes, and os-ken's messages to ours."""

import struct
from functools import lru_cache
from typing import Any

from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.formats.errors import BadValueError
from updater.network.match import ANY
from updater.network.messages import (
    TABLE_FULL,
    Barrier,
    BarrierReply,
    FlowMod,
    Forward,
    FromSwitch,
    Identity,
    Learn,
    PacketIn,
    PacketOut,
    Query,
    Refusal,
    Removed,
    Sweep,
    TableReply,
    TableRequest,
    Tally,
    Topic,
    ToSwitch,
)
from updater.network.rule import (
    LANE_COOKIE,
    LANE_COOKIE_MASK,
    PROFILE_COOKIE,
    Rule,
    RuleKey,
    is_transient,
)
from updater.openflow.learning import encode_learning
from updater.openflow.rules import (
    decode_match,
    decode_rule,
    encode_instructions,
    encode_match,
    pack_actions,
)

PROTOCOL = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)
HEADER = struct.Struct(ofp.OFP_HEADER_PACK_STR)
_PACKET_OUT = struct.Struct(ofp.OFP_PACKET_OUT_PACK_STR)
_PACKET_IN = struct.Struct("!16xQ2xHII")
_IN_PORT_FIRST = ofp.OXM_OF_IN_PORT


def frame(kind: int, xid: int, body: bytes = b"") -> bytes:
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
    head = (rule.cookie, cookie_mask, rule.table, command, idle, lifetime, rule.priority)
    flags = ofp.OFPFF_SEND_FLOW_REM * tells_removal
    body = struct.pack(
        ofp.OFP_FLOW_MOD_PACK_STR0, *head, ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY, flags
    )
    return frame(ofp.OFPT_FLOW_MOD, xid, body + encode_match(rule.match) + instructions)


def _serialised(xid: int, wire: Any) -> bytes:
    wire.xid = xid
    wire.serialize()
    return bytes(wire.buf)


@lru_cache(maxsize=1024)
def _packet_out_head(port: int) -> bytes:
    actions = [parser.OFPActionOutput(port, 0)]
    wire = parser.OFPPacketOut(PROTOCOL, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, b"")
    return _serialised(0, wire)[HEADER.size :]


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


def encode(message: ToSwitch) -> bytes:
    match message:
        case FlowMod(xid, rule, True):
            return _flow_mod(xid, ofp.OFPFC_DELETE_STRICT, rule)
        case FlowMod(xid, rule, _, lifetime, idle, tells):
            # An add overwrites in one step, cookie included, which a modify would leave as it was.
            return _flow_mod(
                xid, ofp.OFPFC_ADD, rule, encode_instructions(rule), lifetime, idle, tells
            )
        case Learn(xid, rule, lifetime):
            return _flow_mod(xid, ofp.OFPFC_ADD, rule, encode_learning(message), lifetime, 0, True)
        case Forward(in_port, rule, data):
            actions = encode_instructions(rule)[ofp.OFP_INSTRUCTION_ACTIONS_SIZE :]
            head = _PACKET_OUT.pack(ofp.OFP_NO_BUFFER, in_port, len(actions))
            return frame(ofp.OFPT_PACKET_OUT, 0, head + actions + data)
        case Sweep(xid, cookie):
            return _flow_mod(xid, ofp.OFPFC_DELETE, Rule(ANY, cookie=cookie))
        case Barrier(xid):
            return _serialised(xid, parser.OFPBarrierRequest(PROTOCOL))
        case PacketOut(port, data):
            return frame(ofp.OFPT_PACKET_OUT, 0, _packet_out_head(port) + data)
        case TableRequest(xid, lanes_only):
            cookies = {"cookie": LANE_COOKIE, "cookie_mask": LANE_COOKIE_MASK} if lanes_only else {}
            return _serialised(xid, parser.OFPFlowStatsRequest(PROTOCOL, **cookies))
        case Query():
            return _query(message)


def identity(hello: Any, features: Any, description: Any) -> Identity:
    """A hello without a list of versions stands for its own and, as a rule, all before it."""
    listed = [version for element in getattr(hello, "elements", ()) for version in element.versions]
    versions = listed or range(1, hello.version + 1)
    parts = (description.mfr_desc, description.hw_desc, description.sw_desc)
    text = ", ".join(part.decode(errors="replace") for part in parts if part)
    return Identity(text, tuple(f"1.{version - 1}" for version in versions), features.n_tables)


def _refusal_in_words(kind: int, code: int) -> str:
    if (kind, code) == (ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_TABLE_FULL):
        return TABLE_FULL
    subjects = {
        ofp.OFPET_BAD_MATCH: "it cannot use the match",
        ofp.OFPET_BAD_ACTION: "it cannot use an action",
        ofp.OFPET_BAD_INSTRUCTION: "it cannot use an instruction",
    }
    return f"{subjects.get(kind, 'error')} ({ofp.ofp_error_code_to_str(kind, code)})"


def _key(entry: Any) -> RuleKey:
    return RuleKey(entry.table_id, entry.priority, decode_match(entry.match))


def _table_part(wire: Any) -> TableReply:
    rules, unreadable, packets, transient = [], [], [], []
    for entry in wire.body:
        try:
            if is_transient(entry.cookie):
                times = entry.idle_timeout, entry.hard_timeout
                transient.append(Tally(_key(entry), entry.cookie, entry.packet_count, *times))
            elif entry.cookie != PROFILE_COOKIE:
                rules.append(decode_rule(entry))
                packets.append(entry.packet_count)
        except BadValueError as error:
            unreadable.append(f"table {entry.table_id}, priority {entry.priority}: {error}")
    more = bool(wire.flags & ofp.OFPMPF_REPLY_MORE)
    return TableReply(
        wire.xid, tuple(rules), tuple(unreadable), more, tuple(packets), tuple(transient)
    )


def decode_packet_in(data: bytes) -> PacketIn | None:
    """The usual form, read twenty times as fast as os-ken does. None for any other."""
    if len(data) < _PACKET_IN.size:
        return None
    cookie, match_length, first_field, port = _PACKET_IN.unpack_from(data)
    start = ofp.OFP_PACKET_IN_SIZE - ofp.OFP_MATCH_SIZE + (match_length + 7) // 8 * 8 + 2
    is_usual = first_field == _IN_PORT_FIRST and _PACKET_IN.size < start <= len(data)
    return PacketIn(port, bytes(data[start:]), cookie) if is_usual else None


def decode(wire: Any) -> FromSwitch | None:
    """None for a message that is of no concern to an update."""
    match wire:
        case parser.OFPBarrierReply():
            return BarrierReply(wire.xid)
        case parser.OFPPacketIn():
            return PacketIn(wire.match.get("in_port", 0), bytes(wire.data), wire.cookie)
        case parser.OFPFlowRemoved() if is_transient(wire.cookie):
            return Removed(_key(wire), wire.cookie)
        case parser.OFPErrorMsg():
            return Refusal(wire.xid, _refusal_in_words(wire.type, wire.code))
        case parser.OFPGroupFeaturesStatsReply() if not any(wire.body.max_groups):
            return Refusal(wire.xid, "it has room for no group")
        case parser.OFPFlowStatsReply():
            return _table_part(wire)
    return None
