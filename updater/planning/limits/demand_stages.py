"""How much of each demand has moved after each stage, by linear programming (as in SWAN).

Within a stage demands move in any order, so a link may carry what leaves it in that stage together
with what comes onto it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from updater.network.topology import Port

MAX_STAGES = 32
FINEST = 10
"""A part of a demand is at least one in two to this power."""
_SPARE_STAGES = 3
_MAX_NODES = 500


@dataclass(frozen=True)
class Mover:
    """Demands that change their path together."""

    rate: int
    leaves: frozenset[Port]
    joins: frozenset[Port]
    bits: int
    """How many header bits can split it."""
    pinned: bool = False
    """It moves whole, in the last stage."""


Room = Mapping[Port, int]
"""What each link can take on top of its load at the start."""
Moved = list[list[Fraction]]
"""For each mover, the share that has moved: 0 at the start, then after each stage, at last 1."""


def fits(movers: Sequence[Mover], room: Room, moved: Moved) -> bool:
    """Whether each stage leaves room on every link, whichever movers go first."""
    for stage in range(1, len(moved[0])):
        left = {link: Fraction(free) for link, free in room.items()}
        for mover, shares in zip(movers, moved, strict=True):
            for link in mover.joins & left.keys():
                left[link] -= mover.rate * shares[stage]
            for link in mover.leaves & left.keys():
                left[link] += mover.rate * shares[stage - 1]
        if any(free < 0 for free in left.values()):
            return False
    return True


def _solve(movers: Sequence[Mover], room: Room, stages: int, bits: int | None) -> Moved | None:
    """With `bits`, each share is a whole number of parts. With None, demands split at will."""
    import highspy  # It takes longer to load than most plans take.

    model = highspy.Highs()  # type: ignore[no-untyped-call]
    model.silent()
    model.setOptionValue("threads", 1)
    model.setOptionValue("mip_max_nodes", _MAX_NODES)
    model.setOptionValue("mip_rel_gap", 0.5)
    parts = [1 if bits is None else 2 ** min(bits, mover.bits) for mover in movers]
    counts = []
    for mover, whole in zip(movers, parts, strict=True):
        is_whole = bits is not None or not mover.bits
        kind = highspy.HighsVarType.kInteger if is_whole else highspy.HighsVarType.kContinuous
        # The less that moves early, the fewer rules it takes.
        row = [
            model.addVariable(
                lb=whole if stage == stages else 0,
                ub=whole if stage == stages or (stage and not mover.pinned) else 0,
                obj=1 / whole,
                type=kind,
            )
            for stage in range(stages + 1)
        ]
        for stage in range(1, stages - 1):
            model.addConstr(row[stage] <= row[stage + 1])
        counts.append(row)
    for link, free in room.items():
        users = [n for n, mover in enumerate(movers) if link in mover.joins or link in mover.leaves]
        unit = max(movers[n].rate for n in users) / 2**FINEST
        for stage in range(1, stages + 1):
            terms = (
                movers[n].rate / unit / parts[n] * counts[n][stage]
                if link in movers[n].joins
                else -movers[n].rate / unit / parts[n] * counts[n][stage - 1]
                for n in users
            )
            model.addConstr(model.qsum(terms) <= free / unit)
    model.run()
    if model.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    values = model.getSolution().col_value
    moved = [
        [Fraction(round(values[count.index]), whole) for count in row]
        for row, whole in zip(counts, parts, strict=True)
    ]
    return moved if bits is None or fits(movers, room, moved) else None


def find_stages(movers: Sequence[Mover], room: Room) -> Moved | None:
    """The fewest stages, and then the coarsest parts. None if there is no way."""
    low, high = 1, 2
    while not _solve(movers, room, high, None):
        if high >= MAX_STAGES:
            return None
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _solve(movers, room, middle, None) else (middle, high)
    finest = min(FINEST, max(mover.bits for mover in movers))
    for stages in range(high, high + _SPARE_STAGES + 1):
        if fine := _solve(movers, room, stages, finest):
            coarse = (_solve(movers, room, stages, bits) for bits in range(min(finest, 7)))
            return next(filter(None, coarse), fine)
    return None
