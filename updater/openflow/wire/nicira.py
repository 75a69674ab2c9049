"""Open vSwitch's own actions. Those that are not modelled become the text that ovs-ofctl prints."""

import re
import struct
from collections.abc import Callable, Iterator
from ipaddress import ip_address

from updater.formats.ofctl.opaque import SUBFIELD, SUBFIELDS, whole_field
from updater.network import actions as a
from updater.network.actions import Action, Opaque
from updater.network.fields import DL_TYPE, TUN_ID

VENDOR = 0x2320
_IN_PORT = 0xFFF8
_POP_QUEUE, _MOVE, _LOAD, _RESUBMIT = 5, 6, 7, 14
_NAMES = {
    **{1: "resubmit", 6: "move", 7: "load", 8: "note", 10: "multipath", 12: "bundle"},
    **{13: "bundle_load", 14: "resubmit", 15: "output", 16: "learn", 17: "exit"},
    **{19: "fin_timeout", 20: "controller", 27: "push", 28: "pop", 29: "sample", 33: "set_field"},
    **{34: "conjunction", 35: "ct", 36: "nat", 37: "controller", 42: "clone", 43: "ct_clear"},
    45: "learn",
}
_BY_NUMBER = {number: (name, width) for name, (number, width) in SUBFIELDS.items()}
_LEARNED = {"NXM_OF_ETH_TYPE": "eth_type", "NXM_OF_IP_PROTO": "nw_proto"}

Inner = Callable[[bytes], str]
"""Prints the actions that are inside another."""


def _pack(subtype: int, body: bytes = b"") -> bytes:
    padding = -(10 + len(body)) % 8
    head = struct.pack("!HHIH", 0xFFFF, 10 + len(body) + padding, VENDOR, subtype)
    return head + body + bytes(padding)


def pack_resubmit(table: int) -> bytes:
    return _pack(_RESUBMIT, struct.pack("!HB", _IN_PORT, table))


def pack_pop_queue() -> bytes:
    return _pack(_POP_QUEUE)


def _place(text: str) -> tuple[int, int, int]:
    """The header, the first bit and the number of bits of `FIELD[…]`."""
    found = re.fullmatch(SUBFIELD, text)
    assert found
    number, width = SUBFIELDS[found[1]]
    first, last = int(found[2] or 0), int(found[3] or found[2] or width - 1)
    return number << 9 | width // 8, first, max(last - first + 1, 1)


def pack_opaque(action: Opaque) -> bytes:
    """Only one that `can_encode` accepts."""
    if raw := re.fullmatch(r"\w+\(0x(\w+)\)", action.text):
        return bytes.fromhex(raw[1])
    source, _, target = action.text.partition(":")[2].partition("->")
    header, first, bits = _place(target)
    if action.name == "load":
        return _pack(_LOAD, struct.pack("!HIQ", first << 6 | bits - 1 & 63, header, int(source, 0)))
    origin, start, _ = _place(source)
    return _pack(_MOVE, struct.pack("!HHHII", bits, start, first, origin, header))


def _subfield(header: int, first: int, bits: int) -> str:
    name, width = _BY_NUMBER[header >> 9]
    if bits == width:
        return f"{name}[]"
    return f"{name}[{first}]" if bits == 1 else f"{name}[{first}..{first + bits - 1}]"


def _number(value: int) -> str:
    return f"{value:#x}" if value else "0"


def _learn_specs(data: bytes) -> Iterator[str]:
    at = 0
    while at + 2 <= len(data) and (head := int.from_bytes(data[at : at + 2])):
        bits, is_value, kind = head & 0x3FF, head >> 13 & 1, head >> 11 & 3
        size = (bits + 15) // 16 * 2 if is_value else 6
        raw, at = data[at + 2 : at + 2 + size], at + 2 + size
        value = int.from_bytes(raw)
        source = _number(value) if is_value else _subfield(value >> 16, value & 0xFFFF, bits)
        if kind == 2:
            yield f"output:{source}"
            continue
        header, first = struct.unpack_from("!IH", data, at)
        target, at = _subfield(header, first, bits), at + 6
        if kind == 1:
            yield f"load:{source}->{target}"
        elif is_value and (name := _LEARNED.get(target.removesuffix("[]"))):
            yield f"{name}={value:#x}" if bits == DL_TYPE.width else f"{name}={value}"
        else:
            yield target if source == target else f"{target}={source}"


def _learn(data: bytes) -> str:
    idle, hard, priority, cookie, flags, table, fin_idle, fin_hard = struct.unpack_from(
        "!HHHQHBxHH", data, 10
    )
    times = {"idle": idle, "hard": hard, "fin_idle": fin_idle, "fin_hard": fin_hard}
    terms = [f"table={table}", *(f"{name}_timeout={n}" for name, n in times.items() if n)]
    terms += [f"priority={priority}"] * (priority != 0x8000)
    terms += (name for bit, name in ((1, "send_flow_rem"), (2, "delete_learned")) if flags & bit)
    terms += [f"cookie={cookie:#x}"] * bool(cookie)
    return f"learn({','.join([*terms, *_learn_specs(data[32:])])})"


def _nat(data: bytes) -> str:
    flags, present = struct.unpack_from("!HH", data, 12)
    if not flags & 3:
        return "nat"
    if flags & ~3 or present & ~0x33:
        raise KeyError(flags)
    parts, at = [], 16
    for bit, sign, size in ((1, "=", 4), (2, "-", 4), (16, ":", 2), (32, "-", 2)):
        if present & bit:
            raw, at = data[at : at + size], at + size
            parts.append(f"{sign}{ip_address(raw) if size == 4 else int.from_bytes(raw)}")
    return f"nat({'src' if flags & 1 else 'dst'}{''.join(parts)})"


def _connection_tracking(data: bytes, inner: Inner) -> str:
    flags, zone_field, zone, table, helper = struct.unpack_from("!HIHB3xH", data, 10)
    if helper:
        raise KeyError(helper)
    terms = [name for bit, name in ((1, "commit"), (2, "force")) if flags & bit]
    terms += [f"table={table}"] * (table != 0xFF)
    if zone_field or zone:
        where = _subfield(zone_field, zone >> 6, (zone & 63) + 1) if zone_field else zone
        terms.append(f"zone={where}")
    rest = data[24:]
    if rest[8:10] == (36).to_bytes(2):
        length = int.from_bytes(rest[2:4])
        terms.append(_nat(rest[:length]))
        rest = rest[length:]
    return f"ct({','.join(terms + [f'exec({inner(rest)})'] * bool(rest))})"


def _text(subtype: int, data: bytes, inner: Inner) -> str:
    """Raises KeyError for a form that has no spelling here."""
    match subtype:
        case 1:
            return f"resubmit:{int.from_bytes(data[10:12])}"
        case 6:
            bits, start, first, origin, header = struct.unpack_from("!HHHII", data, 10)
            return f"move:{_subfield(origin, start, bits)}->{_subfield(header, first, bits)}"
        case 7:
            place, header, value = struct.unpack_from("!HIQ", data, 10)
            return f"load:{_number(value)}->{_subfield(header, place >> 6, (place & 63) + 1)}"
        case 15:
            place, header = struct.unpack_from("!HI", data, 10)
            return f"output:{_subfield(header, place >> 6, (place & 63) + 1)}"
        case 16:
            return _learn(data)
        case 17 | 43:
            return _NAMES[subtype]
        case 34:
            clause, clauses, number = struct.unpack_from("!BBI", data, 10)
            return f"conjunction({number},{clause + 1}/{clauses})"
        case 35:
            return _connection_tracking(data, inner)
    raise KeyError(subtype)


def unpack_vendor_action(data: bytes, inner: Inner) -> Action:
    vendor, subtype = struct.unpack_from("!IH", data.ljust(10, b"\0"), 4)
    name = _NAMES.get(subtype, "experimenter") if vendor == VENDOR else "experimenter"
    if vendor == VENDOR:
        if subtype == _RESUBMIT and int.from_bytes(data[10:12]) == _IN_PORT and data[12] != 0xFF:
            return a.Resubmit(data[12])
        if subtype == _POP_QUEUE:
            return a.SetQueue(None)
        if subtype in (2, 9):
            return a.SetField(TUN_ID, int.from_bytes(data[12 if subtype == 2 else 16 :]))
        try:
            text = _text(subtype, data, inner)
        except KeyError:
            pass
        else:
            whole = re.fullmatch(r"load:(\w+)->(\w+)\[\]", text)
            if whole and (field := whole_field(whole[2])) and int(whole[1], 0) <= field.ones:
                return a.SetField(field, int(whole[1], 0))
            return Opaque(name, text)
    return Opaque(name, f"{name}(0x{data.hex()})")
