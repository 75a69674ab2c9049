"""Finding one header that is in a match and in none of its holes."""

from collections.abc import Iterable

from updater.network.match import Match

_MAX_GUESSES = 2000


class TooHardError(Exception):
    """The search was given up. The problem is NP-complete, though real tables are easy."""


def find_header(match: Match, holes: Iterable[Match], prefer: int = 0) -> int | None:
    """A header, with the bits of `prefer` where there is a choice, or None if there is none."""
    pending = [(match, list(holes))]
    for _ in range(_MAX_GUESSES):
        if not pending:
            return None
        (value, mask), candidates = pending.pop()
        guess = value | prefer & ~mask
        near = [hole for hole in candidates if not (hole.value ^ value) & hole.mask & mask]
        in_the_way = [hole.mask & ~mask for hole in near if guess & hole.mask == hole.value]
        if not in_the_way:
            return guess
        if any(not hole.mask & ~mask for hole in near):
            continue
        # Leave the widest hole: the answer differs from the guess first in one of its bits.
        open_bits = min(in_the_way, key=int.bit_count)
        branches = []
        while open_bits:
            bit = 1 << open_bits.bit_length() - 1
            open_bits ^= bit
            mask |= bit
            branches.append((Match(value | ~guess & bit, mask), near))
            value |= guess & bit
        pending += reversed(branches)
    raise TooHardError


def may_have_header(match: Match, holes: Iterable[Match]) -> bool:
    """False only where it is certain that the holes leave nothing of the match."""
    try:
        return find_header(match, holes) is not None
    except TooHardError:
        return True
