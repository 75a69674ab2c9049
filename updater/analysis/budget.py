"""A limit on the processor time and the memory of one piece of work.

Work that can grow beyond its input calls `spend` in its loops, and says what it is counting. So
the refusal can name what grew. Outside `limited`, `spend` does nothing.
"""

import resource
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_CHECK_EVERY = 512


class OverBudgetError(Exception):
    """`limit` says which of the two ran out, and `grown` what there was most of by then."""

    def __init__(self, limit: str, grown: str) -> None:
        super().__init__(f"more than {limit}, with {grown}")
        self.limit, self.grown = limit, grown


def _megabytes() -> float:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20
    except OSError:
        # Systems without /proc give only the peak, and give it in bytes.
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


class _Budget:
    def __init__(self, seconds: float, megabytes: int) -> None:
        self._seconds, self._megabytes = seconds, megabytes
        self._started, self._used = time.thread_time(), _megabytes()
        self.counts: Counter[str] = Counter()
        self.unchecked = 0

    def check(self) -> None:
        self.unchecked = 0
        if time.thread_time() - self._started > self._seconds:
            limit = f"{self._seconds:g} s"
        elif _megabytes() - self._used > self._megabytes:
            limit = f"{self._megabytes:,} MB"
        else:
            return
        grown = " and ".join(f"{count:,} {what}" for what, count in self.counts.most_common(2))
        raise OverBudgetError(limit, grown)


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def limited(seconds: float, megabytes: int) -> Iterator[None]:
    """Within it, `spend` raises OverBudgetError once this thread has used more than these."""
    token = _current.set(_Budget(seconds, megabytes))
    try:
        yield
    finally:
        _current.reset(token)


def spend(what: str, count: int = 1) -> None:
    """Count more of `what`, a plural noun, against the budget."""
    if budget := _current.get():
        budget.counts[what] += count
        budget.unchecked += count
        if budget.unchecked >= _CHECK_EVERY:
            budget.check()
