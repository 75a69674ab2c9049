"""Header fields, laid side by side in one integer.

A packet's header is one integer and a match is two, so that comparing them takes a few machine
operations. The layout is never stored: files and the database keep rules as text.

The fields of a frame come first, then what the switch keeps beside it, rarest last. Python's
integers are as long as their highest bit, so a rule pays only for the fields that it uses.
"""

from dataclasses import dataclass, replace
from enum import Enum, IntFlag, auto
from typing import Any, NamedTuple

IPV4, ARP, IPV6 = 0x0800, 0x0806, 0x86DD
RARP, NSH = 0x8035, 0x894F
DOT1Q, DOT1AD = 0x8100, 0x88A8
MPLS, MPLS_MULTICAST = 0x8847, 0x8848
ICMP, TCP, UDP, ICMPV6, SCTP = 1, 6, 17, 58, 132
VLAN_PRESENT = 0x1000


class CtState(IntFlag):
    """The bits of `ct_state`."""

    NEW = 1
    EST = 2
    REL = 4
    RPL = 8
    INV = 16
    TRK = 32
    SNAT = 64
    DNAT = 128


class Notation(Enum):
    """How a field's values are written."""

    DECIMAL = auto()
    HEX = auto()
    MAC = auto()
    IPV4 = auto()
    IPV6 = auto()


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Field:
    """A header field under its ovs-ofctl name. `dl_types` and `nw_protos` are its prerequisites."""

    name: str
    offset: int
    width: int
    notation: Notation
    maskable: bool
    settable: bool
    dl_types: tuple[int, ...]
    nw_protos: tuple[int, ...]
    ones: int
    bits: int
    """The field's place in a header."""

    def get(self, header: int) -> int:
        """Its value in a header."""
        return (header >> self.offset) & self.ones

    def put(self, header: int, value: int) -> int:
        """The header with this value in the field."""
        return header & ~self.bits | value << self.offset

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        # Fields are compared by identity, which a copy must keep.
        return _named, (self.name,)


class Subfield(NamedTuple):
    """`width` bits of a field, from bit `start` up, as in `reg0[8..15]`."""

    field: Field
    start: int
    width: int

    @property
    def offset(self) -> int:
        """Where its lowest bit is in a header."""
        return self.field.offset + self.start

    @property
    def bits(self) -> int:
        """Its place in a header. A bit that is not among these reads as 0 and cannot be written."""
        return (1 << self.width) - 1 << self.offset & self.field.bits

    def get(self, header: int) -> int:
        """Its value in a header."""
        return (header & self.bits) >> self.offset

    def put(self, header: int, value: int) -> int:
        """The header with this value in these bits."""
        header = header & ~self.bits | value << self.offset & self.bits
        if self.field is SHORT_IN_PORT:
            return IN_PORT.put(header, long_port(SHORT_IN_PORT.get(header)))
        return header


def long_port(port: int) -> int:
    """The OpenFlow 1.3 number of a port that Open vSwitch keeps in 16 bits."""
    return port | 0xFFFF0000 if 0xFF00 <= port <= 0xFFFF else port


ALL_FIELDS: dict[str, Field] = {}
"""The fields that the model follows. No two share a bit."""
VIEWS: dict[str, Field] = {}
"""Other names for some of the same bits, as `xxreg0` is for four registers."""
OUTER_FIELDS: dict[str, Field] = {}
"""Fields above `EVERY_BIT`. Rules may use them, but what they carry is not modelled."""


def _named(name: str) -> Field:
    return ALL_FIELDS.get(name) or VIEWS.get(name) or OUTER_FIELDS[name]


def _field(
    name: str,
    width: int,
    notation: Notation = Notation.DECIMAL,
    *,
    maskable: bool = True,
    settable: bool = True,
    dl_types: tuple[int, ...] = (),
    nw_protos: tuple[int, ...] = (),
    offset: int | None = None,
    among: dict[str, Field] = ALL_FIELDS,
) -> Field:
    if offset is None:
        offset = sum(field.width for field in (*ALL_FIELDS.values(), *OUTER_FIELDS.values()))
    ones = (1 << width) - 1
    among[name] = Field(
        name, offset, width, notation, maskable, settable, dl_types, nw_protos, ones, ones << offset
    )
    return among[name]


def _view(name: str, of: Field, **changes: Any) -> Field:
    view = replace(of, name=name, **changes)
    ones = (1 << view.width) - 1
    VIEWS[name] = replace(view, ones=ones, bits=changes.get("bits", ones << view.offset))
    return VIEWS[name]


_IP = (IPV4, IPV6)
_ARP = (ARP, RARP)
_MPLS = (MPLS, MPLS_MULTICAST)

# The common fields come first, which keeps most headers short.
IN_PORT = _field("in_port", 32, maskable=False, settable=False)
DL_TYPE = _field("dl_type", 16, Notation.HEX, maskable=False, settable=False)
NW_PROTO = _field("nw_proto", 8, maskable=False, settable=False, dl_types=_IP)
VLAN_VID = _field("vlan_vid", 13)
VLAN_PCP = _field("vlan_pcp", 3, maskable=False)
NW_SRC = _field("nw_src", 32, Notation.IPV4, dl_types=(IPV4,))
NW_DST = _field("nw_dst", 32, Notation.IPV4, dl_types=(IPV4,))
IP_DSCP = _field("ip_dscp", 6, maskable=False, dl_types=_IP)
NW_ECN = _field("nw_ecn", 2, maskable=False, dl_types=_IP)
TP_SRC = _field("tp_src", 16, dl_types=_IP, nw_protos=(TCP, UDP, SCTP))
TP_DST = _field("tp_dst", 16, dl_types=_IP, nw_protos=(TCP, UDP, SCTP))
ICMP_TYPE = _field("icmp_type", 8, maskable=False, dl_types=_IP, nw_protos=(ICMP, ICMPV6))
ICMP_CODE = _field("icmp_code", 8, maskable=False, dl_types=_IP, nw_protos=(ICMP, ICMPV6))
DL_SRC = _field("dl_src", 48, Notation.MAC)
DL_DST = _field("dl_dst", 48, Notation.MAC)
ARP_OP = _field("arp_op", 8, maskable=False, dl_types=_ARP)
ARP_SPA = _field("arp_spa", 32, Notation.IPV4, dl_types=_ARP)
ARP_TPA = _field("arp_tpa", 32, Notation.IPV4, dl_types=_ARP)
ARP_SHA = _field("arp_sha", 48, Notation.MAC, dl_types=_ARP)
ARP_THA = _field("arp_tha", 48, Notation.MAC, dl_types=_ARP)
IPV6_SRC = _field("ipv6_src", 128, Notation.IPV6, dl_types=(IPV6,))
IPV6_DST = _field("ipv6_dst", 128, Notation.IPV6, dl_types=(IPV6,))
IPV6_LABEL = _field("ipv6_label", 20, Notation.HEX, dl_types=(IPV6,))
MPLS_LABEL = _field("mpls_label", 20, maskable=False, dl_types=_MPLS)
MPLS_TC = _field("mpls_tc", 3, maskable=False, dl_types=_MPLS)
MPLS_BOS = _field("mpls_bos", 1, maskable=False, settable=False, dl_types=_MPLS)

FIELDS = dict(ALL_FIELDS)
"""The port, and the fields that a frame carries."""
ALL_BITS = sum(field.bits for field in FIELDS.values())
VLAN_BITS = VLAN_VID.bits | VLAN_PCP.bits
MPLS_BITS = MPLS_LABEL.bits | MPLS_TC.bits | MPLS_BOS.bits

METADATA = _field("metadata", 64, Notation.HEX)
"""0 as a packet enters each switch."""
TUN_ID = _field("tun_id", 64, Notation.HEX)

_ND: dict[str, Any] = {"dl_types": (IPV6,), "nw_protos": (ICMPV6,)}
_FIXED: dict[str, Any] = {"maskable": False, "settable": False}

# Four registers make an xxreg, the first being its most significant part.
REGISTERS = tuple(
    _field(f"reg{n}", 32, Notation.HEX, offset=TUN_ID.offset + TUN_ID.width + 32 * (n ^ 3))
    for n in range(16)
)
CT_STATE = _field("ct_state", 8, Notation.HEX, settable=False)
CT_ZONE = _field("ct_zone", 16, **_FIXED)
CT_MARK = _field("ct_mark", 32, Notation.HEX)
CT_LABEL = _field("ct_label", 128, Notation.HEX)
CONJ_ID = _field("conj_id", 32, **_FIXED)
PKT_MARK = _field("pkt_mark", 32, Notation.HEX)
TUN_SRC = _field("tun_src", 32, Notation.IPV4)
TUN_DST = _field("tun_dst", 32, Notation.IPV4)
NW_TTL = _field("nw_ttl", 8, maskable=False, dl_types=_IP)
NW_FRAG = _field("nw_frag", 2, settable=False, dl_types=_IP)
TCP_FLAGS = _field("tcp_flags", 12, Notation.HEX, settable=False, dl_types=_IP, nw_protos=(TCP,))
ND_TARGET = _field("nd_target", 128, Notation.IPV6, **_ND)
ND_SLL = _field("nd_sll", 48, Notation.MAC, **_ND)
ND_TLL = _field("nd_tll", 48, Notation.MAC, **_ND)
MPLS_TTL = _field("mpls_ttl", 8, maskable=False, dl_types=_MPLS)
CT_NW_PROTO = _field("ct_nw_proto", 8, dl_types=_IP, **_FIXED)
CT_NW_SRC = _field("ct_nw_src", 32, Notation.IPV4, settable=False, dl_types=(IPV4,))
CT_NW_DST = _field("ct_nw_dst", 32, Notation.IPV4, settable=False, dl_types=(IPV4,))
CT_TP_SRC = _field("ct_tp_src", 16, settable=False, dl_types=_IP)
CT_TP_DST = _field("ct_tp_dst", 16, settable=False, dl_types=_IP)
CT_IPV6_SRC = _field("ct_ipv6_src", 128, Notation.IPV6, settable=False, dl_types=(IPV6,))
CT_IPV6_DST = _field("ct_ipv6_dst", 128, Notation.IPV6, settable=False, dl_types=(IPV6,))
_field("tun_ipv6_src", 128, Notation.IPV6)
_field("tun_ipv6_dst", 128, Notation.IPV6)
_field("tun_flags", 1)
_field("tun_gbp_id", 16)
_field("tun_gbp_flags", 8, Notation.HEX)
_field("tun_erspan_ver", 4)
_field("tun_erspan_idx", 20, Notation.HEX)
_field("tun_erspan_dir", 1)
_field("tun_erspan_hwid", 6, Notation.HEX)
_field("tun_gtpu_flags", 8, Notation.HEX, settable=False)
_field("tun_gtpu_msgtype", 8, settable=False)
TUN_METADATA0 = _field("tun_metadata0", 992, Notation.HEX)

EVERY_BIT = sum(field.bits for field in ALL_FIELDS.values())
UNMODELLED_BITS = EVERY_BIT & ~(ALL_BITS | METADATA.bits | TUN_ID.bits)
"""Those that `Rewrite` and `pipeline.step` leave alone. `run_pipeline` follows them."""
REGISTER_BITS = sum(field.bits for field in REGISTERS)
CT_BITS = sum(field.bits for name, field in ALL_FIELDS.items() if name.startswith("ct_"))
"""What the connection tracker says of a packet. All 0 until it is asked."""
TUNNEL_BITS = sum(field.bits for name, field in ALL_FIELDS.items() if name.startswith("tun_"))
"""The outer header of a packet that came, or will go, through a tunnel port."""
PIPELINE_BITS = METADATA.bits | REGISTER_BITS | CT_BITS | CONJ_ID.bits
"""Those that are 0 as a packet enters a switch, and end with it."""


def _outer(name: str, width: int, notation: Notation = Notation.DECIMAL, **options: Any) -> Field:
    return _field(name, width, notation, among=OUTER_FIELDS, **options)


PACKET_TYPE = _outer("packet_type", 32, Notation.HEX, **_FIXED)
ACTSET_OUTPUT = _outer("actset_output", 32, **_FIXED)
_outer("dp_hash", 32, Notation.HEX, settable=False)
_outer("recirc_id", 32, **_FIXED)
_outer("nd_reserved", 32, maskable=False, **_ND)
_outer("nd_options_type", 8, maskable=False, **_ND)
_outer("nsh_flags", 8, dl_types=(NSH,))
_outer("nsh_ttl", 8, maskable=False, dl_types=(NSH,))
_outer("nsh_mdtype", 8, dl_types=(NSH,), **_FIXED)
_outer("nsh_np", 8, dl_types=(NSH,), **_FIXED)
_outer("nsh_spi", 24, Notation.HEX, maskable=False, dl_types=(NSH,))
_outer("nsh_si", 8, maskable=False, dl_types=(NSH,))
for _number in range(1, 5):
    _outer(f"nsh_c{_number}", 32, Notation.HEX, dl_types=(NSH,))
for _number in range(1, 64):
    _outer(f"tun_metadata{_number}", 992, Notation.HEX)

UNREAD_OFFSET = sum(field.width for field in (*ALL_FIELDS.values(), *OUTER_FIELDS.values()))
"""From here up, a mask has the bytes of match fields that are not known: see `Match.unread`."""

SHORT_IN_PORT = _view("in_port_nxm", IN_PORT, width=16, settable=True)
"""What actions mean by `in_port`."""
VLAN_TCI = _view("vlan_tci", VLAN_VID, width=16, notation=Notation.HEX)
NW_TOS = _view("nw_tos", IP_DSCP, offset=IP_DSCP.offset - 2, width=8, bits=IP_DSCP.bits)
_view("in_port_oxm", IN_PORT, settable=True)
for _number in range(8):
    _view(f"xreg{_number}", REGISTERS[2 * _number + 1], width=64)
for _number in range(4):
    _view(f"xxreg{_number}", REGISTERS[4 * _number + 3], width=128)
for _name, _number in (("tcp", TCP), ("udp", UDP), ("sctp", SCTP)):
    _view(f"{_name}_src", TP_SRC, nw_protos=(_number,))
    _view(f"{_name}_dst", TP_DST, nw_protos=(_number,))
for _name, _number in (("icmpv4", ICMP), ("icmpv6", ICMPV6)):
    _view(f"{_name}_type", ICMP_TYPE, nw_protos=(_number,))
    _view(f"{_name}_code", ICMP_CODE, nw_protos=(_number,))


def applies(field: Field, dl_type: int | None, nw_proto: int | None) -> bool:
    """Whether packets of this type and protocol have the field."""
    if field.dl_types and dl_type not in field.dl_types:
        return False
    if nw_proto in (ICMP, ICMPV6) and (nw_proto == ICMP) != (dl_type == IPV4):
        return not field.nw_protos
    return not field.nw_protos or nw_proto in field.nw_protos
