"""Table statistics, port statistics and table features as OpenFlow 1.3 packs them, and back."""

import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from updater.network.messages import PortCounters, TableFeatures
from updater.openflow.wire.instructions import items

BASIC_CLASS = 0x8000
_ENTRIES = struct.Struct("!B3xI16x")
_PORT_COUNTERS = struct.Struct("!I4x8Q40x")
_NOT_KEPT = 2**64 - 1
_FEATURES = struct.Struct("!HB57xI")
_HEAD = struct.Struct("!HH")
_TYPE_LISTS = {0: "instructions", 4: "written", 6: "applied"}
_FIELD_LISTS = {8: "fields", 10: "wildcards", 12: "written_fields", 14: "applied_fields"}
_NEXT_TABLES, _NEXT_TABLES_ON_MISS = 2, 3
_NEARLY_ALL_TABLES = 253


def unpack_entries(body: bytes) -> tuple[tuple[int, int], ...]:
    """Each table that has entries, with their number."""
    return tuple(each for each in _ENTRIES.iter_unpack(body) if each[1])


def pack_entries(entries: tuple[int, int]) -> bytes:
    """One table's statistics."""
    return _ENTRIES.pack(*entries)


def unpack_port_counters(body: bytes) -> tuple[PortCounters, ...]:
    """All ports' statistics."""
    return tuple(
        PortCounters(number, *(None if x == _NOT_KEPT else x for x in counters))
        for number, *counters in _PORT_COUNTERS.iter_unpack(body)
    )


def pack_port_counters(port: PortCounters) -> bytes:
    """One port's statistics."""
    return _PORT_COUNTERS.pack(*(_NOT_KEPT if x is None else x for x in port))


def _records(data: bytes, padded: bool) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + _HEAD.size <= len(data):
        kind, length = _HEAD.unpack_from(data, at)
        length = max(length, _HEAD.size)
        yield kind, data[at + _HEAD.size : at + length]
        at += length + (-length % 8 if padded else 0)


@lru_cache(maxsize=256)
def _types(data: bytes) -> tuple[int, ...]:
    return tuple(sorted({kind for kind, _ in _records(data, False)}))


@lru_cache(maxsize=256)
def _fields(data: bytes, masked: bool = False) -> tuple[int, ...]:
    found, at = set(), 0
    while at + 4 <= len(data):
        owner, number = int.from_bytes(data[at : at + 2]), data[at + 2]
        if owner == BASIC_CLASS and (number & 1 or not masked):
            found.add(number >> 1)
        at += 8 if owner == 0xFFFF else 4
    return tuple(sorted(found))


def unpack_features(body: bytes) -> tuple[TableFeatures, ...]:
    """One for each table."""
    found = []
    for entry in items(body, 0):
        _, table, max_entries = _FEATURES.unpack_from(entry)
        listed = dict(_records(entry[_FEATURES.size :], True))
        told: dict[str, Any] = {x: _types(listed[n]) for n, x in _TYPE_LISTS.items() if n in listed}
        told |= {name: _fields(listed[n]) for n, name in _FIELD_LISTS.items() if n in listed}
        if "fields" in told:
            told["masks"] = _fields(listed[8], True)
        ahead = listed.get(_NEXT_TABLES) or listed.get(_NEXT_TABLES_ON_MISS)
        if ahead is not None and len(ahead) < _NEARLY_ALL_TABLES - table:
            told["next_tables"] = tuple(ahead)
        found.append(TableFeatures((table,), max_entries, **told))
    return tuple(found)


def pack_features(features: TableFeatures) -> bytes:
    """The reverse of `unpack_features`."""
    listed = {} if features.next_tables is None else {_NEXT_TABLES: bytes(features.next_tables)}
    for kind, name in (_TYPE_LISTS | _FIELD_LISTS).items():
        if (numbers := getattr(features, name)) is None:
            continue
        masks = (features.masks or ()) if name == "fields" else ()
        listed[kind] = b"".join(
            _HEAD.pack(n, 4)
            if kind in _TYPE_LISTS
            else _HEAD.pack(BASIC_CLASS, n << 9 | (n in masks) << 8)
            for n in numbers
        )
    tail = b"".join(
        _HEAD.pack(kind, 4 + len(data)) + data + bytes(-(4 + len(data)) % 8)
        for kind, data in listed.items()
    )
    size = _FEATURES.size + len(tail)
    return b"".join(_FEATURES.pack(size, n, features.max_entries) + tail for n in features.tables)
