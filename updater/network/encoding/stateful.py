"""`ct`, `nat` and `learn` as bytes."""

import struct
from collections.abc import Callable, Iterator

from updater.network.actions import Action
from updater.network.encoding.codes import checked_subfield, read_code, subfield_header
from updater.network.encoding.vendor import BODY, pack, place, placed
from updater.network.extensions import NAT_FLAGS, Ct, Learn, LearnSpec, Nat, SpecKind
from updater.network.fields import Subfield

_NO_TABLE = 0xFF
_SIDES = ("", "src", "dst")
_NAT_HEAD = pack(36)[4:BODY]
_LEARN = struct.Struct("!HHHQHBxHH")
_SPEC_KINDS = list(SpecKind)
_IMMEDIATE = 1 << 13
_WRITES_RESULT = 4


def _pack_nat(nat: Nat) -> bytes:
    flags = _SIDES.index(nat.side) | sum(4 << NAT_FLAGS.index(each) for each in nat.flags)
    present = (1 << len(nat.addresses)) - 1 << 2 * nat.is_ipv6 | (1 << len(nat.ports)) - 1 << 4
    addresses = (each.to_bytes(16 if nat.is_ipv6 else 4) for each in nat.addresses)
    ranges = b"".join((*addresses, *(port.to_bytes(2) for port in nat.ports)))
    return pack(36, struct.pack("!2xHH", flags, present) + ranges)


def _unpack_nat(data: bytes) -> Nat:
    flags, present = struct.unpack_from("!HH", data, 12)
    is_ipv6 = bool(present & 12)
    counts = {0: 0, 1: 1, 3: 2}
    size, ports = 16 if is_ipv6 else 4, counts[present >> 4]
    end = 16 + size * counts[(present & 15) >> 2 * is_ipv6]
    if flags >> 5 or end > len(data):
        raise ValueError("a nat has an unknown option")
    addresses = [int.from_bytes(data[at : at + size]) for at in range(16, end, size)]
    return Nat(
        _SIDES[flags & 3],
        tuple(dict.fromkeys(addresses)),
        tuple(dict.fromkeys(struct.unpack_from(f"!{ports}H", data, end))),
        is_ipv6,
        tuple(name for bit, name in enumerate(NAT_FLAGS) if flags & 4 << bit),
    )


def pack_ct(ct: Ct, executed: bytes) -> bytes:
    """`executed` are the packed actions of its `exec`."""
    if isinstance(ct.zone, Subfield):
        zone = subfield_header(ct.zone) + place(ct.zone)
    else:
        zone = ct.zone.to_bytes(6)
    rest = struct.pack("!B3xH", _NO_TABLE if ct.table is None else ct.table, ct.alg)
    nat = b"" if ct.nat is None else _pack_nat(ct.nat)
    return pack(35, (ct.commit | ct.force << 1).to_bytes(2) + zone + rest + nat + executed)


def unpack_ct(data: bytes, inner: Callable[[bytes], tuple[Action, ...]]) -> Ct:
    """`inner` unpacks the actions of its `exec`."""
    flags, zone_field, zone, table, alg = struct.unpack_from("!HIHB3xH", data, BODY)
    if flags > 3:
        raise ValueError("a ct has an unknown flag")
    nat, executed, at = None, b"", 24
    while at < len(data):
        item = data[at : at + max(8, int.from_bytes(data[at + 2 : at + 4]))]
        if item[4:BODY] == _NAT_HEAD and nat is None:
            nat = _unpack_nat(item)
        else:
            executed += item
        at += len(item)
    zone = placed(data, 16, 12) if zone_field else zone
    table = None if table == _NO_TABLE else table
    return Ct(bool(flags & 1), table, zone, nat, inner(executed), bool(flags & 2), alg)


def _pack_part(part: Subfield) -> bytes:
    return subfield_header(part) + part.start.to_bytes(2)


def _pack_spec(spec: LearnSpec) -> bytes:
    kind, source, target = spec
    head = _SPEC_KINDS.index(kind) << 11
    tail = _pack_part(target) if target else b""
    if isinstance(source, Subfield):
        return (head | source.width).to_bytes(2) + _pack_part(source) + tail
    assert target
    value = source.to_bytes((target.width + 15) // 16 * 2)
    return (head | _IMMEDIATE | target.width).to_bytes(2) + value + tail


def pack_learn(learn: Learn) -> bytes:
    """In the older form, unless it has a limit or a result."""
    flags = learn.send_flow_rem | learn.delete_learned << 1 | _WRITES_RESULT * bool(learn.target)
    head = _LEARN.pack(
        *(learn.idle_timeout, learn.hard_timeout, learn.priority, learn.cookie, flags),
        *(learn.table, learn.fin_idle_timeout, learn.fin_hard_timeout),
    )
    specs = b"".join(map(_pack_spec, learn.specs))
    if not (learn.limit or learn.target):
        return pack(16, head + specs)
    head += struct.pack("!IH2x", learn.limit, learn.target.start if learn.target else 0)
    return pack(45, head + (subfield_header(learn.target) if learn.target else b"") + specs)


def _unpack_part(data: bytes, at: int, width: int) -> tuple[Subfield, int]:
    code, at = read_code(data, at)
    return checked_subfield(code.field, struct.unpack_from("!H", data, at)[0], width), at + 2


def _unpack_specs(data: bytes, at: int) -> Iterator[LearnSpec]:
    while head := int.from_bytes(data[at : at + 2]):
        width, kind, at = head & 0x7FF, _SPEC_KINDS[head >> 11 & 3], at + 2
        source: int | Subfield
        if head & _IMMEDIATE:
            end = at + (width + 15) // 16 * 2
            source, at = int.from_bytes(data[at:end]), end
            if kind is SpecKind.OUTPUT or source >> width:
                raise ValueError("a learn has a constant that cannot be")
        else:
            source, at = _unpack_part(data, at, width)
        target, at = (None, at) if kind is SpecKind.OUTPUT else _unpack_part(data, at, width)
        yield LearnSpec(kind, source, target)


def unpack_learn(data: bytes, has_limit: bool) -> Learn:
    """Either form."""
    idle, hard, priority, cookie, flags, table, fin_idle, fin_hard = _LEARN.unpack_from(data, BODY)
    if flags >> 2 + has_limit:
        raise ValueError("a learn has an unknown flag")
    limit, target, at = 0, None, 32
    if has_limit:
        (limit, start), at = struct.unpack_from("!IH", data, at), 40
        if flags & _WRITES_RESULT:
            code, at = read_code(data, at)
            target = checked_subfield(code.field, start, 1)
    return Learn(
        *(tuple(_unpack_specs(data, at)), table, priority, cookie, idle, hard, fin_idle, fin_hard),
        *(bool(flags & 1), bool(flags & 2), limit, target),
    )
