"""Open vSwitch's own actions as bytes. Each has a subtype, and a body that starts at byte 10."""

import struct
from collections.abc import Callable, Iterable, Iterator

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action, TtlChange
from updater.network.assignments import assignment, loads
from updater.network.encoding import codes
from updater.network.encoding.codes import LOAD_CODES, checked_subfield, read_code, subfield_header
from updater.network.encoding.stateful import pack_ct, pack_learn, unpack_ct, unpack_learn
from updater.network.encoding.vendor import BODY, VENDOR, pack, place, placed
from updater.network.fields import Subfield, long_port

_ONF, _COPY_FIELD = 0x4F4E4600, 3200
_IN_PORT, _NO_PORT, _SAME_TABLE = 0xFFF8, 0xFFFF, 0xFF
_PACKET_TYPES = {"ethernet": 0, "nsh": 0x1894F, "mpls": 0x18847, "mpls_mc": 0x18848}
_BY_NEXT_PROTOCOL = 0xFFFE
_NSH_CLASS = 4
_DIRECTIONS = ("", "ingress", "egress")
_BARE: dict[int, Action] = {5: a.SetQueue(None), 17: nx.Exit(), 43: nx.CtClear()}
_BARE[48] = nx.DecNshTtl()
_SUBTYPES = {action: subtype for subtype, action in _BARE.items()}
NAMES = {
    **{1: "resubmit", 6: "move", 7: "load", 8: "note", 10: "multipath", 12: "bundle"},
    **{13: "bundle_load", 14: "resubmit", 15: "output", 16: "learn", 17: "exit"},
    **{19: "fin_timeout", 20: "controller", 27: "push", 28: "pop", 29: "sample", 33: "set_field"},
    **{34: "conjunction", 35: "ct", 36: "nat", 37: "controller", 42: "clone", 43: "ct_clear"},
    45: "learn",
}
"""What to call an action whose body is not understood."""

PackList = Callable[[Iterable[Action]], bytes]
UnpackList = Callable[[bytes], tuple[Action, ...]]


def pack_load(target: Subfield, value: int) -> bytes:
    """One `load` of at most 64 bits, or of a field that only the newer form can name."""
    code = LOAD_CODES[target.field]
    if code.experimenter or code.is_variable:
        mask = (1 << target.width) - 1 << target.start
        is_whole = mask == (1 << 8 * code.size) - 1
        return pack(33, code.entry(value << target.start, None if is_whole else mask))
    return pack(7, place(target) + subfield_header(target) + value.to_bytes(8))


def _property(kind: int, body: bytes) -> bytes:
    return struct.pack("!HH", kind, 4 + len(body)) + body + bytes(-(4 + len(body)) % 8)


def _pack_controller(action: nx.Controller) -> bytes:
    if not (action.userdata or action.pause or action.meter):
        return pack(20, struct.pack("!HHB", action.max_len, action.id, action.reason))
    given = (
        (action.max_len != a.WHOLE_PACKET, struct.pack("!H2x", action.max_len)),
        (action.id, struct.pack("!H2x", action.id)),
        (action.reason != 1, bytes([action.reason])),
        *((action.userdata, action.userdata), (action.pause, b"")),
        (action.meter, action.meter.to_bytes(4)),
    )
    return pack(37, bytes(6) + b"".join(_property(n, x[1]) for n, x in enumerate(given) if x[0]))


def _pack_encap(action: nx.Encap) -> bytes:
    body = struct.pack("!2xI", _PACKET_TYPES[action.header])
    if action.md_type is not None:
        body += struct.pack("!HBBB3x", _NSH_CLASS, 1, 5, action.md_type)
    for kind, number, data in action.options:
        padded = data + bytes(-len(data) % 8)
        body += struct.pack("!HBBHBB", _NSH_CLASS, 2, 8 + len(padded), kind, number, len(data))
        body += padded
    return pack(46, body)


def _pack_choice(action: nx.Multipath | nx.Bundle) -> bytes:
    hashed, target = nx.HASHED.index(action.hashed), action.target
    where = place(target) + subfield_header(target) if target else bytes(6)
    if isinstance(action, nx.Multipath):
        how = nx.MULTIPATH_ALGORITHMS.index(action.algorithm), action.links - 1, action.argument
        return pack(10, struct.pack("!HH2xHHI2x", hashed, action.basis, *how) + where)
    algorithm = nx.BUNDLE_ALGORITHMS.index(action.algorithm)
    head = struct.pack("!HHHIH", algorithm, hashed, action.basis, 2, len(action.members))
    ports = b"".join((port & 0xFFFF).to_bytes(2) for port in action.members)
    return pack(13 if target else 12, head + where + bytes(4) + ports)


def _pack_sample(action: nx.Sample) -> bytes:
    ids = action.collector_set_id, action.obs_domain_id, action.obs_point_id
    body = struct.pack("!HIII", action.probability, *ids)
    if action.sampling_port is None and not action.direction:
        return pack(29, body)
    port = _NO_PORT if action.sampling_port is None else action.sampling_port & 0xFFFF
    more = struct.pack("!HB", port, _DIRECTIONS.index(action.direction))
    return pack(41 if action.direction else 38, body + more)


def pack_resubmit(table: int | None, port: int | None = None, ct: bool = False) -> bytes:
    """A `resubmit` in any of its forms."""
    short = _IN_PORT if port is None else port & 0xFFFF
    return pack(
        44 if ct else 14, struct.pack("!HB", short, _SAME_TABLE if table is None else table)
    )


def pack_extension(action: Action, inner: PackList) -> bytes:
    """`inner` packs the actions that are inside this one."""
    match action:
        case nx.Load(target, value):
            return pack_load(target, value)
        case nx.Move(source, target):
            head = struct.pack("!HHH", source.width, source.start, target.start)
            return pack(6, head + subfield_header(source) + subfield_header(target))
        case nx.Push(part) | nx.Pop(part):
            body = part.start.to_bytes(2) + subfield_header(part) + part.width.to_bytes(2)
            return pack(27 if isinstance(action, nx.Push) else 28, body)
        case nx.OutputField(source) if LOAD_CODES[source.field].experimenter:
            return pack(32, place(source) + b"\xff\xff" + subfield_header(source))
        case nx.OutputField(source):
            return pack(15, place(source) + subfield_header(source) + b"\xff\xff")
        case nx.OutputTruncated(port, max_len):
            return pack(39, struct.pack("!HI", port & 0xFFFF, max_len))
        case nx.ResubmitAs(table, in_port, ct):
            return pack_resubmit(table, in_port, ct)
        case nx.Clone(actions):
            return pack(42, bytes(6) + inner(actions))
        case nx.Conjunction(number, clause, clauses):
            return pack(34, struct.pack("!BBI", clause - 1, clauses, number))
        case nx.Ct():
            return pack_ct(action, inner(action.actions))
        case nx.Learn():
            return pack_learn(action)
        case nx.Controller():
            return _pack_controller(action)
        case nx.Note(data):
            return pack(8, data)
        case nx.FinTimeout(idle, hard):
            return pack(19, struct.pack("!HH", idle, hard))
        case nx.Sample():
            return _pack_sample(action)
        case nx.Multipath() | nx.Bundle():
            return _pack_choice(action)
        case nx.CheckPktLarger(length, target):
            return pack(49, struct.pack("!HH", length, target.start) + subfield_header(target))
        case nx.DeleteField(field):
            return pack(50, subfield_header(codes.whole(field)).ljust(14, b"\0"))
        case nx.Encap():
            return _pack_encap(action)
        case nx.Decap(kind):
            return pack(47, struct.pack("!2xI", _BY_NEXT_PROTOCOL if kind is None else kind))
        case a.Ttl(controllers=ids):
            return pack(21, struct.pack(f"!H4x{len(ids)}H", len(ids), *ids))
    return pack(_SUBTYPES[action])


def _properties(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from("!HH", data, at)
        if length < 4:
            raise ValueError("a property has the wrong length")
        yield kind, data[at + 4 : at + length]
        at += (length + 7) // 8 * 8


def _unpack_controller(data: bytes) -> Action:
    given = dict(_properties(data[16:]))
    if max(given, default=0) > 5:
        raise ValueError("a controller action has an unknown option")
    defaults = {0: b"\xff\xff", 1: b"", 2: b"\1"}
    length, number, reason = (int.from_bytes(given.get(n, x)[:2]) for n, x in defaults.items())
    meter = int.from_bytes(given.get(5, b"")[:4])
    return a.controller(length, reason, number, given.get(3, b""), 4 in given, meter)


def _unpack_encap(data: bytes) -> Action:
    size, kind = struct.unpack_from("!HI", data, BODY)
    header = {number: name for name, number in _PACKET_TYPES.items()}[kind]
    md_type, options, at = None, [], 16
    while at < len(data):
        family, which, length, first, second, used = struct.unpack_from("!HBBHBB", data, at)
        if family != _NSH_CLASS or which not in (1, 2) or length < 5 or size:
            raise ValueError("an encap has an unknown option")
        if which == 1:
            md_type = first >> 8
        else:
            options.append((first, second, data[at + 8 : at + 8 + used]))
        at += (length + 7) // 8 * 8
    return nx.Encap(header, md_type, tuple(options))


def _unpack_choice(subtype: int, data: bytes) -> Action:
    if subtype == 10:
        hashed, basis, how, last, argument = struct.unpack_from("!HH2xHHI", data, BODY)
        algorithm, target = nx.MULTIPATH_ALGORITHMS[how], placed(data, 26, 28)
        return nx.Multipath(nx.HASHED[hashed], basis, algorithm, last + 1, argument, target)
    how, hashed, basis, _, count = struct.unpack_from("!HHHIH", data, BODY)
    members = tuple(map(long_port, struct.unpack_from(f"!{count}H", data, 32)))
    loaded = placed(data, 22, 24) if subtype == 13 else None
    return nx.Bundle(nx.HASHED[hashed], basis, nx.BUNDLE_ALGORITHMS[how], members, loaded)


def _unpack_move(data: bytes, start: int, at: int) -> Action:
    width, first, to = struct.unpack_from("!HHH", data, start)
    source, at = read_code(data, at)
    target = read_code(data, at)[0].field
    return nx.Move(
        checked_subfield(source.field, first, width), checked_subfield(target, to, width)
    )


def unpack_assignment(entry: bytes, in_group: bool) -> list[Action]:
    """A `set_field` of this OXM entry, which may be followed by padding."""
    code, value, mask = codes.read_entry(entry[: 4 + entry[3]])
    if mask is None:
        return [assignment(code.field, value, False, in_group)]
    return loads(code.field, value, mask, in_group)


def _unpack_field_action(subtype: int, data: bytes, in_group: bool) -> list[Action]:
    match subtype:
        case 7:
            target, value = placed(data, 10, 12), int.from_bytes(data[16:24])
            if value >> target.width:
                raise ValueError("a load has too many bits")
            mask = (1 << target.width) - 1 << target.start
            return loads(target.field, value << target.start, mask, in_group)
        case 33:
            return unpack_assignment(data[BODY:], in_group)
        case 6:
            return [_unpack_move(data, BODY, 16)]
        case 27 | 28:
            code, at = read_code(data, 12)
            start, width = int.from_bytes(data[10:12]), int.from_bytes(data[at : at + 2])
            part = checked_subfield(code.field, start, width)
            return [nx.Push(part) if subtype == 27 else nx.Pop(part)]
        case 15 | 32:
            return [nx.OutputField(placed(data, 10, 12 if subtype == 15 else 14))]
        case 49:
            length, start = struct.unpack_from("!HH", data, BODY)
            bit = checked_subfield(read_code(data, 14)[0].field, start, 1)
            return [nx.CheckPktLarger(length, bit)]
        case 50:
            return [nx.DeleteField(read_code(data, BODY)[0].field)]
        case 2 | 9:
            return [a.SetField(f.TUN_ID, int.from_bytes(data[12 if subtype == 2 else 16 : 24]))]
    return []


def _unpack_other(subtype: int, data: bytes, inner: UnpackList) -> Action:
    match subtype:
        case 1 | 14 | 44:
            port, table = struct.unpack_from("!HB", data, BODY)
            table = None if subtype == 1 or table == _SAME_TABLE else table
            return a.resubmit(table, long_port(port), subtype == 44)
        case 35:
            return unpack_ct(data, inner)
        case 16 | 45:
            return unpack_learn(data, has_limit=subtype == 45)
        case 42:
            return nx.Clone(inner(data[16:]))
        case 34:
            clause, clauses, number = struct.unpack_from("!BBI", data, BODY)
            return nx.Conjunction(number, clause + 1, clauses)
        case 20:
            max_len, number, reason = struct.unpack_from("!HHB", data, BODY)
            return a.controller(max_len, reason, number)
        case 37:
            return _unpack_controller(data)
        case 39:
            port, max_len = struct.unpack_from("!HI", data, BODY)
            return nx.OutputTruncated(long_port(port), max_len)
        case 8:
            return nx.Note(data[BODY:])
        case 19:
            return nx.FinTimeout(*struct.unpack_from("!HH", data, BODY))
        case 21:
            ids = struct.unpack_from(f"!{int.from_bytes(data[10:12])}H", data, 16)
            return a.Ttl(TtlChange.DECREMENT, None, ids)
        case 29 | 38 | 41:
            port, way = (_NO_PORT, 0) if subtype == 29 else struct.unpack_from("!HB", data, 24)
            chance, collector, domain, point = struct.unpack_from("!HIII", data, BODY)
            sampled = None if port == _NO_PORT else long_port(port)
            return nx.Sample(chance, collector, domain, point, sampled, _DIRECTIONS[way])
        case 10 | 12 | 13:
            return _unpack_choice(subtype, data)
        case 46:
            return _unpack_encap(data)
        case 47:
            kind = int.from_bytes(data[12:16])
            return nx.Decap(None if kind == _BY_NEXT_PROTOCOL else kind)
    return _BARE[subtype]


def unpack_extension(data: bytes, inner: UnpackList, in_group: bool = False) -> list[Action]:
    """Raises ValueError, LookupError or struct.error for a form that is not known."""
    vendor, subtype = struct.unpack_from("!IH", data, 4)
    if (vendor, subtype) == (_ONF, _COPY_FIELD):
        return [_unpack_move(data, 12, 20)]
    if vendor != VENDOR:
        raise ValueError("it is another vendor's action")
    return _unpack_field_action(subtype, data, in_group) or [_unpack_other(subtype, data, inner)]
