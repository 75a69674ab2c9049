"""Flow entries, groups, meters and ports as OpenFlow 1.3 packs them, and back."""

import struct
from functools import lru_cache
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.formats.errors import BadValueError
from updater.formats.ofctl.matches import KIND_BITS
from updater.formats.ofctl.rules import FLAGS, format_rule, parse_rule
from updater.network import fields as f
from updater.network.actions import Action, Bands, Bucket, Buckets, GroupType, MeterBand
from updater.network.match import Match
from updater.network.messages import PortState
from updater.network.rule import Rule, numbered_rule
from updater.openflow.wire.instructions import (
    items,
    pack_action_list,
    pack_instructions,
    unpack_action_list,
    unpack_instructions,
)
from updater.openflow.wire.oxm import encode_match, match_end, oxm_name, unpack_match

__all__ = ["encode_match", "oxm_name"]

KEPT_FLAGS = sum(FLAGS.values())
_GROUP_TYPES = list(GroupType)
_BUCKET = struct.Struct("!HHII4x")
_BAND = struct.Struct("!HHIIB3x")
_PORT = struct.Struct("!I12x16sII24x")
_STATISTICS = struct.Struct("!2xB9xHHHH4xQQ8x")


def encode_instructions(rule: Rule) -> bytes:
    return pack_instructions(rule.actions, rule.match.without(~f.NW_PROTO.bits))


@lru_cache(maxsize=4096)
def _readable(instructions: bytes, kind: Match) -> tuple[Action, ...]:
    # Rules are stored as text, so only actions that read back are of any use.
    return parse_rule(format_rule(Rule(kind, unpack_instructions(instructions)))).actions


def unpack_body(data: bytes, start: int) -> tuple[Match, tuple[Action, ...]]:
    """A match and the instructions after it. Raises BadValueError rather than leave any out."""
    match = unpack_match(data, start)
    return match, _readable(data[match_end(data, start) :], match.without(~KIND_BITS))


def statistics_head(entry: bytes) -> tuple[int, ...]:
    """The table, priority, two timeouts, flags, cookie and packet count of a listed flow entry."""
    return _STATISTICS.unpack_from(entry)


def unpack_statistics(entry: bytes) -> Rule:
    table, priority, idle, hard, flags, cookie, _ = statistics_head(entry)
    match, actions = unpack_body(entry, _STATISTICS.size)
    return Rule(match, actions, priority, cookie, table, idle, hard, flags & KEPT_FLAGS)


def pack_numbered(rule: Rule) -> bytes:
    """A group or a meter, as it follows the command of a change or the length in a listing."""
    body = rule.actions[0]
    if isinstance(body, Bands):
        bands = (
            _BAND.pack(1 if remark is None else 2, _BAND.size, rate, burst, remark or 0)
            for rate, burst, remark in body.bands
        )
        return struct.pack("!HI", body.flags, rule.number) + b"".join(bands)
    assert isinstance(body, Buckets)
    parts = [struct.pack("!BxI", _GROUP_TYPES.index(body.type), rule.number)]
    for bucket in body.buckets:
        actions = pack_action_list(bucket.actions, Match())
        watched = (
            ofp.OFPP_ANY if x is None else x for x in (bucket.watch_port, bucket.watch_group)
        )
        parts += (_BUCKET.pack(_BUCKET.size + len(actions), bucket.weight, *watched), actions)
    return b"".join(parts)


def unpack_group(data: bytes) -> Rule:
    kind, number = struct.unpack_from("!BxI", data)
    if kind >= len(_GROUP_TYPES):
        raise BadValueError(f"group {number} has the unknown type {kind}")
    buckets = []
    for item in items(data[6:], 0):
        _, weight, *watched = _BUCKET.unpack_from(item)
        weight = weight if _GROUP_TYPES[kind] is GroupType.SELECT else 0
        port, group = (None if each in (0, ofp.OFPP_ANY) else each for each in watched)
        group = 0 if watched[1] == 0 else group
        buckets.append(Bucket(unpack_action_list(item[_BUCKET.size :], True), weight, port, group))
    return numbered_rule(number, Buckets(_GROUP_TYPES[kind], tuple(buckets)))


def unpack_meter(data: bytes) -> Rule:
    flags, number = struct.unpack_from("!HI", data)
    bands = (_BAND.unpack_from(item) for item in items(data[6:]))
    has_bursts = flags & ofp.OFPMF_BURST
    listed = (
        MeterBand(rate, burst if has_bursts else 0, None if kind == 1 else remark)
        for kind, _, rate, burst, remark in bands
    )
    return numbered_rule(number, Bands(flags, tuple(listed)))


def pack_port(port: PortState) -> bytes:
    return _PORT.pack(port.number, port.name.encode()[:15], 0, not port.is_up)


def unpack_ports(data: bytes) -> tuple[PortState, ...]:
    return tuple(
        PortState(number, name.split(b"\0")[0].decode(errors="replace"), not (config | state) & 1)
        for number, name, config, state in _PORT.iter_unpack(data)
    )


# The rest serves programs that hold os-ken's own objects.


def _bytes_of(structure: Any) -> bytes:
    packed = bytearray()
    structure.serialize(packed, 0)
    return bytes(packed)


def encode_action(action: Action, match: Match) -> Any:
    return parser.OFPAction.parser(pack_action_list([action], match), 0)


def pack_actions(actions: list[Any]) -> bytes:
    instruction = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)
    return _bytes_of(instruction) if actions else b""


def decode_match(oxm: Any) -> Match:
    return unpack_match(_bytes_of(parser.OFPMatch(**dict(oxm.items()))))


def decode_action(action: Any) -> Action:
    return unpack_action_list(_bytes_of(action))[0]


def decode_rule(entry: Any) -> Rule:
    """A flow-mod or a flow's statistics. Raises BadValueError rather than leave anything out."""
    body = encode_match(decode_match(entry.match)) + b"".join(map(_bytes_of, entry.instructions))
    place = entry.priority, entry.cookie, entry.table_id
    return Rule(*unpack_body(body, 0), *place, entry.idle_timeout, entry.hard_timeout)
