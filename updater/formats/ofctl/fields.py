"""Fields in ovs-ofctl syntax: their names, their parts, and values that have words."""

import re
from collections.abc import Iterable

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.values import (
    format_masked,
    parse_masked,
    parse_number,
    parse_port,
)
from updater.network import fields as f
from updater.network.actions import MAX_PORT, TO_TABLE, ReservedPort
from updater.network.encoding.codes import CODES, LOAD_CODES, checked_subfield, whole
from updater.network.fields import VIEWS, Field, Subfield, long_port

_EVERY_FIELD = f.ALL_FIELDS | f.OUTER_FIELDS | VIEWS
_ALIASES = {
    **{"tunnel_id": "tun_id", "ip_frag": "nw_frag", "ip_proto": "nw_proto", "ip_ecn": "nw_ecn"},
    **{"eth_src": "dl_src", "eth_dst": "dl_dst", "eth_type": "dl_type"},
    **{"ip_src": "nw_src", "ip_dst": "nw_dst", "dl_vlan": "vlan_vid", "dl_vlan_pcp": "vlan_pcp"},
    **{"nsp": "nsh_spi", "nsi": "nsh_si", **{f"nshc{n}": f"nsh_c{n}" for n in range(1, 5)}},
    **{f"gtpu_{name}": f"tun_gtpu_{name}" for name in ("flags", "msgtype")},
}
NAMES: dict[str, Field] = (
    _EVERY_FIELD
    | {alias: _EVERY_FIELD[name] for alias, name in _ALIASES.items()}
    | {code.name.lower(): code.field for code in CODES}
)
"""Every name of a field, in lower case."""
_IN_ACTIONS = {
    **{"in_port": f.SHORT_IN_PORT, "tp_src": VIEWS["tcp_src"], "tp_dst": VIEWS["tcp_dst"]},
    **{"icmp_type": VIEWS["icmpv4_type"], "icmp_code": VIEWS["icmpv4_code"]},
}
_PRINTED = {field: name for name, field in _IN_ACTIONS.items() if not name.startswith("tp")}
_UNSUPPORTED = re.compile(
    r"pbb_\w+|ipv6_exthdr|in_phy_port|skb_priority|importance|out_port|out_group"
)
_SUBFIELD = re.compile(r"(\w+)(?:\[(?:(\d{1,3})(?:\.\.(\d{1,3}))?)?\])?", re.ASCII)

PORTS = {port.name.lower(): port.value for port in ReservedPort} | {"table": TO_TABLE}
"""The reserved ports that a rule can output to."""
_EVERY_PORT = {"none": 0xFFFFFFFF, **PORTS, "any": 0xFFFFFFFF, "unset": 0xFFFFFFF7}
_PORT_NAMES = {number: name.upper() for name, number in _EVERY_PORT.items()}
PORT_FIELDS = (f.IN_PORT, f.SHORT_IN_PORT, VIEWS["in_port_oxm"], f.ACTSET_OUTPUT)

_FLAGS = {
    f.CT_STATE: ("new", "est", "rel", "rpl", "inv", "trk", "snat", "dnat"),
    f.TCP_FLAGS: (
        *("fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr", "ns"),
        *("[200]", "[400]", "[800]"),
    ),
    f.ALL_FIELDS["tun_flags"]: ("oam",),
}
_FRAGMENTS = {"no": (0, 3), "yes": (1, 1), "first": (1, 3), "later": (3, 3), "not_later": (0, 2)}
_FRAGMENT_NAMES = {bits: name for name, bits in _FRAGMENTS.items()}


def unknown_term(what: str, name: str, known: Iterable[str]) -> str:
    """What to say of a word that is none of the known ones."""
    if _UNSUPPORTED.fullmatch(name):
        return f"{quoted(name)} is not supported"
    return unknown(what, name, known)


def action_field(name: str) -> Field:
    """The field that an action means by this name."""
    if name not in NAMES:
        raise BadValueError(unknown_term("field", name, NAMES))
    return _IN_ACTIONS.get(name) or NAMES[name]


def field_name(field: Field) -> str:
    """The name that ovs-ofctl takes for a field in an action."""
    return _PRINTED.get(field, field.name)


def is_subfield(text: str) -> bool:
    """Whether it begins with the name of a field."""
    return text.partition("[")[0] in NAMES


def parse_subfield(text: str) -> Subfield:
    """`FIELD`, `FIELD[]`, `FIELD[BIT]` or `FIELD[START..END]`."""
    found = _SUBFIELD.fullmatch(text)
    if not found:
        raise BadValueError(f"write a field as FIELD or FIELD[START..END], not {quoted(text)}")
    field = action_field(found[1])
    if found[2] is None:
        return whole(field)
    try:
        return checked_subfield(field, int(found[2]), int(found[3] or found[2]) - int(found[2]) + 1)
    except ValueError as error:
        raise BadValueError(f"{quoted(text)}: {error}") from None


def format_subfield(part: Subfield) -> str:
    """As a switch's dump has it."""
    name = LOAD_CODES[part.field].name
    if part == whole(part.field):
        return f"{name}[]"
    return f"{name}[{part.start}" + f"..{part.start + part.width - 1}" * (part.width > 1) + "]"


def parse_any_port(text: str) -> int:
    """A port as a field has it, which may be 0 or any reserved one."""
    if text in _EVERY_PORT:
        return _EVERY_PORT[text]
    if text[:1].isdigit():
        number = long_port(parse_number(text, "a port", 2**32 - 1))
        if not number or number in _PORT_NAMES:
            return number
    return parse_port(text)


def parse_short_port(text: str) -> int:
    """The same, where Open vSwitch has 16 bits for it."""
    port = parse_any_port(text)
    if 0xFFFF < port <= MAX_PORT:
        raise BadValueError(f"port {port} does not fit in the 16 bits that this action has")
    return port


def format_port(port: int) -> str:
    """Its number, or the name of a reserved one."""
    return _PORT_NAMES.get(port) or str(port)


def parse_tos(text: str) -> int:
    """The DSCP in a type-of-service byte."""
    tos = parse_number(text, "nw_tos", 255)
    if tos & 3:
        raise BadValueError(f"nw_tos must be a multiple of 4, not {text}; nw_ecn has the low bits")
    return tos >> 2


def _parse_flags(field: Field, text: str) -> tuple[int, int]:
    """`+syn-ack` leaves the other flags free, and `syn|ack` does not."""
    value = mask = 0
    for sign, flag in re.findall(r"([+|-]?)([^+|-]*)", text)[:-1]:
        if flag not in _FLAGS[field]:
            raise BadValueError(unknown(f"flag of {field.name}", flag, _FLAGS[field]))
        bit = 1 << _FLAGS[field].index(flag)
        if mask & bit and bool(value & bit) == (sign == "-"):
            raise BadValueError(f"{field.name} has both +{flag} and -{flag}")
        mask |= bit
        value |= bit * (sign != "-")
    return value, mask if text[0] in "+-" else field.ones


def parse_value(field: Field, text: str) -> tuple[int, int]:
    """A value of the field in any of its spellings, and its mask."""
    if not text:
        raise BadValueError(f"{field_name(field)} needs a value")
    if field is f.SHORT_IN_PORT:
        return parse_short_port(text) & 0xFFFF, field.ones
    if field in PORT_FIELDS:
        return parse_any_port(text), field.ones
    if field is f.NW_TOS:
        return parse_tos(text) << 2, field.ones
    if field in _FLAGS:
        if not text[0].isdigit():
            return _parse_flags(field, text)
        # The field is wider on the wire, and people write masks for all of that.
        value, slash, mask = text.partition("/")
        bits = parse_number(mask, "a mask", 2**32 - 1) & field.ones if slash else field.ones
        return parse_number(value, field.name, field.ones) & bits, bits
    if field is f.NW_FRAG and not text[0].isdigit():
        if text not in _FRAGMENTS:
            raise BadValueError(unknown("kind of fragment", text, _FRAGMENTS))
        return _FRAGMENTS[text]
    if field is f.PACKET_TYPE:
        halves = re.fullmatch(r"\((\w+)[,;](\w+)\)", text)
        if not halves:
            raise BadValueError("write packet_type as (NAMESPACE,TYPE)")
        space, kind = (parse_number(half, "packet_type", 0xFFFF) for half in halves.groups())
        return space << 16 | kind, field.ones
    return parse_masked(field, text)


def format_value(field: Field, value: int, mask: int) -> str:
    """The reverse of `parse_value`."""
    if field in PORT_FIELDS:
        return format_port(long_port(value))
    if field is f.CT_STATE or (field in _FLAGS and field is not f.TCP_FLAGS):
        flags = enumerate(_FLAGS[field])
        return "".join("-+"[value >> n & 1] + name for n, name in flags if mask >> n & 1)
    if field is f.NW_FRAG and (value, mask) in _FRAGMENT_NAMES:
        return _FRAGMENT_NAMES[value, mask]
    if field is f.PACKET_TYPE:
        return f"({value >> 16},{value & 0xFFFF:#x})"
    return format_masked(field, value, mask)
