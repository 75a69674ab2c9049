"""The inner step of the prefix cover, for long lists of sizes."""

from typing import Any

import numpy as np

_FEW_WIDE_SUMS = 400


def least_sums(whole: int, short: Any, long: Any, length: int) -> Any:
    """For each budget, the least of `whole` and the sums of one size from each list."""
    rows, columns = len(short), len(long)
    if whole < 2**62:
        return _by_budget(whole, short, long, np.int64)[:, :length].min(axis=0)
    if rows * columns <= _FEW_WIDE_SUMS:
        return _by_budget(whole, short, long, object)[:, :length].min(axis=0)
    # Too large for machine integers: floats find the few sums that are worth working out exactly.
    rough = _by_budget(whole, short, long, np.float64)[:, 1:length]
    near, row = np.nonzero((rough <= rough.min(axis=0) * (1 + 1e-12)).T)
    is_sum = (row <= near) & (near - row < columns)
    near, row = near[is_sum], row[is_sum]
    exact = np.full(length, whole, object)
    sums = np.asarray(short, object)[row] + np.asarray(long, object)[near - row]
    np.minimum.at(exact, near + 1, sums)
    return exact


def _by_budget(whole: int, short: Any, long: Any, kind: Any) -> Any:
    """Every sum of one size from each, in the column of its budget."""
    rows, columns = len(short), len(long)
    sums = np.full((rows, rows + columns + 1), whole, kind)
    np.add.outer(np.asarray(short, kind), np.asarray(long, kind), out=sums[:, 1 : columns + 1])
    # Read with rows one shorter, each row moves one to the right.
    return sums.ravel()[:-rows].reshape(rows, -1)
