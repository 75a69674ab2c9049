"""Matches as OpenFlow 1.3 packs them. os-ken goes through text, and is ten times slower for it."""

import struct
from functools import lru_cache

from os_ken.ofproto import ofproto_v1_3 as ofp

from updater.formats.errors import BadValueError
from updater.formats.ofctl.actions import protocol_name
from updater.formats.ofctl.matches import FIELD_NAMES, canonical_vlan
from updater.network import fields as f
from updater.network.fields import Field
from updater.network.match import Match

_OXM_NAMES = {
    **{"dl_src": "eth_src", "dl_dst": "eth_dst", "dl_type": "eth_type"},
    **{"nw_src": "ipv4_src", "nw_dst": "ipv4_dst", "nw_proto": "ip_proto", "nw_ecn": "ip_ecn"},
    **{"icmp_type": "icmpv4_type", "icmp_code": "icmpv4_code", "ipv6_label": "ipv6_flabel"},
    **{"tun_id": "tunnel_id", "tun_src": "tun_ipv4_src", "tun_dst": "tun_ipv4_dst"},
    **{"nw_frag": "ip_frag", "tcp_flags": "tcp_flags_nxm", "nd_target": "ipv6_nd_target"},
    **{"nd_sll": "ipv6_nd_sll", "nd_tll": "ipv6_nd_tll"},
}
_FIELDS = FIELD_NAMES | {oxm: FIELD_NAMES[name] for name, oxm in _OXM_NAMES.items()}
_EXPERIMENTER = 0xFFFF
_LAYOUTS = {each.name: (each.oxm_type, each.type.size) for each in ofp.oxm_types}
_NAMES = {
    (each.oxm_type, getattr(each, "experimenter_id", None)): each.name for each in ofp.oxm_types
}
_HEAD = struct.Struct("!HH")


def oxm_name(field: Field, match: Match, protocol: int = 0) -> str:
    name = protocol_name(field, match, protocol)
    return _OXM_NAMES.get(name, name)


def pack_field(name: str, value: int, mask: int | None = None) -> bytes:
    number, size = _LAYOUTS[name]
    body = value.to_bytes(size) + (b"" if mask is None else mask.to_bytes(size))
    return int(number << 9 | (mask is not None) << 8 | len(body)).to_bytes(4) + body


def encode_match(match: Match) -> bytes:
    entries = [
        pack_field(oxm_name(field, match), value, None if mask == field.ones else mask)
        for field, value, mask in match.fields()
    ]
    # OpenFlow's own fields first. In the order of their numbers, each follows its prerequisites.
    packed = b"".join(sorted(entries, key=lambda entry: (entry[0] != 0x80, entry)))
    return _HEAD.pack(ofp.OFPMT_OXM, 4 + len(packed)) + packed + bytes(-(4 + len(packed)) % 8)


@lru_cache(maxsize=65536)
def unpack_field(entry: bytes) -> tuple[str, Field, Match]:
    """Raises BadValueError for a field that rules cannot have."""
    head = int.from_bytes(entry[:4])
    has_owner = head >> 16 == _EXPERIMENTER
    owner, body = (int.from_bytes(entry[4:8]), entry[8:]) if has_owner else (None, entry[4:])
    name = _NAMES.get((head >> 9, owner), f"number {head >> 9:#x}")
    if name not in _FIELDS or name in ("vlan_tci", "nw_tos"):
        raise BadValueError(f"it uses the field {name}")
    field, size = _FIELDS[name], len(body) >> (head >> 8 & 1)
    mask = int.from_bytes(body[size:]) & field.ones if size < len(body) else None
    return name, field, Match().where(field, int.from_bytes(body[:size]) & field.ones, mask)


def match_end(data: bytes, start: int) -> int:
    """Where what follows the match begins."""
    return start + (int.from_bytes(data[start + 2 : start + 4]) + 7) // 8 * 8


def unpack_match(data: bytes, start: int = 0) -> Match:
    at, end = start + 4, start + _HEAD.unpack_from(data, start)[1]
    value = mask = 0
    while at < end:
        following = at + 4 + data[at + 3]
        part = unpack_field(data[at:following])[2]
        value, mask, at = value | part.value, mask | part.mask, following
    return canonical_vlan(Match(value, mask)) if mask & f.VLAN_BITS else Match(value, mask)
