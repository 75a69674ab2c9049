"""Header fields, laid side by side in one integer.

A packet's header is one integer and a match is two, so that comparing them takes a few machine
operations. The layout is never stored: files and the database hold rules as text.
"""

from dataclasses import dataclass
from enum import Enum, auto

IPV4, ARP, IPV6 = 0x0800, 0x0806, 0x86DD
DOT1Q, DOT1AD = 0x8100, 0x88A8
MPLS, MPLS_MULTICAST = 0x8847, 0x8848
ICMP, TCP, UDP, ICMPV6, SCTP = 1, 6, 17, 58, 132
VLAN_PRESENT = 0x1000


class Notation(Enum):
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
        return (header >> self.offset) & self.ones

    def put(self, header: int, value: int) -> int:
        return header & ~self.bits | value << self.offset

    def __repr__(self) -> str:
        return self.name


ALL_FIELDS: dict[str, Field] = {}


def _field(
    name: str,
    width: int,
    notation: Notation = Notation.DECIMAL,
    *,
    maskable: bool = True,
    settable: bool = True,
    dl_types: tuple[int, ...] = (),
    nw_protos: tuple[int, ...] = (),
) -> Field:
    offset = sum(field.width for field in ALL_FIELDS.values())
    ones = (1 << width) - 1
    ALL_FIELDS[name] = Field(
        name, offset, width, notation, maskable, settable, dl_types, nw_protos, ones, ones << offset
    )
    return ALL_FIELDS[name]


_IP = (IPV4, IPV6)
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
ARP_OP = _field("arp_op", 8, maskable=False, dl_types=(ARP,))
ARP_SPA = _field("arp_spa", 32, Notation.IPV4, dl_types=(ARP,))
ARP_TPA = _field("arp_tpa", 32, Notation.IPV4, dl_types=(ARP,))
ARP_SHA = _field("arp_sha", 48, Notation.MAC, dl_types=(ARP,))
ARP_THA = _field("arp_tha", 48, Notation.MAC, dl_types=(ARP,))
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

# Rules may use these, and are read, compared and written. What they hold is not modelled.
_UNMODELLED = (
    *(_field(f"reg{number}", 32, Notation.HEX) for number in range(16)),
    _field("ct_state", 32, Notation.HEX, settable=False),
    _field("ct_zone", 16, maskable=False, settable=False),
    _field("ct_mark", 32, Notation.HEX, settable=False),
    _field("ct_label", 128, Notation.HEX, settable=False),
    _field("conj_id", 32, maskable=False, settable=False),
    _field("pkt_mark", 32, Notation.HEX),
    _field("tun_src", 32, Notation.IPV4),
    _field("tun_dst", 32, Notation.IPV4),
    _field("nw_ttl", 8, maskable=False, settable=False, dl_types=_IP),
    _field("nw_frag", 2, settable=False, dl_types=_IP),
    _field("tcp_flags", 12, Notation.HEX, settable=False, dl_types=_IP, nw_protos=(TCP,)),
    _field("nd_target", 128, Notation.IPV6, dl_types=(IPV6,), nw_protos=(ICMPV6,)),
    _field("nd_sll", 48, Notation.MAC, dl_types=(IPV6,), nw_protos=(ICMPV6,)),
    _field("nd_tll", 48, Notation.MAC, dl_types=(IPV6,), nw_protos=(ICMPV6,)),
)
UNMODELLED_BITS = sum(field.bits for field in _UNMODELLED)
EVERY_BIT = sum(field.bits for field in ALL_FIELDS.values())


def applies(field: Field, dl_type: int | None, nw_proto: int | None) -> bool:
    """Whether packets of this type and protocol have the field."""
    if field.dl_types and dl_type not in field.dl_types:
        return False
    if nw_proto in (ICMP, ICMPV6) and (nw_proto == ICMP) != (dl_type == IPV4):
        return not field.nw_protos
    return not field.nw_protos or nw_proto in field.nw_protos
