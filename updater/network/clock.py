"""Timers that are told the time, so that the same code runs in real and in virtual time."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import TypeVarTuple

Arguments = TypeVarTuple("Arguments")


class Clock:
    """Calls that fall due at the same moment run in the order in which they were made."""

    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self._calls: list[tuple[float, int, Callable[[], object]]] = []
        self._numbers = count()

    @property
    def next_due(self) -> float | None:
        """When the earliest timer is due."""
        return self._calls[0][0] if self._calls else None

    def call_at(self, when: float, call: Callable[[*Arguments], object], *args: *Arguments) -> None:
        """Call a function at this time."""
        bound: Callable[[], object] = partial(call, *args)
        heapq.heappush(self._calls, (when, next(self._numbers), bound))

    def call_later(
        self, seconds: float, call: Callable[[*Arguments], object], *args: *Arguments
    ) -> None:
        """Call a function after this many seconds."""
        self.call_at(self.now + seconds, call, *args)

    def catch_up(self, now: float) -> None:
        """Real time: it is `now`, and what is overdue runs late."""
        self.now = max(self.now, now)
        while self._calls and self._calls[0][0] <= self.now:
            heapq.heappop(self._calls)[2]()

    def run_until(self, end: float) -> None:
        """Virtual time: jump from call to call, each on time."""
        while self._calls and self._calls[0][0] <= end:
            self.catch_up(self._calls[0][0])
        self.now = max(self.now, end)
