"""Actions that are not modelled. They are kept as text, in one spelling."""

import re

from updater.formats.errors import BadValueError, quoted
from updater.network.actions import Opaque
from updater.network.fields import ALL_FIELDS, Field

OPAQUE_NAMES = (
    *("learn", "ct", "ct_clear", "load", "move", "conjunction", "note", "multipath", "bundle"),
    *("bundle_load", "clone", "exit", "fin_timeout", "push", "pop", "sample", "nat"),
    *("output_trunc", "encap", "decap", "dec_nsh_ttl", "check_pkt_larger", "delete_field"),
    *("copy_ttl_in", "copy_ttl_out", "push_pbb", "pop_pbb", "experimenter"),
)
_NXM = {
    0: "in_port:16 eth_dst:48 eth_src:48 eth_type:16 vlan_tci:16 ip_tos:8 ip_proto:8 ip_src:32 "
    "ip_dst:32 tcp_src:16 tcp_dst:16 udp_src:16 udp_dst:16 icmp_type:8 icmp_code:8 arp_op:16 "
    "arp_spa:32 arp_tpa:32",
    1: "".join(f"reg{number}:32 " for number in range(16))
    + "tun_id:64 arp_sha:48 arp_tha:48 ipv6_src:128 ipv6_dst:128 icmpv6_type:8 icmpv6_code:8 "
    "nd_target:128 nd_sll:48 nd_tll:48 ip_frag:8 ipv6_label:32 ip_ecn:8 ip_ttl:8 mpls_ttl:8 "
    "tun_ipv4_src:32 tun_ipv4_dst:32 pkt_mark:32 tcp_flags:16 dp_hash:32 recirc_id:32 conj_id:32",
}
SUBFIELDS: dict[str, tuple[int, int]] = {
    f"NXM_{('OF', 'NX')[vendor]}_{name.upper()}": (vendor << 7 | number, int(bits))
    for vendor, listed in _NXM.items()
    for number, (name, bits) in enumerate(each.split(":") for each in listed.split())
} | {
    "NXM_NX_CT_STATE": (1 << 7 | 105, 32),
    "NXM_NX_CT_ZONE": (1 << 7 | 106, 16),
    "NXM_NX_CT_MARK": (1 << 7 | 107, 32),
    "NXM_NX_CT_LABEL": (1 << 7 | 108, 128),
    "OXM_OF_IN_PORT": (0x8000 << 7, 32),
    "OXM_OF_METADATA": (0x8000 << 7 | 2, 64),
}
"""The names that `load`, `move` and `learn` give to fields, each with its number and its width."""
_OWN_NAMES = {
    **{"eth_src": "dl_src", "eth_dst": "dl_dst", "ip_src": "nw_src", "ip_dst": "nw_dst"},
    **{"tun_ipv4_src": "tun_src", "tun_ipv4_dst": "tun_dst"},
}
SUBFIELD = r"(\w+)\[(?:(\d{1,3})(?:\.\.(\d{1,3}))?)?\]"
_SAFE = re.compile(r"[\w\[\]().,:=>/|+-]+", re.ASCII)


def whole_field(name: str) -> Field | None:
    """The field that a `load` into all of this one sets, if it is one that `set_field` takes."""
    short = re.sub(r"^(nxm|oxm)_(of|nx)_", "", name.lower())
    field = ALL_FIELDS.get(_OWN_NAMES.get(short, short))
    return (
        field
        if field and field.settable and not field.name.startswith(("vlan", "ct_", "mpls_ttl"))
        else None
    )


def opaque(name: str, text: str) -> Opaque:
    if not _SAFE.fullmatch(text):
        raise BadValueError(f"action {quoted(text)} holds a character that cannot be there")
    text = re.sub(r"\b(?:nxm|oxm)_\w+", lambda found: found[0].upper(), text.lower())
    return Opaque(name, text)


def can_encode(action: Opaque) -> bool:
    """`NAME(0x…)` is an action as a switch listed it, byte for byte."""
    if found := re.fullmatch(
        rf"(?:load:(?:0x[0-9a-f]{{1,16}}|\d)|move:{SUBFIELD})->{SUBFIELD}", action.text
    ):
        return {found[1] or found[4], found[4]} <= SUBFIELDS.keys()
    return bool(re.fullmatch(r"\w+\(0x(?:[0-9a-f]{16})+\)", action.text))
