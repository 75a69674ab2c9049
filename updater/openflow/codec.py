"""The controller's side of the wire: messages to bytes, and os-ken's messages to ours."""

from typing import Any

from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.formats.errors import BadValueError
from updater.network.messages import (
    Barrier,
    BarrierReply,
    FlowMod,
    FromSwitch,
    PacketIn,
    PacketOut,
    Refusal,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.openflow.rules import decode_rule, encode_instructions, encode_match

PROTOCOL = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)
TABLE_FULL = "the table is full"


def encode(message: ToSwitch) -> bytes:
    match message:
        case FlowMod(_, rule, delete):
            # An add overwrites in one step, cookie included, which a modify would leave as it was.
            wire = parser.OFPFlowMod(
                PROTOCOL,
                cookie=rule.cookie,
                table_id=rule.table,
                command=ofp.OFPFC_DELETE_STRICT if delete else ofp.OFPFC_ADD,
                priority=rule.priority,
                out_port=ofp.OFPP_ANY,
                out_group=ofp.OFPG_ANY,
                match=encode_match(rule.match),
                instructions=[] if delete else encode_instructions(rule),
            )
        case Barrier():
            wire = parser.OFPBarrierRequest(PROTOCOL)
        case PacketOut(port, frame):
            actions = [parser.OFPActionOutput(port, 0)]
            wire = parser.OFPPacketOut(
                PROTOCOL, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame
            )
        case TableRequest():
            wire = parser.OFPFlowStatsRequest(PROTOCOL)
    wire.xid = getattr(message, "xid", 0)
    wire.serialize()
    return bytes(wire.buf)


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
    for entry in wire.body:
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
        case parser.OFPFlowStatsReply():
            return _table_part(wire)
    return None
