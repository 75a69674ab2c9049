"""Bounded memories of results, for the work that is done once a rule.

Real tables repeat a few matches and action lists many times. A hit here is one dictionary
look-up, with no call in Python.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Memo(dict[K, V]):
    """`memo[key]` is `compute(key)`. When it is full, it starts again."""

    def __init__(self, compute: Callable[[K], V], size: int = 4096) -> None:
        self._compute, self._size = compute, size

    def __missing__(self, key: K) -> V:
        if len(self) >= self._size:
            self.clear()
        self[key] = value = self._compute(key)
        return value


class IdentityMemo(Generic[K, V]):
    """The same, by the identity of a thing and a number.

    Equal action lists may be spelled differently, and hashing one costs more than using it.
    """

    def __init__(self, compute: Callable[[K, int], V], size: int = 16384) -> None:
        self._compute, self._size = compute, size
        self._known: dict[tuple[int, int], tuple[V, K]] = {}

    def get(self, thing: K, number: int) -> V:
        """Give `compute(thing, number)`."""
        found = self._known.get((id(thing), number))
        if found is None:
            if len(self._known) >= self._size:
                self._known.clear()
            # Keeping the thing keeps its id from being used again.
            found = self._known[id(thing), number] = self._compute(thing, number), thing
        return found[0]
