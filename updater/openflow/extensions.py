"""Two of the ONF's extensions to OpenFlow 1.3: bundles (EXT-230) and the flow monitor (EXT-187).

These are the bodies of messages, without the OpenFlow header, for both ends of the wire.
"""

import struct
from collections.abc import Iterable

from updater.network.match import ANY
from updater.network.messages import BundleControl, BundleReply, BundleVerb, RulesChanged
from updater.network.rule import RuleKey
from updater.openflow.wire.instructions import items
from updater.openflow.wire.oxm import encode_match, unpack_match

_ONF = 0x4F4E4600
_CONTROL, _ADD, _MONITOR, _PAUSED = (struct.pack("!II", _ONF, n) for n in (2300, 2301, 1870, 1871))
_BUNDLE = struct.Struct("!IHH")
_ATOMIC_AND_ORDERED = 3
_UPDATE = struct.Struct("!H4xH6xB9x")
_MONITOR_ID = 0xC07E
_ADDS_DELETES_CHANGES_AND_OWN = 2 | 4 | 8 | 32

START_MONITOR = (
    struct.pack("!H6x", 0xFFFF)
    + _MONITOR
    + struct.pack("!IHHIB3x", _MONITOR_ID, _ADDS_DELETES_CHANGES_AND_OWN, 0, 2**32 - 1, 255)
    + encode_match(ANY)
)
STOP_MONITOR = _MONITOR + _MONITOR_ID.to_bytes(4)


def bundle_control(bundle: int, kind: int) -> bytes:
    """A request, or with `kind` one higher, its reply."""
    return _CONTROL + _BUNDLE.pack(bundle, kind, _ATOMIC_AND_ORDERED)


def bundle_add(bundle: int, message: bytes) -> bytes:
    """The message must have the same xid as the one that carries it."""
    return _ADD + _BUNDLE.pack(bundle, 0, _ATOMIC_AND_ORDERED) + message


def read_bundle_control(xid: int, body: bytes) -> BundleControl | None:
    """The request, if that is what the body is."""
    if not body.startswith(_CONTROL):
        return None
    bundle, kind, _ = _BUNDLE.unpack_from(body, 8)
    return None if kind % 2 else BundleControl(xid, bundle, BundleVerb(kind))


def read_bundle_add(body: bytes) -> tuple[int, bytes] | None:
    """The bundle and the message that is added to it, if that is what the body is."""
    if not body.startswith(_ADD):
        return None
    return int.from_bytes(body[8:12]), body[16 : 16 + int.from_bytes(body[18:20])]


def decode(xid: int, body: bytes) -> BundleReply | RulesChanged | None:
    """Read an experimenter message from a switch."""
    if body.startswith(_CONTROL):
        bundle, kind, _ = _BUNDLE.unpack_from(body, 8)
        return BundleReply(xid, bundle, BundleVerb(kind - 1)) if kind % 2 else None
    return RulesChanged(None) if body.startswith(_PAUSED) else None


def decode_updates(body: bytes) -> RulesChanged | None:
    """Read an experimenter's multipart reply."""
    if not body.startswith(_MONITOR):
        return None
    keys = []
    try:
        for entry in items(body[8:], 0):
            _, priority, table = _UPDATE.unpack_from(entry)
            keys.append(RuleKey(table, priority, unpack_match(entry, _UPDATE.size)))
    except (ValueError, struct.error):
        return RulesChanged(None)
    return RulesChanged(tuple(keys))


def pack_updates(keys: Iterable[RuleKey]) -> bytes:
    """The reverse of `decode_updates`. Every event is told as an addition."""
    matches = ((key, encode_match(key.match)) for key in keys)
    return _MONITOR + b"".join(
        _UPDATE.pack(_UPDATE.size + len(match), key.priority, key.table) + match
        for key, match in matches
    )


def error_in_words(code: int) -> str:
    """Say what an experimenter's error means."""
    return f"its bundle failed (error {code})" if 2300 <= code <= 2315 else f"error {code}"
