"""Groups and meters as bytes: what follows the command of a change, or the length in a listing."""

import struct

from updater.network.actions import Bands, Bucket, Buckets, GroupType, MeterBand
from updater.network.encoding.actions import items, pack_actions, unpack_actions
from updater.network.rule import Rule, numbered_rule

_ANY = 0xFFFFFFFF
_HAS_BURSTS = 4
_GROUP_TYPES = list(GroupType)
_BUCKET = struct.Struct("!HHII4x")
_BAND = struct.Struct("!HHIIB3x")


def pack_numbered(rule: Rule) -> bytes:
    """A group or a meter."""
    body = rule.actions[0]
    assert isinstance(body, Bands | Buckets)
    if body.unread:
        return body.unread[:2] + rule.number.to_bytes(4) + body.unread[2:]
    if isinstance(body, Bands):
        bands = (
            _BAND.pack(1 if remark is None else 2, _BAND.size, rate, burst, remark or 0)
            for rate, burst, remark in body.bands
        )
        return struct.pack("!HI", body.flags, rule.number) + b"".join(bands)
    parts = [struct.pack("!BxI", _GROUP_TYPES.index(body.type), rule.number)]
    for bucket in body.buckets:
        actions = pack_actions(bucket.actions)
        watched = (_ANY if x is None else x for x in (bucket.watch_port, bucket.watch_group))
        size = _BUCKET.size + len(actions) & 0xFFFF
        parts += (_BUCKET.pack(size, bucket.weight, *watched), actions)
    return b"".join(parts)


def unread_numbered(data: bytes, is_group: bool) -> Rule:
    """A group or a meter, kept byte for byte."""
    if len(data) < 6:
        raise ValueError("a group or meter is cut short")
    kept = data[:2] + data[6:]
    body = Buckets(GroupType.ALL, (), "", kept) if is_group else Bands(0, (), kept)
    return numbered_rule(int.from_bytes(data[2:6]), body)


def unpack_group(data: bytes) -> Rule:
    """ValueError if its type is not known."""
    if len(data) < 6 or data[0] >= len(_GROUP_TYPES):
        raise ValueError("the group has an unknown type")
    kind = _GROUP_TYPES[data[0]]
    buckets = []
    for item in items(data[6:], 0):
        if len(item) < _BUCKET.size:
            raise ValueError("a bucket is cut short")
        _, weight, port, group = _BUCKET.unpack_from(item)
        watched = None if port in (0, _ANY) else port, None if group == _ANY else group
        actions = unpack_actions(item[_BUCKET.size :], True)
        buckets.append(Bucket(actions, weight if kind is GroupType.SELECT else 0, *watched))
    return numbered_rule(int.from_bytes(data[2:6]), Buckets(kind, tuple(buckets)))


def unpack_meter(data: bytes) -> Rule:
    """ValueError if the type of a band is not known."""
    flags, bands = int.from_bytes(data[:2]), []
    for item in items(data[6:]):
        if len(item) != _BAND.size or item[:2] not in (b"\0\1", b"\0\2"):
            raise ValueError("a band has an unknown type")
        kind, _, rate, burst, remark = _BAND.unpack(item)
        bands.append(MeterBand(rate, burst * bool(flags & _HAS_BURSTS), (None, remark)[kind - 1]))
    return numbered_rule(int.from_bytes(data[2:6]), Bands(flags, tuple(bands)))
