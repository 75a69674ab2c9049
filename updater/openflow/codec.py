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
    FromSwitch,
    Identity,
    PacketIn,
    PacketOut,
    Query,
    Refusal,
    Sweep,
    TableReply,
    TableRequest,
    Topic,
    ToSwitch,
)
from updater.network.rule import PROFILE_COOKIE, Rule
from updater.openflow.rules import decode_rule, encode_instructions, encode_match, pack_actions

PROTOCOL = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)
HEADER = struct.Struct(ofp.OFP_HEADER_PACK_STR)


def frame(kind: int, xid: int, body: bytes = b"") -> bytes:
    return HEADER.pack(ofp.OFP_VERSION, kind, HEADER.size + len(body), xid) + body


def _flow_mod(
    xid: int, command: int, rule: Rule, instructions: bytes = b"", lifetime: int = 0
) -> bytes:
    cookie_mask = 2**64 - 1 if command == ofp.OFPFC_DELETE else 0
    head = (rule.cookie, cookie_mask, rule.table, command, 0, lifetime, rule.priority)
    body = struct.pack(
        ofp.OFP_FLOW_MOD_PACK_STR0, *head, ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY, 0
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
        case FlowMod(xid, rule, _, lifetime):
            # An add overwrites in one step, cookie included, which a modify would leave as it was.
            return _flow_mod(xid, ofp.OFPFC_ADD, rule, encode_instructions(rule), lifetime)
        case Sweep(xid, cookie):
            return _flow_mod(xid, ofp.OFPFC_DELETE, Rule(ANY, cookie=cookie))
        case Barrier(xid):
            return _serialised(xid, parser.OFPBarrierRequest(PROTOCOL))
        case PacketOut(port, data):
            return frame(ofp.OFPT_PACKET_OUT, 0, _packet_out_head(port) + data)
        case TableRequest(xid):
            return _serialised(xid, parser.OFPFlowStatsRequest(PROTOCOL))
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


def _table_part(wire: Any) -> TableReply:
    rules, unreadable = [], []
    entries = [entry for entry in wire.body if entry.cookie != PROFILE_COOKIE]
    for entry in entries:
        try:
            rules.append(decode_rule(entry))
        except BadValueError as error:
            unreadable.append(f"table {entry.table_id}, priority {entry.priority}: {error}")
    more = bool(wire.flags & ofp.OFPMPF_REPLY_MORE)
    return TableReply(wire.xid, tuple(rules), tuple(unreadable), more)


def decode(wire: Any) -> FromSwitch | None:
    """None for a message that is of no concern to an update."""
    match wire:
        case parser.OFPBarrierReply():
            return BarrierReply(wire.xid)
        case parser.OFPPacketIn():
            return PacketIn(wire.match.get("in_port", 0), bytes(wire.data))
        case parser.OFPErrorMsg():
            return Refusal(wire.xid, _refusal_in_words(wire.type, wire.code))
        case parser.OFPGroupFeaturesStatsReply() if not any(wire.body.max_groups):
            return Refusal(wire.xid, "it has room for no group")
        case parser.OFPFlowStatsReply():
            return _table_part(wire)
    return None
