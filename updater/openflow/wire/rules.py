"""Flow entries, groups, meters and ports as OpenFlow 1.3 packs them, and back."""

import struct
from contextlib import suppress
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.formats.ofctl.matches import KIND_BITS
from updater.formats.ofctl.rules import FLAGS, format_rule, parse_rule
from updater.network import fields as f
from updater.network.actions import Action, Goto, Opaque, every_action
from updater.network.caches import Memo
from updater.network.encoding import numbered
from updater.network.encoding.actions import opaque_instructions, raw_bytes
from updater.network.encoding.numbered import pack_numbered
from updater.network.encoding.size import INSTRUCTIONS
from updater.network.match import Match
from updater.network.messages import PortState
from updater.network.rule import LAST_TABLE, Rule, new_rule
from updater.openflow.wire.instructions import (
    pack_action_list,
    unpack_action_list,
    unpack_instructions,
)
from updater.openflow.wire.oxm import encode_match, match_end, oxm_name, read_match, unpack_match

__all__ = ["encode_match", "oxm_name", "pack_numbered"]

KEPT_FLAGS = sum(FLAGS.values())
_PORT = struct.Struct("!I12x16sII24x")
_STATISTICS = struct.Struct("!2xB9xHHHH4xQQ8x")
_PROTO_BITS, _PROTO_OFFSET = f.NW_PROTO.bits, f.NW_PROTO.offset
_ACTION_KIND_BITS = KIND_BITS & ~f.VLAN_BITS | f.VLAN_VID.put(0, f.VLAN_PRESENT)


def encode_instructions(rule: Rule) -> bytes:
    """All that follows the match in a flow-mod."""
    return INSTRUCTIONS.get(rule.actions, (rule.match[0] & _PROTO_BITS) >> _PROTO_OFFSET)


def _through_text(rule: Rule) -> Rule:
    """The rule as it will be once stored. ValueError or LookupError if that would lose a part."""
    stored = parse_rule(format_rule(rule), lenient=True)
    if any(type(x) is Opaque and not raw_bytes(x.text) for x in every_action(stored.actions)):
        raise ValueError("an action has no spelling")
    if parse_rule(format_rule(stored)) != stored:
        raise ValueError("the rule does not read back")
    return stored


def _readable(key: tuple[bytes, int, int]) -> tuple[Action, ...]:
    instructions, value, mask = key
    actions = unpack_instructions(instructions)
    with suppress(ValueError, LookupError):
        return _through_text(Rule(Match(value, mask), actions)).actions
    return opaque_instructions(instructions)


def _listed_match(entries: bytes) -> tuple[Match, int, int]:
    match = read_match(entries)
    return match, match[0] & _ACTION_KIND_BITS, match[1] & _ACTION_KIND_BITS


_ACTIONS = Memo(_readable, 1 << 14)
_MATCHES = Memo(_listed_match, 1 << 16)


def unpack_body(data: bytes, start: int) -> tuple[Match, tuple[Action, ...]]:
    """A match and the instructions after it. What is not known is kept, as unmodelled.

    Raises ValueError if their lengths do not add up.
    """
    if len(data) < start + 8 or not (size := data[start + 2] << 8 | data[start + 3]) >= 4:
        raise ValueError("a match has the wrong length")
    if (end := start + (size + 7 & ~7)) > len(data):
        raise ValueError("a match has the wrong length")
    match, value, mask = _MATCHES[data[start + 4 : start + size]]
    return match, _ACTIONS[data[end:], value, mask]


def statistics_head(entry: bytes) -> tuple[int, ...]:
    """The table, priority, two timeouts, flags, cookie and packet count of a listed flow entry."""
    if len(entry) < _STATISTICS.size:
        raise ValueError("a flow's statistics are cut short")
    return _STATISTICS.unpack_from(entry)


def unpack_statistics(entry: bytes) -> Rule:
    """One listed flow entry. Raises ValueError only if it is malformed."""
    match, actions = unpack_body(entry, _STATISTICS.size)
    table, priority, idle, hard, flags, cookie, _ = _STATISTICS.unpack_from(entry)
    if table > LAST_TABLE:
        raise ValueError(f"there is no table {table}")
    if actions and type(last := actions[-1]) is Goto and last.table <= table:
        actions = opaque_instructions(entry[match_end(entry, _STATISTICS.size) :])
    return new_rule(match, actions, (priority, cookie, table, idle, hard, flags & KEPT_FLAGS))


def _unpack_numbered(data: bytes, is_group: bool) -> Rule:
    with suppress(ValueError, LookupError):
        rule = (numbered.unpack_group if is_group else numbered.unpack_meter)(data)
        stored = _through_text(rule)
        if is_group or stored == rule:
            return stored
    return numbered.unread_numbered(data, is_group)


def unpack_group(data: bytes) -> Rule:
    """One listed group, after its length. One of an unknown form is kept, as unmodelled."""
    return _unpack_numbered(bytes(data), is_group=True)


def unpack_meter(data: bytes) -> Rule:
    """The same for a meter."""
    return _unpack_numbered(bytes(data), is_group=False)


def pack_port(port: PortState) -> bytes:
    """Pack a port's description."""
    return _PORT.pack(port.number, port.name.encode()[:15], 0, not port.is_up)


def unpack_ports(data: bytes) -> tuple[PortState, ...]:
    """Unpack a list of ports' descriptions."""
    if len(data) % _PORT.size:
        raise ValueError("a list of ports has the wrong length")
    return tuple(
        PortState(number, name.split(b"\0")[0].decode(errors="replace"), not (config | state) & 1)
        for number, name, config, state in _PORT.iter_unpack(data)
    )


# The rest serves programs that use os-ken's own objects.


def _bytes_of(structure: Any) -> bytes:
    packed = bytearray()
    structure.serialize(packed, 0)
    return bytes(packed)


def encode_action(action: Action, match: Match) -> Any:
    """Give an action as os-ken's object."""
    return parser.OFPAction.parser(pack_action_list([action], match), 0)


def pack_actions(actions: list[Any]) -> bytes:
    """Pack os-ken's actions."""
    instruction = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)
    return _bytes_of(instruction) if actions else b""


def decode_match(oxm: Any) -> Match:
    """Give the match of os-ken's object."""
    return unpack_match(_bytes_of(parser.OFPMatch(**dict(oxm.items()))))


def decode_action(action: Any) -> Action:
    """Give the action of os-ken's object."""
    return unpack_action_list(_bytes_of(action))[0]


def decode_rule(entry: Any) -> Rule:
    """A flow-mod or a flow's statistics."""
    body = encode_match(decode_match(entry.match)) + b"".join(map(_bytes_of, entry.instructions))
    place = entry.priority, entry.cookie, entry.table_id
    return Rule(*unpack_body(body, 0), *place, entry.idle_timeout, entry.hard_timeout)
