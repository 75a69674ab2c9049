"""Actions and instructions as bytes. What is not known is `Opaque`, and is packed as it came."""

import re
import struct
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network.actions import MAX_PORT, Action, Opaque, ReservedPort, TtlChange
from updater.network.assignments import CLEAR_VLAN, joined, spelled, spelled_loads
from updater.network.encoding import nicira
from updater.network.encoding.codes import MATCH_CODES, coded_field
from updater.network.encoding.vendor import VENDOR

APPLY_ACTIONS = 4
INSTRUCTION = "instruction"
"""The name of an `Opaque` that is a whole instruction."""
_OUTPUT, _POP_VLAN, _SET_QUEUE, _GROUP, _SET_FIELD, _EXPERIMENTER = 0, 18, 21, 22, 25, 0xFFFF
_GOTO, _WRITE_METADATA, _WRITE_ACTIONS, _CLEAR_ACTIONS, _METER = 1, 2, 3, 5, 6
_TTL = {
    **{TtlChange.SET_MPLS: 15, TtlChange.DECREMENT_MPLS: 16},
    **{TtlChange.SET: 23, TtlChange.DECREMENT: 24},
}
_TTL_CHANGES = {kind: change for change, kind in _TTL.items()}
_WITH_ETHERTYPE: dict[int, Callable[[int], Action]] = {
    17: a.PushVlan,
    19: a.PushMpls,
    20: a.PopMpls,
}
_NAMES = {
    **{11: "copy_ttl_out", 12: "copy_ttl_in", 26: "push_pbb", 27: "pop_pbb"},
    **{_SET_FIELD: "set_field", _POP_VLAN: "pop_vlan", _OUTPUT: "output"},
    **{kind: str(change) for kind, change in _TTL_CHANGES.items()},
}
_PORTS = (*ReservedPort, a.TO_TABLE)
_RAW = re.compile(r"\w+\(0x((?:[0-9a-f]{16})+)\)")
_DEEPEST = 24


def _item(kind: int, body: bytes = b"") -> bytes:
    padding = -(4 + len(body)) % 8
    return struct.pack("!HH", kind, 4 + len(body) + padding & 0xFFFF) + body + bytes(padding)


def items(data: bytes, length_at: int = 2) -> Iterator[bytes]:
    """The parts of a list in which each says how long it is. Raises ValueError if one lies."""
    at, size = 0, len(data)
    while at < size:
        length = int.from_bytes(data[at + length_at : at + length_at + 2])
        if length < 4 or at + length > size:
            raise ValueError("a part of the message has the wrong length")
        yield data[at : at + length]
        at += length


def _aligned_items(data: bytes) -> Iterator[bytes]:
    for item in items(data):
        if len(item) % 8:
            raise ValueError("an action or instruction has the wrong length")
        yield item


def raw_bytes(text: str) -> bytes | None:
    """The bytes of `NAME(0x…)`, which is an action as a switch listed it."""
    found = _RAW.fullmatch(text)
    return bytes.fromhex(found[1]) if found else None


def as_opaque(data: bytes, name: str = "") -> Opaque:
    """One packed action, kept byte for byte."""
    kind, vendor, subtype = struct.unpack_from("!H2xIH", data.ljust(10, b"\0"))
    is_nicira = (kind, vendor) == (_EXPERIMENTER, VENDOR)
    name = name or (nicira.NAMES.get(subtype) if is_nicira else _NAMES.get(kind)) or "experimenter"
    return Opaque(name, f"{name}(0x{data.hex()})")


def _pack_assignment(action: a.SetField | a.Ttl, protocol: int) -> bytes:
    field, as_load, _ = action.spelling or a.Spelling(coded_field(action.field, protocol), False)
    if not as_load:
        return _item(_SET_FIELD, MATCH_CODES[field].entry(spelled(action)))
    parts = spelled_loads(action)
    return b"".join(nicira.pack_load(part.target, part.value) for part in parts)


def _pack_action(action: Action, protocol: int) -> bytes:
    match action:
        case a.Output(port, max_len):
            return _item(_OUTPUT, struct.pack("!IH", port, max_len))
        case a.SetField():
            return _pack_assignment(action, action.protocol or protocol)
        case a.Resubmit(table):
            return nicira.pack_resubmit(table)
        case a.PushVlan(ethertype) | a.PushMpls(ethertype) | a.PopMpls(ethertype):
            kind = next(kind for kind, made in _WITH_ETHERTYPE.items() if made is type(action))
            return _item(kind, ethertype.to_bytes(2))
        case a.PopVlan(if_any):
            return pack_actions(CLEAR_VLAN) if if_any else _item(_POP_VLAN)
        case a.Ttl() if action.spelling:
            return _pack_assignment(action, protocol)
        case a.Ttl(change, value, ()):
            return _item(_TTL[change], bytes([value or 0]))
        case a.SetQueue(int(queue)):
            return _item(_SET_QUEUE, queue.to_bytes(4))
        case a.Group(number):
            return _item(_GROUP, number.to_bytes(4))
        case Opaque(name, text) if name != INSTRUCTION:
            if (data := raw_bytes(text)) is None:
                raise ValueError(f"the action {name} is not known")
            return data
        case nx.Extension() | a.Ttl() | a.SetQueue():
            return nicira.pack_extension(action, partial(pack_actions, protocol=protocol))
    return b""


def pack_actions(actions: Iterable[Action], protocol: int = 0) -> bytes:
    """Instructions among them are left out. `protocol` is the match's `nw_proto`."""
    return b"".join([_pack_action(action, protocol) for action in actions])


def as_instruction(actions: bytes, kind: int = APPLY_ACTIONS) -> bytes:
    """The instruction that wraps these packed actions."""
    return _item(kind, bytes(4) + actions)


def pack_instructions(actions: tuple[Action, ...], protocol: int = 0) -> bytes:
    """All that follows the match in a flow-mod."""
    applied = pack_actions(actions, protocol)
    parts = [as_instruction(applied)] if applied else []
    for action in actions:
        match action:
            case a.Meter(number):
                parts.insert(0, _item(_METER, number.to_bytes(4)))
            case a.ClearActions():
                parts.append(_item(_CLEAR_ACTIONS))
            case a.WriteActions(inner):
                parts.append(as_instruction(pack_actions(inner, protocol), _WRITE_ACTIONS))
            case a.WriteMetadata(value, mask):
                parts.append(_item(_WRITE_METADATA, struct.pack("!4xQQ", value, mask)))
            case a.Goto(table):
                parts.append(_item(_GOTO, bytes([table])))
            case Opaque("instruction", text):
                parts.append(raw_bytes(text) or b"")
    return b"".join(parts)


def _unpack_action(data: bytes, in_group: bool, depth: int) -> list[Action]:
    kind, number = struct.unpack_from("!H2xI", data)
    if kind == _OUTPUT and (number <= MAX_PORT or number in _PORTS):
        is_copy = number == ReservedPort.CONTROLLER
        return [a.Output(number, int.from_bytes(data[8:10]) if is_copy else 0)]
    if kind == _SET_FIELD:
        return nicira.unpack_assignment(data[4:], in_group)
    if kind == _EXPERIMENTER and depth < _DEEPEST:
        inner = partial(unpack_actions, in_group=in_group, depth=depth + 1)
        return nicira.unpack_extension(data, inner, in_group)
    if made := _WITH_ETHERTYPE.get(kind):
        return [made(number >> 16)]
    if change := _TTL_CHANGES.get(kind):
        return [a.Ttl(change, None if change.startswith("dec") else data[4])]
    rest: dict[int, Action] = {_SET_QUEUE: a.SetQueue(number), _GROUP: a.Group(number)}
    return [a.PopVlan() if kind == _POP_VLAN else rest[kind]]


def unpack_actions(data: bytes, in_group: bool = False, depth: int = 0) -> tuple[Action, ...]:
    """A list of actions, as in an instruction or a bucket."""
    actions: list[Action] = []
    for item in _aligned_items(data):
        try:
            actions += _unpack_action(item, in_group, depth)
        except (ValueError, LookupError, struct.error):
            actions.append(as_opaque(item))
    return joined(actions)


def opaque_instructions(data: bytes) -> tuple[Action, ...]:
    """Each instruction byte for byte."""
    return tuple(as_opaque(item, INSTRUCTION) for item in _aligned_items(data))


def unpack_instructions(data: bytes) -> tuple[Action, ...]:
    """In the order in which a switch carries them out."""
    found: dict[int, tuple[Action, ...]] = {}
    for item in _aligned_items(data):
        kind = int.from_bytes(item[:2])
        actions: tuple[Action, ...]
        if kind == _METER:
            rank, actions = 0, (a.Meter(int.from_bytes(item[4:8])),)
        elif kind == APPLY_ACTIONS:
            rank, actions = 1, unpack_actions(item[8:])
        elif kind == _CLEAR_ACTIONS:
            rank, actions = 3, (a.ClearActions(),)
        elif kind == _WRITE_ACTIONS:
            rank, actions = 4, (a.WriteActions(unpack_actions(item[8:])),)
        elif kind == _WRITE_METADATA and len(item) == 24:
            value, mask = struct.unpack_from("!QQ", item, 8)
            rank, actions = 5, (a.WriteMetadata(value & mask, mask),)
        elif kind == _GOTO:
            rank, actions = 6, (a.Goto(item[4]),)
        else:
            rank, actions = 2, (as_opaque(item, INSTRUCTION),)
        found[rank] = found.get(rank, ()) + actions
    return tuple(action for _, actions in sorted(found.items()) for action in actions)
