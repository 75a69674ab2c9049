"""Actions and instructions as OpenFlow 1.3 packs them."""

import struct
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from os_ken.ofproto import ofproto_v1_3 as ofp

from updater.formats.errors import BadValueError
from updater.formats.ofctl.actions import format_actions
from updater.network import actions as a
from updater.network import fields as f
from updater.network.actions import MAX_PORT, Action, ReservedPort, TtlChange
from updater.network.match import ANY, Match
from updater.openflow.wire import nicira
from updater.openflow.wire.oxm import oxm_name, pack_field, unpack_field

_TTL = {
    TtlChange.DECREMENT: ofp.OFPAT_DEC_NW_TTL,
    TtlChange.SET: ofp.OFPAT_SET_NW_TTL,
    TtlChange.DECREMENT_MPLS: ofp.OFPAT_DEC_MPLS_TTL,
    TtlChange.SET_MPLS: ofp.OFPAT_SET_MPLS_TTL,
}
_TTL_CHANGES = {kind: change for change, kind in _TTL.items()}
_WITH_ETHERTYPE: dict[int, Callable[[int], Action]] = {
    ofp.OFPAT_PUSH_VLAN: a.PushVlan,
    ofp.OFPAT_PUSH_MPLS: a.PushMpls,
    ofp.OFPAT_POP_MPLS: a.PopMpls,
}
_UNMODELLED = {
    **{ofp.OFPAT_COPY_TTL_OUT: "copy_ttl_out", ofp.OFPAT_COPY_TTL_IN: "copy_ttl_in"},
    **{ofp.OFPAT_PUSH_PBB: "push_pbb", ofp.OFPAT_POP_PBB: "pop_pbb"},
    ofp.OFPAT_SET_FIELD: "set_field",
}
_PROTOCOLS = {"tcp": f.TCP, "udp": f.UDP, "sctp": f.SCTP, "icmpv4": f.ICMP, "icmpv6": f.ICMPV6}


def _item(kind: int, body: bytes = b"") -> bytes:
    padding = -(4 + len(body)) % 8
    return struct.pack("!HH", kind, 4 + len(body) + padding) + body + bytes(padding)


def items(data: bytes, length_at: int = 2) -> Iterator[bytes]:
    """The parts of a list in which each says how long it is. Raises ValueError if one lies."""
    at = 0
    while at < len(data):
        length = int.from_bytes(data[at + length_at : at + length_at + 2])
        if length < 4 or at + length > len(data):
            raise ValueError("a part of the message has the wrong length")
        yield data[at : at + length]
        at += length


def _pack_action(action: Action, match: Match) -> bytes:
    match action:
        case a.Output(port, max_len):
            return _item(ofp.OFPAT_OUTPUT, struct.pack("!IH", port, max_len))
        case a.SetField(field, value, protocol):
            return _item(ofp.OFPAT_SET_FIELD, pack_field(oxm_name(field, match, protocol), value))
        case a.PushVlan(ethertype) | a.PushMpls(ethertype) | a.PopMpls(ethertype):
            kind = next(kind for kind, made in _WITH_ETHERTYPE.items() if made is type(action))
            return _item(kind, ethertype.to_bytes(2))
        case a.PopVlan():
            return _item(ofp.OFPAT_POP_VLAN)
        case a.Ttl(change, value):
            return _item(_TTL[change], bytes([value or 0]))
        case a.SetQueue(queue):
            if queue is None:
                return nicira.pack_pop_queue()
            return _item(ofp.OFPAT_SET_QUEUE, queue.to_bytes(4))
        case a.Group(number):
            return _item(ofp.OFPAT_GROUP, number.to_bytes(4))
        case a.Resubmit(table):
            return nicira.pack_resubmit(table)
        case a.Opaque():
            return nicira.pack_opaque(action)
    return b""


def pack_action_list(actions: Iterable[Action], match: Match) -> bytes:
    """Instructions among them are left out."""
    return b"".join(_pack_action(action, match) for action in actions)


def as_instruction(actions: bytes, kind: int = ofp.OFPIT_APPLY_ACTIONS) -> bytes:
    return _item(kind, bytes(4) + actions)


@lru_cache(maxsize=4096)
def pack_instructions(actions: tuple[Action, ...], protocol: Match) -> bytes:
    applied = pack_action_list(actions, protocol)
    parts = [as_instruction(applied)] if applied else []
    for action in actions:
        match action:
            case a.Meter(number):
                parts.insert(0, _item(ofp.OFPIT_METER, number.to_bytes(4)))
            case a.ClearActions():
                parts.append(_item(ofp.OFPIT_CLEAR_ACTIONS))
            case a.WriteActions(inner):
                written = pack_action_list(inner, protocol)
                parts.append(as_instruction(written, ofp.OFPIT_WRITE_ACTIONS))
            case a.WriteMetadata(value, mask):
                parts.append(_item(ofp.OFPIT_WRITE_METADATA, struct.pack("!4xQQ", value, mask)))
            case a.Goto(table):
                parts.append(_item(ofp.OFPIT_GOTO_TABLE, bytes([table])))
    return b"".join(parts)


def _set_field(data: bytes, in_group: bool) -> Action | None:
    try:
        name, field, match = unpack_field(data[4 : 8 + data[7]])
    except BadValueError:
        return None
    value = match.exact(field)
    if value is None or not field.settable:
        return None
    protocol = _PROTOCOLS.get(name.partition("_")[0], 0) if in_group else 0
    return a.SetField(field, value | f.VLAN_PRESENT * (field is f.VLAN_VID), protocol)


def _unpack_action(data: bytes, in_group: bool) -> Action:
    kind, number = struct.unpack_from("!H2xI", data)
    match kind:
        case ofp.OFPAT_OUTPUT if number <= MAX_PORT or number in list(ReservedPort):
            is_copy = number == ReservedPort.CONTROLLER
            return a.Output(number, int.from_bytes(data[8:10]) if is_copy else 0)
        case ofp.OFPAT_SET_FIELD if action := _set_field(data, in_group):
            return action
        case ofp.OFPAT_POP_VLAN:
            return a.PopVlan()
        case ofp.OFPAT_SET_QUEUE:
            return a.SetQueue(number)
        case ofp.OFPAT_GROUP:
            return a.Group(number)
        case ofp.OFPAT_EXPERIMENTER:
            return nicira.unpack_vendor_action(
                data, lambda inner: format_actions(unpack_action_list(inner), ANY)
            )
    if made := _WITH_ETHERTYPE.get(kind):
        return made(number >> 16)
    if change := _TTL_CHANGES.get(kind):
        return a.Ttl(change, None if change.startswith("dec") else data[4])
    name = _UNMODELLED.get(kind, "experimenter")
    return a.Opaque(name, f"{name}(0x{data.hex()})")


def unpack_action_list(data: bytes, in_group: bool = False) -> tuple[Action, ...]:
    return tuple(_unpack_action(item, in_group) for item in items(data))


@lru_cache(maxsize=4096)
def unpack_instructions(data: bytes) -> tuple[Action, ...]:
    """In the order in which a switch carries them out."""
    found: dict[int, tuple[Action, ...]] = {}
    for item in items(data):
        match int.from_bytes(item[:2]):
            case ofp.OFPIT_METER:
                found[0] = (a.Meter(int.from_bytes(item[4:8])),)
            case ofp.OFPIT_APPLY_ACTIONS:
                found[1] = unpack_action_list(item[8:])
            case ofp.OFPIT_CLEAR_ACTIONS:
                found[2] = (a.ClearActions(),)
            case ofp.OFPIT_WRITE_ACTIONS:
                found[3] = (a.WriteActions(unpack_action_list(item[8:])),)
            case ofp.OFPIT_WRITE_METADATA:
                value, mask = struct.unpack_from("!QQ", item, 8)
                found[4] = (a.WriteMetadata(value & mask, mask),)
            case ofp.OFPIT_GOTO_TABLE:
                found[5] = (a.Goto(item[4]),)
            case kind:
                raise BadValueError(f"it has an instruction of type {kind}")
    return tuple(action for _, actions in sorted(found.items()) for action in actions)
