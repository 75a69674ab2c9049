"""Matches within OpenFlow 1.3 messages, and os-ken's names for their fields."""

from functools import lru_cache

from updater.formats.errors import BadValueError
from updater.formats.ofctl.actions import protocol_name
from updater.formats.ofctl.fields import NAMES
from updater.formats.ofctl.matches import FIELD_NAMES, format_match, parse_match
from updater.network import fields as f
from updater.network.caches import Memo
from updater.network.encoding.codes import MATCH_CODES, read_code
from updater.network.encoding.matches import entry_match, match_entries, pack_match, unpack_entries
from updater.network.fields import Field
from updater.network.match import ANY, Match

_OXM_NAMES = {
    **{"dl_src": "eth_src", "dl_dst": "eth_dst", "dl_type": "eth_type"},
    **{"nw_src": "ipv4_src", "nw_dst": "ipv4_dst", "nw_proto": "ip_proto", "nw_ecn": "ip_ecn"},
    **{"icmp_type": "icmpv4_type", "icmp_code": "icmpv4_code", "ipv6_label": "ipv6_flabel"},
    **{"tun_id": "tunnel_id", "tun_src": "tun_ipv4_src", "tun_dst": "tun_ipv4_dst"},
    **{"nw_frag": "ip_frag", "tcp_flags": "tcp_flags_nxm", "nd_target": "ipv6_nd_target"},
    **{"nd_sll": "ipv6_nd_sll", "nd_tll": "ipv6_nd_tll"},
}
_FIELDS = NAMES | {"in_port": NAMES["in_port_oxm"]} | {x: NAMES[n] for n, x in _OXM_NAMES.items()}
_FIELDS |= f.VIEWS
_SHAPE_BITS = f.DL_TYPE.bits | f.NW_PROTO.bits | f.VLAN_BITS | f.PACKET_TYPE.bits


def oxm_name(field: Field, match: Match, protocol: int = 0) -> str:
    """What os-ken calls the field."""
    name = protocol_name(field, match, protocol)
    return _OXM_NAMES.get(name, name)


def pack_field(name: str, value: int, mask: int | None = None) -> bytes:
    """One entry of a match, for the field that os-ken calls so."""
    return MATCH_CODES[_FIELDS[name]].entry(value, mask)


encode_match = pack_match


@lru_cache(maxsize=1024)
def unpack_field(entry: bytes) -> tuple[str, Field, Match]:
    """Raises BadValueError for a field that is not known."""
    try:
        field, match = read_code(entry, 0)[0].field, entry_match(entry)
    except ValueError as error:
        raise BadValueError(str(error)) from None
    base = f.IN_PORT if field.bits & f.IN_PORT.bits else FIELD_NAMES[field.name]
    return oxm_name(base if base is f.IN_PORT else field, ANY), base, match


def match_end(data: bytes, start: int) -> int:
    """Where what follows the match begins."""
    return start + (int.from_bytes(data[start + 2 : start + 4]) + 7) // 8 * 8


def _survives_text(shape: tuple[int, int]) -> bool:
    match = Match(*shape)
    try:
        match_entries(match)
        return parse_match(format_match(match)) == match
    except ValueError:
        return False


_SURVIVES_TEXT = Memo(_survives_text)


def read_match(entries: bytes) -> Match:
    """Rules are stored as text, so a match that would not read back is kept as bytes, whole."""
    match = unpack_entries(entries)
    if _SURVIVES_TEXT[match[0] & _SHAPE_BITS, match[1]]:
        return match
    return ANY.with_unread(entries)


def unpack_match(data: bytes, start: int = 0) -> Match:
    """The match that begins here. Raises ValueError if its lengths do not add up."""
    end = start + int.from_bytes(data[start + 2 : start + 4])
    if not start + 4 <= end <= len(data):
        raise ValueError("a match has the wrong length")
    return read_match(bytes(data[start + 4 : end]))
