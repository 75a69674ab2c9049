"""Matches as lists of OXM entries. An entry that is not known is kept in `Match.unread`."""

import struct
from collections.abc import Iterator

from updater.network import fields as f
from updater.network.caches import Memo
from updater.network.encoding.codes import MATCH_CODES, coded_field, read_code, read_entry
from updater.network.fields import Field
from updater.network.match import ANY, Match, masked_fields

_HEAD = struct.Struct("!HH")
_OXM = 1
_PROTO_BITS = f.NW_PROTO.bits
_PRESENT = f.VLAN_VID.put(0, f.VLAN_PRESENT)
BY_ETHERTYPE = 1
"""The namespace of a `packet_type` for packets without an Ethernet header."""


def framed(entries: bytes) -> bytes:
    """A match of these entries."""
    return _HEAD.pack(_OXM, 4 + len(entries)) + entries + bytes(-(4 + len(entries)) % 8)


def _in_order(mask: int, protocol: int) -> list[tuple[Field, int]]:
    """In the order of their numbers, with OpenFlow's own first, each follows its prerequisites."""

    def rank(part: tuple[Field, int]) -> tuple[bool, bool, int]:
        number = MATCH_CODES[part[0]].number
        return part[0] is not f.PACKET_TYPE, number >> 15 != 0x80, number

    return sorted(((coded_field(x, protocol), m) for x, m in masked_fields(mask)), key=rank)


def _entry(field: Field, value: int, mask: int) -> bytes:
    return MATCH_CODES[field].entry(value, None if mask == field.ones else mask)


def match_entries(match: Match) -> bytes:
    """The entries alone, with no head or padding."""
    value, mask = match
    if f.PACKET_TYPE.get(value) >> 16 == BY_ETHERTYPE:
        mask &= ~f.DL_TYPE.bits
    parts = _in_order(mask, f.NW_PROTO.get(value))
    return b"".join(_entry(x, x.get(value), its) for x, its in parts) + match.unread


def _template(shape: tuple[int, int]) -> tuple[int, int, list[tuple[int, int, int]]]:
    """The packed match with all values 0, as a number, and where each field's value goes."""
    mask, protocol = shape
    empty = framed(match_entries(Match(protocol, mask)))
    places, at = [], _HEAD.size
    for field, its in _in_order(mask, f.NW_PROTO.get(protocol)):
        code = MATCH_CODES[field]
        end = at + len(code.header(0)) + code.size
        places.append((field.bits, field.offset, 8 * (len(empty) - end)))
        at += len(_entry(field, 0, its))
    return int.from_bytes(empty), len(empty), places


_TEMPLATES = Memo(_template)


def pack_match(match: Match) -> bytes:
    """The match as a flow-mod carries it."""
    value, mask = match
    if mask.bit_length() > f.TUN_METADATA0.offset:
        return framed(match_entries(match))
    number, size, places = _TEMPLATES[mask, value & _PROTO_BITS]
    for bits, offset, shift in places:
        number |= (value & bits) >> offset << shift
    return number.to_bytes(size)


def entries(data: bytes) -> Iterator[bytes]:
    """The entries of a match, one by one."""
    at = 0
    while at < len(data):
        if at + 4 > len(data) or (end := at + 4 + data[at + 3]) > len(data):
            raise ValueError("a match field has the wrong length")
        yield data[at:end]
        at = end


def entry_match(entry: bytes) -> Match:
    """What one entry matches. ValueError if no `Match` says just that."""
    code, value, mask = read_entry(entry)
    field = code.field
    mask = field.ones if mask is None else mask
    if not mask or value & ~mask or (mask != field.ones and not field.maskable):
        raise ValueError(f"its {field.name} has a mask that cannot be")
    if field is f.SHORT_IN_PORT:
        return ANY.where(f.IN_PORT, f.long_port(value))
    if field.bits == f.IN_PORT.bits or field is f.ACTSET_OUTPUT:
        if 0xFF00 <= value <= 0xFFFF or 0xFFFFFF00 < value < 0xFFFFFFF7:
            raise ValueError(f"its port {value} has no spelling")
    elif field is f.NW_FRAG and (value, mask) == (2, 3):
        raise ValueError("its nw_frag matches no packet")
    return Match(value << field.offset & field.bits, mask << field.offset & field.bits)


def _known(entry: bytes) -> Match | None:
    try:
        return entry_match(entry)
    except ValueError:
        return None


_ENTRIES = Memo(_known, 1 << 16)
_ADDRESSES = {
    code.header(code.size << masked, masked): (field.offset, field.width * masked, field.ones)
    for field, code in MATCH_CODES.items()
    if field.notation in (f.Notation.IPV4, f.Notation.IPV6, f.Notation.MAC)
    for masked in (False, True)
}
"""These differ from rule to rule, so they are read each time: where each goes, by its header."""


def _presence(entry: bytes) -> bytes:
    """A test for a tunnel option is as long as the option, which text does not say."""
    try:
        code = read_code(entry, 0)[0]
    except ValueError:
        return entry
    return code.entry(0, 0) if code.is_variable and entry[2] & 1 and not any(entry[4:]) else entry


def with_packet_type(match: Match) -> Match:
    """Say by `dl_type` what a `packet_type` says of it, and leave out Ethernet's, as dumps do."""
    kind = match.exact(f.PACKET_TYPE)
    if kind == 0:
        return match.without(f.PACKET_TYPE.bits)
    return match.where(f.DL_TYPE, kind & 0xFFFF) if kind and kind >> 16 == BY_ETHERTYPE else match


def unpack_entries(data: bytes) -> Match:
    """The match that these entries make."""
    value = mask = at = 0
    unread = b""
    size = len(data)
    while at < size:
        if at + 4 > size or (end := at + 4 + data[at + 3]) > size:
            raise ValueError("a match field has the wrong length")
        part: tuple[int, int] | None
        if address := _ADDRESSES.get(data[at : at + 4]):
            offset, shift, ones = address
            number = int.from_bytes(data[at + 4 : end])
            its_value, its_mask = number >> shift, number & ones if shift else ones
            is_sound = its_mask and its_value & its_mask == its_value
            part = (its_value << offset, its_mask << offset) if is_sound else None
        else:
            part = _ENTRIES[data[at:end]]
        if part is None or part[1] & mask:
            unread += _presence(data[at:end])
        else:
            value |= part[0]
            mask |= part[1]
        at = end
    if mask & _PRESENT and not value & f.VLAN_BITS:
        mask &= ~f.VLAN_PCP.bits
    match = tuple.__new__(Match, (value, mask))
    if mask > f.EVERY_BIT:
        match = with_packet_type(match)
    return match.with_unread(unread) if unread else match
