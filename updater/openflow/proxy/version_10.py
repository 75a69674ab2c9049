"""OpenFlow 1.0: one table, a fixed match, and ports of 16 bits."""

import struct
from functools import lru_cache

from os_ken.ofproto import ofproto_v1_0 as ofp

from updater.formats.errors import BadValueError
from updater.formats.ofctl.actions import actions_from_terms, format_port
from updater.formats.ofctl.matches import HAS_VLAN, KIND_BITS, NO_VLAN
from updater.formats.values import format_field_value
from updater.network import fields as f
from updater.network.actions import Action, Output, SetField
from updater.network.match import ANY, Match
from updater.network.messages import (
    Barrier,
    BarrierReply,
    FlowMod,
    FromSwitch,
    PacketIn,
    PacketOut,
    Refusal,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.network.rule import Rule, RuleKey
from updater.openflow.proxy.dialect import FLOWS, UNREAD, Dialect, Listed, TableCommand, Verb
from updater.openflow.wire.instructions import items

_MATCH = struct.Struct("!IH6s6sHBxHBB2xIIHH")
_FLOW_MOD = struct.Struct("!QHHHHIHH")
_ENTRY = struct.Struct("!52xHHH6xQQQ")
_EXPRESSIBLE = f.IN_PORT.bits | f.DL_TYPE.bits | f.IP_DSCP.bits | f.DL_SRC.bits | f.DL_DST.bits
_SET = {
    ofp.OFPAT_SET_VLAN_VID: ("vlan_vid", 2, f.TP_SRC),
    ofp.OFPAT_SET_VLAN_PCP: ("vlan_pcp", 1, f.VLAN_PCP),
    ofp.OFPAT_SET_DL_SRC: ("dl_src", 6, f.DL_SRC),
    ofp.OFPAT_SET_DL_DST: ("dl_dst", 6, f.DL_DST),
    ofp.OFPAT_SET_NW_SRC: ("nw_src", 4, f.NW_SRC),
    ofp.OFPAT_SET_NW_DST: ("nw_dst", 4, f.NW_DST),
    ofp.OFPAT_SET_NW_TOS: ("nw_tos", 1, f.TP_SRC),
    ofp.OFPAT_SET_TP_SRC: ("tp_src", 2, f.TP_SRC),
    ofp.OFPAT_SET_TP_DST: ("tp_dst", 2, f.TP_DST),
}
"""Each with its name, its bytes, and a field that is written in the same way."""


def _wide(port: int) -> int:
    return port | 0xFFFF0000 if port >= ofp.OFPP_MAX else port


def _prefix(wildcards: int, shift: int) -> int:
    return 0xFFFFFFFF << (wildcards >> shift & 63) & 0xFFFFFFFF


def unpack_match(data: bytes, start: int) -> Match:
    """Read the match that begins here."""
    free, port, src, dst, vlan, pcp, kind, tos, protocol, *rest = _MATCH.unpack_from(data, start)
    match = ANY
    if not free & ofp.OFPFW_DL_VLAN:
        match = NO_VLAN if vlan == 0xFFFF else ANY.where(f.VLAN_VID, f.VLAN_PRESENT | vlan & 0xFFF)
    if not free & ofp.OFPFW_DL_VLAN_PCP and match != NO_VLAN:
        match = match.narrowed(HAS_VLAN).where(f.VLAN_PCP, pcp)
    kind = None if free & ofp.OFPFW_DL_TYPE else kind
    is_arp, is_icmp = kind == f.ARP, protocol == f.ICMP
    fields = [
        (ofp.OFPFW_IN_PORT, f.IN_PORT, _wide(port)),
        (ofp.OFPFW_DL_SRC, f.DL_SRC, int.from_bytes(src)),
        (ofp.OFPFW_DL_DST, f.DL_DST, int.from_bytes(dst)),
        (ofp.OFPFW_DL_TYPE, f.DL_TYPE, kind or 0),
    ]
    if kind in (f.IPV4, f.ARP):
        fields.append((ofp.OFPFW_NW_PROTO, f.ARP_OP if is_arp else f.NW_PROTO, protocol))
        for field, shift, address in (
            (f.ARP_SPA if is_arp else f.NW_SRC, ofp.OFPFW_NW_SRC_SHIFT, rest[0]),
            (f.ARP_TPA if is_arp else f.NW_DST, ofp.OFPFW_NW_DST_SHIFT, rest[1]),
        ):
            match = match.where(field, address, _prefix(free, shift))
    if kind == f.IPV4:
        fields.append((ofp.OFPFW_NW_TOS, f.IP_DSCP, tos >> 2))
        if not free & ofp.OFPFW_NW_PROTO and protocol in (f.ICMP, f.TCP, f.UDP):
            fields.append((ofp.OFPFW_TP_SRC, f.ICMP_TYPE if is_icmp else f.TP_SRC, rest[2]))
            fields.append((ofp.OFPFW_TP_DST, f.ICMP_CODE if is_icmp else f.TP_DST, rest[3]))
    for wildcard, field, value in fields:
        match = match if free & wildcard else match.where(field, value)
    return match


def _pack_match(match: Match) -> bytes:
    """Only what probe rules need."""
    if match.mask & ~_EXPRESSIBLE or match.exact(f.DL_TYPE) == f.IPV6:
        raise ValueError("OpenFlow 1.0 cannot match that")
    free = ofp.OFPFW_ALL
    for wildcard, field in (
        *((ofp.OFPFW_IN_PORT, f.IN_PORT), (ofp.OFPFW_DL_TYPE, f.DL_TYPE)),
        *(
            (ofp.OFPFW_NW_TOS, f.IP_DSCP),
            (ofp.OFPFW_DL_SRC, f.DL_SRC),
            (ofp.OFPFW_DL_DST, f.DL_DST),
        ),
    ):
        free &= ~wildcard if match.mask & field.bits else -1
    src, dst = (field.get(match.value).to_bytes(6) for field in (f.DL_SRC, f.DL_DST))
    kind, tos = f.DL_TYPE.get(match.value), f.IP_DSCP.get(match.value) << 2
    return _MATCH.pack(
        free, f.IN_PORT.get(match.value) & 0xFFFF, src, dst, 0, 0, kind, tos, *[0] * 5
    )


def _term(item: bytes) -> str:
    kind, port, length = struct.unpack_from("!H2xHH", item)
    if kind == ofp.OFPAT_OUTPUT:
        return (
            f"controller:{length}"
            if port == ofp.OFPP_CONTROLLER
            else format_port(_wide(port)).lower()
        )
    if kind == ofp.OFPAT_ENQUEUE:
        return f"enqueue:{port}:{int.from_bytes(item[12:16])}"
    if kind in _SET:
        name, size, like = _SET[kind]
        return f"mod_{name}:{format_field_value(like, int.from_bytes(item[4 : 4 + size]))}"
    return "strip_vlan" if kind == ofp.OFPAT_STRIP_VLAN else "unknown"


@lru_cache(maxsize=4096)
def _actions(data: bytes, kind: Match) -> tuple[Action, ...]:
    try:
        return actions_from_terms(list(map(_term, items(data))), kind)
    except ValueError:
        return UNREAD


def _pack_action(action: Action) -> bytes:
    if isinstance(action, SetField) and action.field is f.DL_DST:
        return struct.pack("!HH6s6x", ofp.OFPAT_SET_DL_DST, 16, action.value.to_bytes(6))
    if not isinstance(action, Output):
        raise BadValueError("the proxy sends no such action in OpenFlow 1.0")
    return struct.pack("!HHHH", ofp.OFPAT_OUTPUT, 8, action.port & 0xFFFF, action.max_len)


class Version10(Dialect):
    """OpenFlow 1.0, which has one table as far as a controller can tell."""

    version = ofp.OFP_VERSION
    barrier = ofp.OFPT_BARRIER_REQUEST
    statistics = ofp.OFPT_STATS_REQUEST
    statistics_head = ofp.OFP_STATS_MSG_SIZE
    flow_mod_failed = ofp.OFPET_FLOW_MOD_FAILED
    flags_at = 70
    active_count_at = 44
    routine = struct.Struct("!56xHH2xH")

    def command(self, data: bytes) -> TableCommand:
        match = unpack_match(data, 8)
        cookie, verb, idle, hard, priority, _, port, flags = _FLOW_MOD.unpack_from(data, 48)
        if flags & ofp.OFPFF_EMERG:
            raise BadValueError("the emergency table is not followed")
        actions = _actions(data[ofp.OFP_FLOW_MOD_SIZE :], match.without(~KIND_BITS))
        rule = Rule(match, actions, priority, cookie, 0, idle, hard, flags & 1)
        has_filter = verb >= Verb.DELETE and port != ofp.OFPP_NONE
        return TableCommand(
            Verb(verb), rule, 0, True, _wide(port) if has_filter else None, None, True
        )

    def encode(self, message: ToSwitch) -> bytes:
        match message:
            case FlowMod(xid, rule, delete):
                verb = Verb.DELETE_STRICT if delete else Verb.ADD
                head = _FLOW_MOD.pack(
                    rule.cookie, verb, 0, 0, rule.priority, 2**32 - 1, ofp.OFPP_NONE, 0
                )
                actions = b"".join(map(_pack_action, rule.actions))
                return self.frame(ofp.OFPT_FLOW_MOD, xid, _pack_match(rule.match) + head + actions)
            case Barrier(xid):
                return self.frame(self.barrier, xid)
            case PacketOut(port, frame):
                head = struct.pack("!IHH", 2**32 - 1, ofp.OFPP_CONTROLLER, 8)
                return self.frame(ofp.OFPT_PACKET_OUT, 0, head + _pack_action(Output(port)) + frame)
            case TableRequest(xid):
                return self.ask(
                    xid, FLOWS, _pack_match(ANY) + struct.pack("!BxH", 0xFF, ofp.OFPP_NONE)
                )
        raise BadValueError("the proxy sends no such message")

    def decode(self, data: bytes) -> FromSwitch | None:
        xid = int.from_bytes(data[4:8])
        if data[1] == ofp.OFPT_ERROR:
            return Refusal(
                xid, "error type {}, code {}".format(*struct.unpack_from("!HH", data, 8))
            )
        if data[1] == self.statistics + 1 and int.from_bytes(data[8:10]) == FLOWS:
            return TableReply(
                xid, tuple(map(self._rule, self.entries(data))), more=bool(data[11] & 1)
            )
        return BarrierReply(xid) if data[1] == self.barrier + 1 else None

    @staticmethod
    def _rule(entry: bytes) -> Rule:
        priority, idle, hard, cookie, _, _ = _ENTRY.unpack_from(entry)
        match = unpack_match(entry, 4)
        actions = _actions(entry[_ENTRY.size :], match.without(~KIND_BITS))
        return Rule(match, actions, priority, cookie, 0, idle, hard)

    def packet_in(self, data: bytes) -> PacketIn:
        return PacketIn(_wide(int.from_bytes(data[14:16])), data[18:])

    def removed(self, data: bytes) -> tuple[int, RuleKey | None]:
        cookie, priority = struct.unpack_from("!QH", data, 48)
        return cookie, RuleKey(0, priority, unpack_match(data, 8))

    def listed(self, entry: bytes) -> Listed:
        return Listed(*_ENTRY.unpack_from(entry)[3:])

    def key_of(self, entry: bytes) -> RuleKey | None:
        return self._rule(entry).key
