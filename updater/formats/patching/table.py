"""One switch's rules while commands change them.

A patch must cost what it changes. So the rules stay where they are, in a list of references, and
nothing is built for the ones that no command touches: the first few look-ups scan the list, and
only a longer run of commands pays for an index.
"""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import Rule

Key = tuple[int, int, Match]
key_of = attrgetter("table", "priority", "match")
_SCANS_BEFORE_INDEX = 8


class PatchedTable:
    """Rules by key. One that is overwritten keeps its place, and a new one goes to the end."""

    def __init__(self, base: Sequence[Rule] = ()) -> None:
        self._base = base
        self._slots: list[Rule | None] = list(base)
        self._touched: set[int] = set()
        self._places: dict[Key, int] = {}
        self._has_all_places = not base
        self._index: MatchIndex[int] | None = None
        self._scans = 0

    def __iter__(self) -> Iterator[Rule]:
        return filter(None, self._slots)

    def get(self, key: Key) -> Rule | None:
        """Find the rule with this key."""
        place = self._place(key)
        return None if place is None else self._slots[place]

    def put(self, rule: Rule) -> None:
        """Add a rule, or overwrite the one with its key."""
        place = self._place(key := key_of(rule))
        if place is None:
            place = self._places[key] = len(self._slots)
            self._slots.append(None)
        if self._index and not self._slots[place]:
            self._index.add(rule.match, place)
        self._slots[place] = rule
        self._touched.add(place)

    def remove(self, rules: Sequence[Rule]) -> None:
        """Take out rules that are in the table."""
        for rule in rules:
            place = self._place(key_of(rule))
            assert place is not None
            self._slots[place] = None
            self._touched.add(place)
            if self._index:
                self._index.remove(rule.match, place)

    def overlapping(self, match: Match) -> list[Rule]:
        """Find the rules, of any table, that share a header with `match`."""
        value, mask = match
        if self._index is None and self._may_scan():
            return [r for r in self if not (r.match[0] ^ value) & mask & r.match[1]]
        if self._index is None:
            self._index = MatchIndex((r.match, n) for n, r in enumerate(self._slots) if r)
        return [rule for n in sorted(self._index.overlapping(match)) if (rule := self._slots[n])]

    def edits(self) -> tuple[list[Rule], list[Rule]]:
        """Give the rules that went and those that came. A changed rule is in both."""
        went, came = [], []
        for place in sorted(self._touched):
            old = self._base[place] if place < len(self._base) else None
            new = self._slots[place]
            if old != new or (old and new and old.flags != new.flags):
                went += [old] if old else []
                came += [new] if new else []
        return went, came

    def _may_scan(self) -> bool:
        self._scans += 1
        return self._scans <= _SCANS_BEFORE_INDEX

    def _place(self, key: Key) -> int | None:
        if key in self._places or self._has_all_places:
            return self._places.get(key)
        if self._may_scan():
            match = key[2]
            found = (n for n, r in enumerate(self._base) if r.match == match and key_of(r) == key)
            if (place := next(found, None)) is not None:
                self._places[key] = place
            return place
        self._places.update(zip(map(key_of, self._base), range(len(self._base)), strict=True))
        self._has_all_places = True
        return self._places.get(key)
