"""Matches in ovs-ofctl syntax, in and out."""

import re
from collections.abc import Iterable
from functools import lru_cache

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.values import format_masked, parse_masked, parse_number, parse_port
from updater.network import fields as f
from updater.network.actions import ReservedPort
from updater.network.fields import ALL_FIELDS, Field
from updater.network.match import ANY, Match

PROTOCOLS: dict[str, tuple[int, int | None]] = {
    "ip": (f.IPV4, None),
    "ipv6": (f.IPV6, None),
    "arp": (f.ARP, None),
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

FIELD_NAMES: dict[str, Field] = {
    **{name: x for name, x in ALL_FIELDS.items() if x.offset < f.MPLS_TTL.offset},
    "tunnel_id": f.TUN_ID,
    "ip_frag": ALL_FIELDS["nw_frag"],
    "eth_src": f.DL_SRC,
    "eth_dst": f.DL_DST,
    "eth_type": f.DL_TYPE,
    "ip_src": f.NW_SRC,
    "ip_dst": f.NW_DST,
    "ip_proto": f.NW_PROTO,
    "ip_ecn": f.NW_ECN,
    "nw_tos": f.IP_DSCP,
    "dl_vlan": f.VLAN_VID,
    "vlan_tci": f.VLAN_VID,
    "dl_vlan_pcp": f.VLAN_PCP,
    "icmpv6_type": f.ICMP_TYPE,
    "icmpv6_code": f.ICMP_CODE,
    **{f"{name}_src": f.TP_SRC for name in TRANSPORTS},
    **{f"{name}_dst": f.TP_DST for name in TRANSPORTS},
}
_IN_ARP = {"nw_src": "arp_spa", "nw_dst": "arp_tpa", "nw_proto": "arp_op"}
_UNSUPPORTED = re.compile(
    r"tun_\w{5,}|mpls_ttl|x+reg\d+|ct_(nw|tp|ipv6)_\w+|nsh_\w+|pbb_\w+|rarp|packet_type|dp_hash"
    r"|recirc_id|actset_output|ipv6_exthdr|in_phy_port|importance|out_port|out_group"
)
_FLAGS = {
    "ct_state": ("new", "est", "rel", "rpl", "inv", "trk", "snat", "dnat"),
    "tcp_flags": ("fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr", "ns"),
}
_FRAGMENTS = {"no": (0, 3), "yes": (1, 1), "first": (1, 3), "later": (3, 3), "not_later": (0, 2)}

_SPACED_SIGN = re.compile(r"\s[=/-]|[=/>]\s")
_IS_ARP = re.compile(r",(?:arp|(?:dl|eth)_type=(?:0x0*806|2054)),")

KIND_BITS = f.DL_TYPE.bits | f.NW_PROTO.bits | f.VLAN_BITS
"""All of a match that prerequisites and the spelling of actions depend on."""
HAS_VLAN = ANY.where(f.VLAN_VID, f.VLAN_PRESENT, f.VLAN_PRESENT)
NO_VLAN = ANY.where(f.VLAN_VID, 0)


def split_terms(text: str) -> list[str]:
    """The lower-case terms between commas or spaces."""
    if (" " in text or not text.isascii()) and _SPACED_SIGN.search(text):
        text = re.sub(r"\s*(=|->|/)\s*", r"\1", text)
    return text.lower().replace(",", " ").split()


def unknown_term(what: str, name: str, known: Iterable[str]) -> str:
    if _UNSUPPORTED.fullmatch(name):
        return f"{quoted(name)} is not supported"
    return unknown(what, name, known)


def parse_tos(text: str) -> int:
    """The DSCP in a type-of-service byte."""
    tos = parse_number(text, "nw_tos", 255)
    if tos & 3:
        raise BadValueError(f"nw_tos must be a multiple of 4, not {text}; nw_ecn has the low bits")
    return tos >> 2


def missing_prerequisite(name: str, match: Match) -> str | None:
    """What must be added to `match` before the field of this name means anything."""
    field = FIELD_NAMES[name]
    if not field.dl_types:
        return None
    family = name.partition("_")[0]
    only = f.ICMPV6 if family == "icmpv6" else TRANSPORTS.get(family)
    proto = match.exact(f.NW_PROTO)
    if f.applies(field, match.exact(f.DL_TYPE), proto) and only in (None, proto):
        return None
    choices = [
        protocol
        for protocol, (dl_type, proto) in PROTOCOLS.items()
        if f.applies(field, dl_type, proto)
        and only in (None, proto)
        and (proto is None or field.nw_protos)
    ]
    return f"{name} needs {' or '.join(choices)} in the match"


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


def _parse_flags(name: str, text: str) -> tuple[int, int | None]:
    """`+syn-ack` leaves the other flags free, and `syn|ack` does not."""
    value = mask = 0
    for sign, flag in re.findall(r"([+|-]?)([^+|-]*)", text)[:-1]:
        if flag not in _FLAGS[name]:
            raise BadValueError(unknown(f"flag of {name}", flag, _FLAGS[name]))
        mask |= (bit := 1 << _FLAGS[name].index(flag))
        value |= bit * (sign != "-")
    return value, mask if text[0] in "+-" else None


def _parse_term(name: str, text: str | None) -> Match:
    if name in PROTOCOLS:
        if text is not None:
            raise BadValueError(f"{name} takes no value")
        dl_type, proto = PROTOCOLS[name]
        match = ANY.where(f.DL_TYPE, dl_type)
        return match if proto is None else match.where(f.NW_PROTO, proto)
    if name not in FIELD_NAMES:
        known = [*FIELD_NAMES, *PROTOCOLS, "priority", "cookie", "table", "actions"]
        known += ["idle_timeout", "hard_timeout"]
        raise BadValueError(unknown_term("field", name, known))
    if not text:
        raise BadValueError(f"{name} needs a value")
    field = FIELD_NAMES[name]
    match name:
        case "in_port":
            return ANY.where(field, parse_port(text))
        case "nw_tos":
            return ANY.where(field, parse_tos(text))
        case "ct_state" | "tcp_flags" if not text[0].isdigit():
            return ANY.where(field, *_parse_flags(name, text))
        case "nw_frag" | "ip_frag":
            if text not in _FRAGMENTS:
                raise BadValueError(unknown("kind of fragment", text, _FRAGMENTS))
            return ANY.where(field, *_FRAGMENTS[text])
        case "vlan_tci":
            return _parse_tci(text)
        case "dl_vlan" if text in ("0xffff", "65535"):
            return NO_VLAN
        case "dl_vlan":
            return ANY.where(field, f.VLAN_PRESENT | parse_number(text, name, 0xFFF))
        case "dl_vlan_pcp" | "vlan_pcp":
            return HAS_VLAN.where(field, parse_number(text, name, 7))
    return ANY.where(field, *parse_masked(field, text))


@lru_cache(maxsize=65536)
def _read_term(term: str, is_arp: bool) -> tuple[int, int, str]:
    name, equals, text = term.partition("=")
    name = _IN_ARP.get(name, name) if is_arp else name
    # To ovs-ofctl these two are other names of tp_src and tp_dst, whatever the protocol.
    name = {"tcp_src": "tp_src", "tcp_dst": "tp_dst"}.get(name, name)
    return *_parse_term(name, text if equals else None), name


@lru_cache(maxsize=4096)
def _missing(names: tuple[str, ...], value: int, mask: int) -> tuple[str, ...]:
    causes = (missing_prerequisite(n, Match(value, mask)) for n in names if n in FIELD_NAMES)
    return tuple(filter(None, causes))


def match_from_terms(terms: list[str]) -> Match:
    text = f",{','.join(terms)},"
    is_arp = ("arp" in text or "_type" in text) and bool(_IS_ARP.search(text))
    value = mask = 0
    names: list[str] = []
    causes: list[str] = []
    for term in terms:
        try:
            its_value, its_mask, name = _read_term(term, is_arp)
        except BadValueError as error:
            causes += error.causes
            continue
        if its_mask & mask and (its_value ^ value) & its_mask & mask:
            causes.append(f"{quoted(term)} contradicts an earlier part of the match")
            continue
        value |= its_value
        mask |= its_mask
        names.append(name)
    causes += _missing(tuple(names), value & KIND_BITS, mask & KIND_BITS)
    if causes:
        raise BadValueError(*causes)
    return canonical_vlan(Match(value, mask)) if mask & f.VLAN_BITS else Match(value, mask)


def parse_match(text: str) -> Match:
    return match_from_terms(split_terms(text))


def _format_vlan(match: Match) -> list[str]:
    vid, pcp = match.exact(f.VLAN_VID), match.exact(f.VLAN_PCP)
    if vid:
        return [f"dl_vlan={vid & 0xFFF}"] + ([] if pcp is None else [f"dl_vlan_pcp={pcp}"])
    value, mask = (f.VLAN_PCP.get(bits) << 13 | f.VLAN_VID.get(bits) for bits in match)
    return [f"vlan_tci=0x{value:04x}/0x{mask:04x}"]


@lru_cache(maxsize=65536)
def _format_part(value: int, mask: int) -> str:
    """One field, the protocol or the VLAN."""
    match = Match(value, mask)
    dl_type, proto = match.exact(f.DL_TYPE), match.exact(f.NW_PROTO)
    if mask & f.VLAN_BITS:
        return ",".join(_format_vlan(match))
    if match.exact(f.IN_PORT) == ReservedPort.LOCAL:
        return "in_port=LOCAL"
    if mask & (fragment := ALL_FIELDS["nw_frag"]).bits:
        wanted = fragment.get(value), fragment.get(mask)
        return f"nw_frag={next((n for n, bits in _FRAGMENTS.items() if bits == wanted), 'later')}"
    if name := _PROTOCOL_NAMES.get((dl_type or 0, proto)):
        return name
    return ",".join(f"{field.name}={format_masked(field, v, m)}" for field, v, m in match.fields())


@lru_cache(maxsize=4096)
def _parts(mask: int, kind: int) -> list[int]:
    """The masks of the terms, in the order in which they are written."""
    dl_type, proto = f.DL_TYPE.get(kind), f.NW_PROTO.get(kind)
    parts = []
    if (dl_type, None) in _PROTOCOL_NAMES:
        is_named = (dl_type, proto) in _PROTOCOL_NAMES
        parts.append(f.DL_TYPE.bits | f.NW_PROTO.bits * is_named)
        mask &= ~parts[0]
    fields = (field for field in ALL_FIELDS.values() if field is not f.VLAN_PCP)
    groups = (f.VLAN_BITS if field is f.VLAN_VID else field.bits for field in fields)
    return parts + [mask & bits for bits in groups if mask & bits]


def format_match(match: Match) -> str:
    """The canonical spelling. It is empty for the match that accepts everything."""
    value, mask = match
    return ",".join([_format_part(value & part, part) for part in _parts(mask, value & KIND_BITS)])
