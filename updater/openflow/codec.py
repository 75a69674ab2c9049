"""The controller's side of the wire: messages to bytes, and os-ken's messages to ours."""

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
from updater.openflow.rules import decode_rule, encode_instructions, encode_match

PROTOCOL = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)


def _flow_mod(rule: Rule, command: int, instructions: list[Any], lifetime: int = 0) -> Any:
    return parser.OFPFlowMod(
        PROTOCOL,
        cookie=rule.cookie,
        cookie_mask=2**64 - 1 if command == ofp.OFPFC_DELETE else 0,
        table_id=rule.table,
        command=command,
        hard_timeout=lifetime,
        priority=rule.priority,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        match=encode_match(rule.match),
        instructions=instructions,
    )


def _query(query: Query) -> list[Any]:
    match query.topic:
        case Topic.GROUPS:
            return [parser.OFPGroupFeaturesStatsRequest(PROTOCOL)]
        case Topic.BUNDLES:
            kinds = (ofp.ONF_BCT_OPEN_REQUEST, ofp.ONF_BCT_DISCARD_REQUEST)
            return [parser.ONFBundleCtrlMsg(PROTOCOL, query.xid, kind, 0, []) for kind in kinds]
        case Topic.LEARN:
            learn = parser.NXActionLearn(table_id=1, specs=[], hard_timeout=1)
            apply = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [learn])
            return [_flow_mod(query.rule, ofp.OFPFC_ADD, [apply], query.lifetime_seconds)]


def _wire_messages(message: ToSwitch) -> list[Any]:
    match message:
        case FlowMod(_, rule, True):
            return [_flow_mod(rule, ofp.OFPFC_DELETE_STRICT, [])]
        case FlowMod(_, rule, _, lifetime):
            # An add overwrites in one step, cookie included, which a modify would leave as it was.
            return [_flow_mod(rule, ofp.OFPFC_ADD, encode_instructions(rule), lifetime)]
        case Sweep(_, cookie):
            return [_flow_mod(Rule(ANY, cookie=cookie), ofp.OFPFC_DELETE, [])]
        case Barrier():
            return [parser.OFPBarrierRequest(PROTOCOL)]
        case PacketOut(port, frame):
            actions = [parser.OFPActionOutput(port, 0)]
            return [
                parser.OFPPacketOut(
                    PROTOCOL, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame
                )
            ]
        case TableRequest():
            return [parser.OFPFlowStatsRequest(PROTOCOL)]
        case Query():
            return _query(message)


def encode(message: ToSwitch) -> bytes:
    data = b""
    for wire in _wire_messages(message):
        wire.xid = getattr(message, "xid", 0)
        wire.serialize()
        data += wire.buf
    return data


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
