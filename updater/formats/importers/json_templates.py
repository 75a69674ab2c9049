"""Reading a controller's long list of flows by its few shapes.

Flows differ mostly in their addresses and counters. With those taken out, 100,000 flows are some
hundred texts. Each of these is translated once, with addresses that stand for the real ones, and
gives a template. Whatever is unusual makes this reader give up, and the ordinary one takes over.
"""

import re
from collections import Counter
from collections.abc import Callable
from itertools import groupby, repeat
from operator import itemgetter

import msgspec

from updater.formats.checker import Checker
from updater.formats.errors import InputError
from updater.formats.importers.listing import Listing, Owner

_ADDRESS = r'([0-9]++\.[0-9]++\.[0-9]++\.[0-9]++|[0-9a-f]{2}(?::[0-9a-f]{2}){5})(?=["/])'
_COUNTERS = (
    *("packet_count", "byte_count", "duration_sec", "duration_nsec"),
    *("life", "lastSeen", "packets", "bytes", "id"),
)
_SNIFFED = 5000
_OWN_COOKIE = re.compile(r'"cookie": *"?1387[0-9]{16}', re.IGNORECASE)
_MARK = '"@'
_SHORTEST = 50_000
_FLOWS_A_SHAPE = 4
_Lists = dict[str, list[msgspec.Raw]]

_Template = tuple[Owner, str, int, int]
"""Whose flow it is, its rule with `{0}` for the first address, its addresses and line breaks."""


def _template(
    key: str, flow: str, read: Callable[[str, Listing], None], kept: Listing
) -> _Template:
    head, *rest = flow.split(_MARK)
    stand_ins = [f"stand-in.{number}.address" for number in range(len(rest))]
    flow = head + "".join(f'"{x}{after}' for x, after in zip(stand_ins, rest, strict=True))
    listing = Listing(Checker(""))
    read(f'{{"{key}": [{flow}]}}', listing)
    listing.check.finish()
    ((owner, text),) = ((owner, x.text) for owner, each in listing.entries.items() for x in each)
    for number, each in enumerate(stand_ins):
        if text.count(each) != 1:
            raise ValueError
        text = text.replace(each, f"{{{number}}}")
    kept.format = listing.format
    kept.covered |= listing.covered
    return owner, text, len(rest), flow.count("\n")


class _Reader:
    def __init__(self, text: str, read: Callable[[str, Listing], None], file: str) -> None:
        # A pattern that begins with several fixed characters is searched for many times as fast.
        colon = ": " if ': "' in text[:_SNIFFED] else ":"
        pieces = re.split(f'{colon}"{_ADDRESS}', text)
        self._addresses = pieces[1::2]
        self._shapes, counters = f"{colon}{_MARK}".join(pieces[::2]), 0
        for name in (name for name in _COUNTERS if f'"{name}":' in text[:_SNIFFED]):
            self._shapes, count = re.subn(rf'"{name}": ?(?:[0-9]++|"\w++"), ?', "", self._shapes)
            counters += count
        self._read = read
        self._at, self._used, self._objects = self._shapes.find("{") + 1, 0, 1
        self._line = self._shapes.count("\n", 0, self._at) + 1
        self.made = Listing(Checker(file), is_dump=bool(counters))

    def take_all(self) -> None:
        for key, flows in msgspec.json.decode(self._shapes, type=_Lists).items():
            self._take(key, list(map(str, flows, repeat("ascii"))))
        # Of a key that is given twice, the decoder keeps only the last list.
        if (self._used, self._objects) != (len(self._addresses), self._shapes.count("{")):
            raise ValueError

    def _take(self, key: str, flows: list[str]) -> None:
        counts = Counter(flows)
        # Cutover's own rules are known by their counters, which are gone here.
        if len(counts) * _FLOWS_A_SHAPE >= len(flows) or any(map(_OWN_COOKIE.search, counts)):
            raise ValueError
        self._objects += sum(flow.count("{") * count for flow, count in counts.items())
        templates = {flow: _template(key, flow, self._read, self.made) for flow in counts}
        shapes, addresses, rows = self._shapes, self._addresses, []
        at, line, used = self._at, self._line, self._used
        for flow in flows:
            start = shapes.index("{", at)
            line += shapes.count("\n", at, start)
            owner, template, count, height = templates[flow]
            rows.append((owner, line, template.format(*addresses[used : used + count])))
            at, used, line = start + len(flow), used + count, line + height
        self._at, self._line, self._used = at, line, used
        for owner, group in groupby(rows, itemgetter(0)):
            run = list(group)
            self.made.extend(owner, list(map(itemgetter(1), run)), list(map(itemgetter(2), run)))


def read_by_shapes(text: str, listing: Listing, read: Callable[[str, Listing], None]) -> bool:
    """List the flows of `{KEY: [FLOW, ...], ...}` as `read` would, or return False."""
    if len(text) < _SHORTEST or _MARK in text or "\\" in text or not text.isascii():
        return False
    reader = _Reader(text, read, listing.check.file)
    try:
        reader.take_all()
    except (msgspec.DecodeError, InputError, ValueError, RecursionError):
        return False
    made = reader.made
    listing.entries, listing.first_lines, listing.count = made.entries, made.first_lines, made.count
    listing.format, listing.is_dump = made.format, made.is_dump
    for owner in made.covered:
        listing.cover(owner, 1)
    return True
