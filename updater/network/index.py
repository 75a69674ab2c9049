"""Finding the matches that overlap another without looking at them all."""

from collections.abc import Iterable
from typing import Generic, TypeVar

from updater.network.match import Match

T = TypeVar("T")


class MatchIndex(Generic[T]):
    """Items filed under matches, in one hash table per mask (tuple space search).

    Two matches overlap when they agree on the bits that both fix. So each table is also hashed by
    the parts of its mask that queries have shared with it, and a query costs one look-up a mask.
    """

    def __init__(self, entries: Iterable[tuple[Match, T]] = ()) -> None:
        # mask -> part of that mask -> value under that part -> (value, item)
        self._tables: dict[int, dict[int, dict[int, list[tuple[int, T]]]]] = {}
        for match, item in entries:
            self.add(match, item)

    def add(self, match: Match, item: T) -> None:
        """File an item under a match."""
        value, mask = match
        if mask not in self._tables:
            self._tables[mask] = {mask: {}}
        for part, view in self._tables[mask].items():
            view.setdefault(value & part, []).append((value, item))

    def remove(self, match: Match, item: T) -> None:
        """Take out an item that was filed under this match."""
        for part, view in self._tables[match.mask].items():
            bucket = view[match.value & part]
            bucket.remove((match.value, item))
            if not bucket:
                del view[match.value & part]

    def overlapping(self, match: Match) -> list[T]:
        """The items whose match shares a header with this one."""
        value, mask = match
        found: list[T] = []
        for table_mask, views in self._tables.items():
            part = table_mask & mask
            view = views.get(part)
            if view is None:
                view = views[part] = {}
                for entries in views[table_mask].values():
                    for entry in entries:
                        view.setdefault(entry[0] & part, []).append(entry)
            if bucket := view.get(value & part):
                found += [item for _, item in bucket]
        return found

    def covering(self, match: Match) -> list[T]:
        """The items whose match accepts every header of this one."""
        value, mask = match
        return [
            item
            for table_mask, views in self._tables.items()
            if table_mask & mask == table_mask
            for _, item in views[table_mask].get(value & table_mask, ())
        ]


def widest(matches: Iterable[Match]) -> list[Match]:
    """The same headers, without the matches that another one covers."""
    kept: list[Match] = []
    index: MatchIndex[Match] = MatchIndex()
    for match in sorted(set(matches), key=lambda match: (match.mask.bit_count(), match)):
        if not index.covering(match):
            index.add(match, match)
            kept.append(match)
    return kept
