"""Matches in ovs-ofctl syntax, in and out."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

from updater.formats.errors import BadValueError, quoted
from updater.formats.ofctl.fields import (
    NAMES,
    format_value,
    parse_tos,
    parse_value,
    unknown_term,
)
from updater.formats.values import parse_number
from updater.network import fields as f
from updater.network.caches import Memo
from updater.network.encoding.codes import BASES, MATCH_CODES, read_code
from updater.network.encoding.matches import BY_ETHERTYPE, entries, with_packet_type
from updater.network.fields import Field
from updater.network.match import ANY, Match, masked_fields

__all__ = ["parse_tos", "unknown_term"]

PROTOCOLS: dict[str, tuple[int, int | None]] = {
    "ip": (f.IPV4, None),
    "ipv6": (f.IPV6, None),
    "arp": (f.ARP, None),
    "rarp": (f.RARP, None),
    "tcp": (f.IPV4, f.TCP),
    "udp": (f.IPV4, f.UDP),
    "sctp": (f.IPV4, f.SCTP),
    "icmp": (f.IPV4, f.ICMP),
    "tcp6": (f.IPV6, f.TCP),
    "udp6": (f.IPV6, f.UDP),
    "sctp6": (f.IPV6, f.SCTP),
    "icmp6": (f.IPV6, f.ICMPV6),
    "mpls": (f.MPLS, None),
    "mplsm": (f.MPLS_MULTICAST, None),
}
_PROTOCOL_NAMES = {numbers: name for name, numbers in PROTOCOLS.items()}
TRANSPORTS = {"tcp": f.TCP, "udp": f.UDP, "sctp": f.SCTP}

_BASES = BASES | {f.NW_TOS: f.IP_DSCP, f.VLAN_TCI: f.VLAN_VID, f.SHORT_IN_PORT: f.IN_PORT}
FIELD_NAMES: dict[str, Field] = {name: _BASES.get(field, field) for name, field in NAMES.items()}
_IN_ARP = {"nw_src": "arp_spa", "nw_dst": "arp_tpa", "nw_proto": "arp_op"}
_IN_ARP |= {"ip_src": "arp_spa", "ip_dst": "arp_tpa", "ip_proto": "arp_op"}
_OTHER_WORDS = {"ipv4": "ip", "ip4": "ip", "ip6": "ipv6"}
_OF_A_RULE = ("priority", "cookie", "table", "actions", "idle_timeout", "hard_timeout")
_UNREAD = "unread"
MAX_CAUSES = 10
"""How many faults of one match or list of actions are told."""

_SPACED_SIGN = re.compile(r"\s[=/-]|[=/>]\s")
_IS_ARP = re.compile(r",(?:r?arp|(?:dl|eth)_type=(?:0x0*806|2054|0x8035|32821)),")
_PACKET_TYPE = re.compile(r"(packet_type=\()\s*(\w+)\s*,\s*(\w+)\s*\)", re.IGNORECASE)

KIND_BITS = f.DL_TYPE.bits | f.NW_PROTO.bits | f.VLAN_BITS
"""All of a match that prerequisites and the spelling of actions depend on."""
HAS_VLAN = ANY.where(f.VLAN_VID, f.VLAN_PRESENT, f.VLAN_PRESENT)
NO_VLAN = ANY.where(f.VLAN_VID, 0)


def split_terms(text: str) -> list[str]:
    """The lower-case terms between commas or spaces."""
    if (" " in text or not text.isascii()) and _SPACED_SIGN.search(text):
        text = re.sub(r"\s*(=|->|/)\s*", r"\1", text)
    if "(" in text:
        text = _PACKET_TYPE.sub(r"\1\2;\3)", text)
    words = text.lower().replace(",", " ").split()
    # To ovs-ofctl, `priority:5` is `priority=5`.
    terms = (word if "=" in word else word.replace(":", "=", 1) for word in words)
    return [_OTHER_WORDS.get(term, term) for term in terms]


def missing_prerequisite(name: str, match: Match) -> str | None:
    """What must be added to `match` before the field of this name means anything."""
    field = NAMES[name]
    if f.applies(field, match.exact(f.DL_TYPE), match.exact(f.NW_PROTO)):
        return None
    choices = [
        protocol
        for protocol, (dl_type, proto) in PROTOCOLS.items()
        if f.applies(field, dl_type, proto) and (proto is None or field.nw_protos)
    ]
    return f"{name} needs {' or '.join(choices) or f'dl_type={field.dl_types[0]:#x}'} in the match"


def canonical_vlan(match: Match) -> Match:
    """Check the VLAN bits. A match for no VLAN header loses its priority, as on the wire."""
    if not match.overlaps(HAS_VLAN):
        if match.value & f.VLAN_BITS:
            raise BadValueError(
                "a VLAN match without the present bit (0x1000) matches no packet; use dl_vlan"
            )
        return match.without(f.VLAN_PCP.bits)
    if match.mask & f.VLAN_PCP.bits and not HAS_VLAN.covers(match):
        raise BadValueError("a VLAN priority needs dl_vlan or the present bit (0x1000)")
    return match


def _parse_tci(text: str) -> Match:
    value_text, slash, mask_text = text.partition("/")
    value = parse_number(value_text, "vlan_tci", 0xFFFF)
    mask = parse_number(mask_text, "the mask of vlan_tci", 0xFFFF) if slash else 0xFFFF
    if mask >> 13 not in (0, 7):
        raise BadValueError("vlan_tci must match all three priority bits or none")
    return ANY.where(f.VLAN_VID, value, mask & 0x1FFF).where(f.VLAN_PCP, value >> 13, mask >> 13)


def _checked_entries(text: str) -> bytes:
    try:
        return b"".join(entries(bytes.fromhex(text)))
    except ValueError:
        raise BadValueError(f"{_UNREAD} takes the packed fields that a switch listed") from None


def _parse_term(name: str, text: str | None) -> Match:
    if name in PROTOCOLS:
        if text is not None:
            raise BadValueError(f"{name} takes no value")
        dl_type, proto = PROTOCOLS[name]
        match = ANY.where(f.DL_TYPE, dl_type)
        return match if proto is None else match.where(f.NW_PROTO, proto)
    if name not in NAMES:
        if name in _OF_A_RULE:
            raise BadValueError(f"{name} belongs to a rule, and not to a match of packets")
        raise BadValueError(unknown_term("field", name, [*NAMES, *PROTOCOLS, *_OF_A_RULE]))
    field = NAMES[name]
    if not text:
        raise BadValueError(f"{name} needs a value")
    if text == "*":
        return ANY
    if field is f.VLAN_TCI:
        return _parse_tci(text)
    if field is f.VLAN_PCP:
        return HAS_VLAN.where(field, parse_number(text, name, 7))
    if name == "dl_vlan":
        if text in ("0xffff", "65535"):
            return NO_VLAN
        return ANY.where(field, f.VLAN_PRESENT | parse_number(text, name, 0xFFF))
    field = f.IN_PORT if field is f.SHORT_IN_PORT else field
    value, mask = parse_value(field, text)
    return Match(value << field.offset & field.bits, mask << field.offset & field.bits)


def read_term(term: str, is_arp: bool = False) -> tuple[int, int, str]:
    """The value and the mask that one lower-case term adds to a match, and the name in it."""
    name, equals, text = term.partition("=")
    name = _IN_ARP.get(name, name) if is_arp else name
    # To ovs-ofctl these two are other names of tp_src and tp_dst, whatever the protocol.
    name = {"tcp_src": "tp_src", "tcp_dst": "tp_dst"}.get(name, name)
    return *_parse_term(name, text if equals else None), name


_read_term = lru_cache(maxsize=65536)(read_term)


@lru_cache(maxsize=4096)
def missing_prerequisites(names: tuple[str, ...], value: int, mask: int) -> tuple[str, ...]:
    """What is wrong with using these names, in a match whose `KIND_BITS` are these."""
    causes = (missing_prerequisite(name, Match(value, mask)) for name in names if name in NAMES)
    return tuple(filter(None, causes))


def _packed_term(term: str) -> str:
    """The bytes, in hexadecimal, of a term that stands for something with no bits in a `Match`."""
    if term.startswith(f"{_UNREAD}=0x"):
        return term.partition("x")[2]
    if term.startswith("tun_metadata") and term in NAMES:
        return MATCH_CODES[NAMES[term]].entry(0, 0).hex()
    return ""


def match_from_terms(terms: list[str]) -> Match:
    """Raises BadValueError with everything that is wrong."""
    text = f",{','.join(terms)},"
    is_arp = ("arp" in text or "_type" in text) and bool(_IS_ARP.search(text))
    value = mask = 0
    packed = ""
    given: dict[str, int] = {}
    causes: list[str] = []
    for term in terms:
        if len(causes) >= MAX_CAUSES:
            break
        if more := _packed_term(term):
            packed += more
            continue
        try:
            its_value, its_mask, name = _read_term(term, is_arp)
        except BadValueError as error:
            causes += error.causes
            continue
        if its_mask & mask and (its_value ^ value) & its_mask & mask:
            causes.append(f"{quoted(term)} contradicts an earlier part of the match")
            continue
        # ovs-ofctl would take only the later of the two.
        if given.setdefault(name, its_mask) != its_mask:
            causes.append(f"{name} is given twice")
        value |= its_value
        mask |= its_mask
    if mask > f.EVERY_BIT:
        value, mask = with_packet_type(Match(value, mask))
    causes += missing_prerequisites(tuple(given), value & KIND_BITS, mask & KIND_BITS)
    if causes:
        raise BadValueError(*causes)
    match = canonical_vlan(Match(value, mask)) if mask & f.VLAN_BITS else Match(value, mask)
    return match.with_unread(_checked_entries(packed)) if packed else match


def parse_match(text: str) -> Match:
    """A match alone, with no priority or actions."""
    return match_from_terms(split_terms(text))


def _format_vlan(value: int, mask: int) -> str:
    match = Match(value, mask)
    vid, pcp = match.exact(f.VLAN_VID), match.exact(f.VLAN_PCP)
    if vid:
        return f"dl_vlan={vid & 0xFFF}" + ("" if pcp is None else f",dl_vlan_pcp={pcp}")
    return f"vlan_tci=0x{f.VLAN_TCI.get(value):04x}/0x{f.VLAN_TCI.get(mask):04x}"


def _format_unread(entry: bytes) -> str:
    with suppress(ValueError):
        code = read_code(entry, 0)[0]
        if code.is_variable and entry == code.entry(0, 0):
            return code.field.name
    return f"{_UNREAD}=0x{entry.hex()}"


_ADDRESSES = (f.NW_SRC, f.NW_DST, f.DL_SRC, f.DL_DST)
"""These are most of what differs from rule to rule. The rest of a match is printed once."""
_GAP = "\0"
_OCTETS = list(map(str, range(256)))


def _printer(field: Field, mask: int) -> Callable[[int], str]:
    """Prints one field of a match's value, with a gap for an address."""
    offset, name = field.offset, field.name
    if field in _ADDRESSES:
        text = f"{name}={_GAP}" + "".join(format_value(field, 0, mask).partition("/")[1:])
        return lambda _: text
    texts: Memo[int, str] = Memo(lambda bits: f"{name}={format_value(field, bits >> offset, mask)}")
    return texts.__getitem__


_printer_of = lru_cache(maxsize=1024)(_printer)


def _layout(shape: tuple[int, int]) -> tuple[str, list[tuple[int, Callable[[int], str]]]]:
    """For a mask and a protocol, the protocol's word, and the bits and printer of each other."""
    mask, protocol = shape
    dl_type, proto = f.DL_TYPE.get(protocol), Match(protocol, mask).exact(f.NW_PROTO)
    word = _PROTOCOL_NAMES.get((dl_type, proto), "")
    named = f.DL_TYPE.bits | f.NW_PROTO.bits * bool(word)
    word = word or _PROTOCOL_NAMES.get((dl_type, None), "")
    parts: list[tuple[int, Callable[[int], str]]] = []
    for field, its in masked_fields(mask & ~named if word else mask):
        if not field.bits & f.VLAN_BITS:
            parts.append((field.bits, _printer_of(field, its)))
        elif field is f.VLAN_VID or not mask & f.VLAN_VID.bits:
            parts.append((f.VLAN_BITS, Memo(partial(_format_vlan, mask=mask)).__getitem__))
    return word, parts


_LAYOUTS = Memo(_layout)
_PROTOCOL_BITS = f.DL_TYPE.bits | f.NW_PROTO.bits


def _form(shape: tuple[int, int]) -> tuple[str, list[tuple[int, int, str]]]:
    """The text up to the first address, then each one's offset and width and what follows it."""
    mask, value = shape
    word, parts = _LAYOUTS[mask, value & _PROTOCOL_BITS]
    terms = [printed(value & bits) for bits, printed in parts]
    first, *others = ",".join([word, *terms] if word else terms).split(_GAP)
    gaps = (field for field in _ADDRESSES if field.bits & mask)
    return first, [(x.offset, x.width, text) for x, text in zip(gaps, others, strict=True)]


_FORMS = Memo(_form, 1 << 16)
_BUT_ADDRESSES, _EVERY_BIT = f.EVERY_BIT & ~sum(x.bits for x in _ADDRESSES), f.EVERY_BIT


def format_match(match: Match) -> str:
    """The canonical spelling. It is empty for the match that accepts everything."""
    value, mask = match
    if mask > _EVERY_BIT:
        return _format_rare(match)
    text, gaps = _FORMS[mask, value & _BUT_ADDRESSES]
    for offset, width, rest in gaps:
        if width == 32:
            a, b, c, d = (value >> offset & 0xFFFFFFFF).to_bytes(4)
            text = f"{text}{_OCTETS[a]}.{_OCTETS[b]}.{_OCTETS[c]}.{_OCTETS[d]}{rest}"
        else:
            text = f"{text}{(value >> offset & 0xFFFFFFFFFFFF).to_bytes(6).hex(':')}{rest}"
    return text


def _format_rare(match: Match) -> str:
    value, mask = match
    usual = f.EVERY_BIT
    if f.PACKET_TYPE.get(value) >> 16 == BY_ETHERTYPE:
        # A word such as `ip` would say that there is an Ethernet header.
        usual &= ~f.DL_TYPE.bits
    terms = [format_match(Match(value & usual, mask & usual))]
    for field, its in masked_fields(mask & ~f.EVERY_BIT):
        term = _printer_of(field, its)(value & field.bits)
        terms.insert(0 if field is f.PACKET_TYPE else len(terms), term)
    return ",".join(filter(None, (*terms, *map(_format_unread, entries(match.unread)))))
