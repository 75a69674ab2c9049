"""The names, numbers and sizes that OpenFlow (OXM) and Open vSwitch (NXM) give to fields."""

from typing import NamedTuple

from updater.network import fields as f
from updater.network.fields import Field, Subfield

_EXPERIMENTER = 0xFFFF
_CLASSES = {
    **{"NXM_OF": (0, 0), "NXM_NX": (1, 0), "OXM_OF": (0x8000, 0), "OXM_OF_PKT": (0x8001, 0)},
    **{"ERICOXM_OF": (0x1000, 0), "ONFOXM_ET": (_EXPERIMENTER, 0x4F4E4600)},
    **{"NXOXM_ET": (_EXPERIMENTER, 0x2320), "NXOXM_NSH": (_EXPERIMENTER, 0x5AD650)},
}
# Our name, its bytes, and each of its codes. A match takes the first code, and `load` the last.
_TABLE = """
in_port_oxm 4 OXM_OF:IN_PORT:0
in_port_nxm 2 NXM_OF:IN_PORT:0
metadata 8 OXM_OF:METADATA:2
dl_dst 6 OXM_OF:ETH_DST:3 NXM_OF:ETH_DST:1
dl_src 6 OXM_OF:ETH_SRC:4 NXM_OF:ETH_SRC:2
dl_type 2 OXM_OF:ETH_TYPE:5 NXM_OF:ETH_TYPE:3
vlan_vid 2 OXM_OF:VLAN_VID:6
vlan_pcp 1 OXM_OF:VLAN_PCP:7
vlan_tci 2 NXM_OF:VLAN_TCI:4
ip_dscp 1 OXM_OF:IP_DSCP:8
nw_tos 1 NXM_OF:IP_TOS:5
nw_ecn 1 OXM_OF:IP_ECN:9 NXM_NX:IP_ECN:28
nw_proto 1 OXM_OF:IP_PROTO:10 NXM_OF:IP_PROTO:6
nw_src 4 OXM_OF:IPV4_SRC:11 NXM_OF:IP_SRC:7
nw_dst 4 OXM_OF:IPV4_DST:12 NXM_OF:IP_DST:8
tcp_src 2 OXM_OF:TCP_SRC:13 NXM_OF:TCP_SRC:9
tcp_dst 2 OXM_OF:TCP_DST:14 NXM_OF:TCP_DST:10
udp_src 2 OXM_OF:UDP_SRC:15 NXM_OF:UDP_SRC:11
udp_dst 2 OXM_OF:UDP_DST:16 NXM_OF:UDP_DST:12
sctp_src 2 OXM_OF:SCTP_SRC:17
sctp_dst 2 OXM_OF:SCTP_DST:18
icmpv4_type 1 OXM_OF:ICMPV4_TYPE:19 NXM_OF:ICMP_TYPE:13
icmpv4_code 1 OXM_OF:ICMPV4_CODE:20 NXM_OF:ICMP_CODE:14
arp_op 2 OXM_OF:ARP_OP:21 NXM_OF:ARP_OP:15
arp_spa 4 OXM_OF:ARP_SPA:22 NXM_OF:ARP_SPA:16
arp_tpa 4 OXM_OF:ARP_TPA:23 NXM_OF:ARP_TPA:17
arp_sha 6 OXM_OF:ARP_SHA:24 NXM_NX:ARP_SHA:17
arp_tha 6 OXM_OF:ARP_THA:25 NXM_NX:ARP_THA:18
ipv6_src 16 OXM_OF:IPV6_SRC:26 NXM_NX:IPV6_SRC:19
ipv6_dst 16 OXM_OF:IPV6_DST:27 NXM_NX:IPV6_DST:20
ipv6_label 4 OXM_OF:IPV6_FLABEL:28 NXM_NX:IPV6_LABEL:27
icmpv6_type 1 OXM_OF:ICMPV6_TYPE:29 NXM_NX:ICMPV6_TYPE:21
icmpv6_code 1 OXM_OF:ICMPV6_CODE:30 NXM_NX:ICMPV6_CODE:22
nd_target 16 OXM_OF:IPV6_ND_TARGET:31 NXM_NX:ND_TARGET:23
nd_sll 6 OXM_OF:IPV6_ND_SLL:32 NXM_NX:ND_SLL:24
nd_tll 6 OXM_OF:IPV6_ND_TLL:33 NXM_NX:ND_TLL:25
nd_reserved 4 ERICOXM_OF:ICMPV6_ND_RESERVED:1
nd_options_type 1 ERICOXM_OF:ICMPV6_ND_OPTIONS_TYPE:2
mpls_label 4 OXM_OF:MPLS_LABEL:34
mpls_tc 1 OXM_OF:MPLS_TC:35
mpls_bos 1 OXM_OF:MPLS_BOS:36
mpls_ttl 1 NXM_NX:MPLS_TTL:30
tun_id 8 OXM_OF:TUNNEL_ID:38 NXM_NX:TUN_ID:16
packet_type 4 OXM_OF:PACKET_TYPE:44
actset_output 4 ONFOXM_ET:ACTSET_OUTPUT:43 OXM_OF:ACTSET_OUTPUT:43 ONFOXM_ET:ACTSET_OUTPUT:43
tcp_flags 2 NXM_NX:TCP_FLAGS:34 ONFOXM_ET:TCP_FLAGS:42 OXM_OF:TCP_FLAGS:42 NXM_NX:TCP_FLAGS:34
nw_frag 1 NXM_NX:IP_FRAG:26
nw_ttl 1 NXM_NX:IP_TTL:29
tun_src 4 NXM_NX:TUN_IPV4_SRC:31
tun_dst 4 NXM_NX:TUN_IPV4_DST:32
pkt_mark 4 NXM_NX:PKT_MARK:33
dp_hash 4 NXM_NX:DP_HASH:35 NXOXM_ET:DP_HASH:0 NXM_NX:DP_HASH:35
recirc_id 4 NXM_NX:RECIRC_ID:36
conj_id 4 NXM_NX:CONJ_ID:37
tun_gbp_id 2 NXM_NX:TUN_GBP_ID:38
tun_gbp_flags 1 NXM_NX:TUN_GBP_FLAGS:39
tun_flags 2 NXM_NX:TUN_FLAGS:104
ct_state 4 NXM_NX:CT_STATE:105
ct_zone 2 NXM_NX:CT_ZONE:106
ct_mark 4 NXM_NX:CT_MARK:107
ct_label 16 NXM_NX:CT_LABEL:108
tun_ipv6_src 16 NXM_NX:TUN_IPV6_SRC:109
tun_ipv6_dst 16 NXM_NX:TUN_IPV6_DST:110
ct_nw_proto 1 NXM_NX:CT_NW_PROTO:119
ct_nw_src 4 NXM_NX:CT_NW_SRC:120
ct_nw_dst 4 NXM_NX:CT_NW_DST:121
ct_ipv6_src 16 NXM_NX:CT_IPV6_SRC:122
ct_ipv6_dst 16 NXM_NX:CT_IPV6_DST:123
ct_tp_src 2 NXM_NX:CT_TP_SRC:124
ct_tp_dst 2 NXM_NX:CT_TP_DST:125
tun_erspan_idx 4 NXOXM_ET:ERSPAN_IDX:11
tun_erspan_ver 1 NXOXM_ET:ERSPAN_VER:12
tun_erspan_dir 1 NXOXM_ET:ERSPAN_DIR:13
tun_erspan_hwid 1 NXOXM_ET:ERSPAN_HWID:14
tun_gtpu_flags 1 NXOXM_ET:GTPU_FLAGS:15
tun_gtpu_msgtype 1 NXOXM_ET:GTPU_MSGTYPE:16
nsh_flags 1 NXOXM_NSH:FLAGS:1
nsh_mdtype 1 NXOXM_NSH:MDTYPE:2
nsh_np 1 NXOXM_NSH:NP:3
nsh_spi 4 NXOXM_NSH:SPI:4
nsh_si 1 NXOXM_NSH:SI:5
nsh_ttl 1 NXOXM_NSH:TTL:10
"""
_ROWS = (
    *_TABLE.strip().splitlines(),
    *(f"reg{n} 4 NXM_NX:REG{n}:{n}" for n in range(16)),
    *(f"xreg{n} 8 OXM_OF_PKT:REG{n}:{n}" for n in range(8)),
    *(f"xxreg{n} 16 NXM_NX:XXREG{n}:{111 + n}" for n in range(4)),
    *(f"nsh_c{n} 4 NXOXM_NSH:C{n}:{5 + n}" for n in range(1, 5)),
    *(f"tun_metadata{n} 124 NXM_NX:TUN_METADATA{n}:{40 + n}" for n in range(64)),
)
_SUBFIELD_WIDTHS = {"vlan_vid": 12, "arp_op": 16, "ct_state": 32}
_LONGEST = 124


class Code(NamedTuple):
    """One way to name a field. `number` is its class and its number in that class."""

    name: str
    field: Field
    number: int
    experimenter: int
    size: int

    @property
    def is_variable(self) -> bool:
        """Whether its length is whatever the switch's table of tunnel options says."""
        return self.size == _LONGEST

    def header(self, length: int, is_masked: bool = False) -> bytes:
        """What comes before `length` bytes of value and mask."""
        owner = self.experimenter.to_bytes(4) if self.experimenter else b""
        return (self.number << 9 | is_masked << 8 | length + len(owner)).to_bytes(4) + owner

    def entry(self, value: int, mask: int | None = None) -> bytes:
        """The field with a value, as in a match or a `set_field`."""
        size = self.size
        if self.is_variable:
            size = max(1, ((value | (mask or 0)).bit_length() + 7) // 8)
        body = value.to_bytes(size) + (b"" if mask is None else mask.to_bytes(size))
        return self.header(len(body), mask is not None) + body


def _codes(row: str) -> list[Code]:
    name, size, *listed = row.split()
    field = f.ALL_FIELDS.get(name) or f.VIEWS.get(name) or f.OUTER_FIELDS[name]
    codes = []
    for prefix, suffix, number in (each.split(":") for each in listed):
        kind, owner = _CLASSES[prefix]
        codes.append(Code(f"{prefix}_{suffix}", field, kind << 7 | int(number), owner, int(size)))
    return codes


_LISTED = [_codes(row) for row in _ROWS]
CODES = [code for codes in _LISTED for code in codes]
MATCH_CODES = {codes[0].field: codes[0] for codes in _LISTED}
LOAD_CODES = {codes[-1].field: codes[-1] for codes in _LISTED}
_BY_NUMBER = {(code.number, code.experimenter): code for code in CODES}

BASES = {
    f.VIEWS[f"{prefix}_{base.name.partition('_')[2]}"]: base
    for bases, prefixes in (
        ((f.TP_SRC, f.TP_DST), ("tcp", "udp", "sctp")),
        ((f.ICMP_TYPE, f.ICMP_CODE), ("icmpv4", "icmpv6")),
    )
    for base in bases
    for prefix in prefixes
}
"""For each field that is one protocol's, such as `udp_dst`, the one that the model has."""
_OF_PROTOCOL = {(base, view.nw_protos[0]): view for view, base in BASES.items()}


def coded_field(field: Field, protocol: int) -> Field:
    """The field that has a code, of those that share these bits. ValueError if it is open."""
    if field in MATCH_CODES:
        return field
    if field is f.IN_PORT:
        return f.VIEWS["in_port_oxm"]
    if (field, protocol) not in _OF_PROTOCOL:
        raise ValueError(f"{field.name} has no meaning without its protocol")
    return _OF_PROTOCOL[field, protocol]


def whole(field: Field) -> Subfield:
    """What `FIELD[]` means."""
    return Subfield(field, 0, _SUBFIELD_WIDTHS.get(field.name, field.width))


def read_code(data: bytes, at: int) -> tuple[Code, int]:
    """The field whose header is here, and where that ends. ValueError if it is not known."""
    head = int.from_bytes(data[at : at + 4])
    end = at + (8 if head >> 16 == _EXPERIMENTER else 4)
    code = _BY_NUMBER.get((head >> 9, int.from_bytes(data[at + 4 : end])))
    if code is None or end > len(data):
        raise ValueError(f"it uses the field number {head >> 9:#x}")
    return code, end


def read_entry(entry: bytes) -> tuple[Code, int, int | None]:
    """A field with its value and its mask. ValueError if the field has no room for them."""
    code, start = read_code(entry, 0)
    is_masked, body = entry[2] & 1, entry[start:]
    size = len(body) >> is_masked
    fits = 0 < size <= code.size if code.is_variable else size == code.size
    value = int.from_bytes(body[:size])
    if not fits or size << is_masked != len(body) or value > code.field.ones:
        raise ValueError(f"its {code.field.name} has the wrong size")
    return code, value, int.from_bytes(body[size:]) & code.field.ones if is_masked else None


def subfield_header(part: Subfield) -> bytes:
    """How `load`, `move` and `learn` name a field."""
    code = LOAD_CODES[part.field]
    return code.header(code.size)


def checked_subfield(field: Field, start: int, width: int) -> Subfield:
    """ValueError unless the field has these bits."""
    if not 0 < width <= whole(field).width - start:
        raise ValueError(f"{field.name} has bits 0 to {whole(field).width - 1}")
    return Subfield(field, start, width)
