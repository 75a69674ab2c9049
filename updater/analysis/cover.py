"""The K prefixes of least total size that cover some addresses (section 5 of the SARD paper).

Only a prefix at which the addresses' trie branches can be in the answer. Each gets the least size
for every budget, from those of its two children. A subtree of n addresses has no use for more than
n prefixes, and cutting its list off there makes the whole O(N·K) instead of O(N·K²).
"""

from bisect import bisect_left
from collections.abc import Iterable
from typing import Any, NamedTuple

from updater.network.memory import collector_paused

_Sizes = Any
"""A list, or an array once it is long. Item k is the least size with at most k + 1 prefixes."""
_Node = tuple[_Sizes, int, "_Node | None", "_Node | None"]
"""The sizes, an address below it, and its children."""
_FEW_SUMS = 24


class Prefix(NamedTuple):
    """A block of addresses."""

    first: int
    free_bits: int

    @property
    def size(self) -> int:
        """How many addresses it has."""
        return 1 << self.free_bits


def _merged(whole: int, short: _Sizes, long: _Sizes, budget: int) -> _Sizes:
    rows, columns = len(short), len(long)
    length = min(budget, rows + columns)
    if rows * columns <= _FEW_SUMS:
        sizes = [whole] * (rows + columns)
        for taken, size in enumerate(short, 1):
            for place, other in enumerate(long, taken):
                if size + other < sizes[place]:
                    sizes[place] = int(size + other)
        return sizes[:length]
    # NumPy would slow the start of every command, and few of them come here.
    from updater.analysis.least_sums import least_sums

    return least_sums(whole, short, long, length)


def _tree(addresses: list[int], start: int, end: int, budget: int) -> _Node:
    first, last = addresses[start], addresses[end - 1]
    if first == last:
        return [1], first, None, None
    height = (first ^ last).bit_length()
    middle = bisect_left(addresses, last >> height - 1 << height - 1, start, end)
    left, right = _tree(addresses, start, middle, budget), _tree(addresses, middle, end, budget)
    short, long = (left[0], right[0]) if len(left[0]) < len(right[0]) else (right[0], left[0])
    return _merged(1 << height, short, long, budget), first, left, right


def _chosen(node: _Node, budget: int) -> list[Prefix]:
    curve, address, left, right = node
    sizes = list(map(int, curve))
    least = sizes[min(budget, len(sizes)) - 1]
    count = sizes.index(least) + 1
    if count == 1 or not (left and right):
        height = sizes[0].bit_length() - 1
        return [Prefix(address >> height << height, height)]
    shares = range(max(1, count - len(right[0])), min(count - 1, len(left[0])) + 1)
    share = min(shares, key=lambda n: int(left[0][n - 1]) + int(right[0][count - n - 1]))
    return _chosen(left, share) + _chosen(right, count - share)


@collector_paused()
def smallest_cover(addresses: Iterable[int], budget: int) -> list[Prefix]:
    """At most `budget` prefixes, in order. Of two covers of one size, it is the shorter."""
    if budget < 1:
        raise ValueError("the budget must be at least 1")
    ordered = sorted(set(addresses))
    return _chosen(_tree(ordered, 0, len(ordered), budget), budget) if ordered else []
