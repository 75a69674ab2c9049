"""Rules as os-ken's OpenFlow 1.3 structures, and back."""

import struct
from functools import cache, lru_cache
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.formats.action_syntax import protocol_name
from updater.formats.errors import BadValueError
from updater.formats.match_syntax import FIELD_NAMES, canonical_vlan
from updater.formats.rule_syntax import format_rule, parse_rule
from updater.formats.values import format_field_value, parse_field_value
from updater.network import fields as f
from updater.network.actions import (
    MAX_PORT,
    Action,
    Output,
    PopVlan,
    PushVlan,
    ReservedPort,
    SetField,
)
from updater.network.fields import Field, Notation
from updater.network.match import ANY, Match
from updater.network.rule import Rule

_OXM_NAMES = {
    "dl_src": "eth_src",
    "dl_dst": "eth_dst",
    "dl_type": "eth_type",
    "nw_src": "ipv4_src",
    "nw_dst": "ipv4_dst",
    "nw_proto": "ip_proto",
    "nw_ecn": "ip_ecn",
    "icmp_type": "icmpv4_type",
    "icmp_code": "icmpv4_code",
    "ipv6_label": "ipv6_flabel",
}
_FIELDS = FIELD_NAMES | {oxm: FIELD_NAMES[name] for name, oxm in _OXM_NAMES.items()}


def oxm_name(field: Field, match: Match) -> str:
    name = protocol_name(field, match)
    return _OXM_NAMES.get(name, name)


def _oxm_value(field: Field, value: int) -> int | str:
    is_number = field.notation in (Notation.DECIMAL, Notation.HEX)
    return value if is_number else format_field_value(field, value)


@cache
def _oxm_layout(name: str) -> tuple[int, int]:
    number, kind = ofp.oxm_get_field_info_by_name(name)
    return number, kind.size


def encode_match(match: Match) -> bytes:
    """Packed here: os-ken takes addresses only as text, and is ten times slower for it."""
    entries = []
    for field, value, mask in match.fields():
        number, size = _oxm_layout(oxm_name(field, match))
        body = value.to_bytes(size) + (b"" if mask == field.ones else mask.to_bytes(size))
        entries.append(
            (number, (number << 9 | (len(body) > size) << 8 | len(body)).to_bytes(4) + body)
        )
    # In the order of their numbers, each field comes after its prerequisites.
    packed = b"".join(entry for _, entry in sorted(entries))
    return (
        struct.pack("!HH", ofp.OFPMT_OXM, 4 + len(packed)) + packed + bytes(-(4 + len(packed)) % 8)
    )


def encode_action(action: Action, match: Match) -> Any:
    match action:
        case Output(port, max_len):
            return parser.OFPActionOutput(port, max_len)
        case SetField(field, value):
            return parser.OFPActionSetField(**{oxm_name(field, match): _oxm_value(field, value)})
        case PushVlan(ethertype):
            return parser.OFPActionPushVlan(ethertype)
        case PopVlan():
            return parser.OFPActionPopVlan()


def pack_actions(actions: list[Any]) -> bytes:
    packed = bytearray()
    if actions:
        parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions).serialize(packed, 0)
    return bytes(packed)


@lru_cache(maxsize=4096)
def _pack_own_actions(actions: tuple[Action, ...], protocol: Match) -> bytes:
    return pack_actions([encode_action(action, protocol) for action in actions])


def encode_instructions(rule: Rule) -> bytes:
    return _pack_own_actions(rule.actions, rule.match.without(~f.NW_PROTO.bits))


def _field(name: str) -> Field:
    if name not in _FIELDS:
        raise BadValueError(f"it uses the field {name}")
    return _FIELDS[name]


@lru_cache(maxsize=65536)
def _number(field: Field, value: int | str) -> int:
    return value & field.ones if isinstance(value, int) else parse_field_value(field, value)


def decode_match(oxm: Any) -> Match:
    match = ANY
    for name, value in oxm.items():
        field = _field(name)
        parts = value if isinstance(value, tuple) else (value,)
        match = match.where(field, *(_number(field, part) for part in parts))
    return canonical_vlan(match)


def decode_action(action: Any) -> Action:
    match action:
        case parser.OFPActionOutput(port=ofp.OFPP_CONTROLLER):
            return Output(action.port, action.max_len)
        case parser.OFPActionOutput():
            if action.port > MAX_PORT and action.port not in list(ReservedPort):
                names = {ofp.OFPP_NORMAL: "NORMAL", ofp.OFPP_FLOOD: "FLOOD", ofp.OFPP_ALL: "ALL"}
                raise BadValueError(f"it outputs to {names.get(action.port, hex(action.port))}")
            return Output(action.port)
        case parser.OFPActionSetField():
            field = _field(action.key)
            present = f.VLAN_PRESENT if field is f.VLAN_VID else 0
            return SetField(field, _number(field, action.value) | present)
        case parser.OFPActionPushVlan():
            return PushVlan(action.ethertype)
        case parser.OFPActionPopVlan():
            return PopVlan()
    raise BadValueError(f"it has the action {type(action).__name__}")


def decode_rule(entry: Any) -> Rule:
    """A flow-mod or a flow's statistics. Raises BadValueError rather than leave anything out."""
    if entry.idle_timeout or entry.hard_timeout:
        raise BadValueError("it has a timeout")
    actions: list[Action] = []
    for instruction in entry.instructions:
        if instruction.type != ofp.OFPIT_APPLY_ACTIONS:
            raise BadValueError(f"it has the instruction {type(instruction).__name__}")
        actions += map(decode_action, instruction.actions)
    match = decode_match(entry.match)
    rule = Rule(match, tuple(actions), entry.priority, entry.cookie, entry.table_id)
    # Rules are stored as text, so only one that reads back is of any use.
    return parse_rule(format_rule(rule))
