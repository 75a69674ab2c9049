"""Finding the changes that wait for each other in circles."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def behind_cycles(edges: Iterable[tuple[T, T]]) -> set[T]:
    """What is left once all that waits for nothing is taken away, again and again."""
    followers: dict[T, list[T]] = defaultdict(list)
    waiting: dict[T, int] = defaultdict(int)
    for first, then in edges:
        followers[first].append(then)
        waiting[then] += 1
    free = [node for node in followers if node not in waiting]
    while free:
        for then in followers.get(free.pop(), ()):
            waiting[then] -= 1
            if not waiting[then]:
                free.append(then)
    return {node for node, count in waiting.items() if count}


def among_cycles(edges: list[tuple[T, T]], behind: set[T]) -> set[T]:
    """Those of `behind_cycles` that are on a circle, or between two."""
    return behind_cycles((then, first) for first, then in edges if first in behind)
