"""Unprobed changes that are over, and are not in the followed table yet.

Reading a flow-mod costs several times what passing it on does, and only probes need the table. So
a burst is read in the pause after it, a little at a time, or when the table is needed.
"""

from collections import deque
from collections.abc import Callable

_PAUSE_SECONDS = 0.02
_SLICE = 32
_MAX_CHANGES = 2**17


class Backlog:
    """Work that is put off, in order. Each piece stands for a number of changes."""

    def __init__(self) -> None:
        self.size = 0
        self._work: deque[tuple[int, Callable[[], None]]] = deque()
        self._busy_at = 0.0

    @property
    def wake_at(self) -> float | None:
        """When the pause will be long enough."""
        return self._busy_at + _PAUSE_SECONDS if self._work else None

    def put_off(self, size: int, work: Callable[[], None], now: float) -> None:
        """Add to it. Past its limit the oldest is done now, which slows the controller down."""
        self._work.append((size, work))
        self.size += size
        self._busy_at = now
        self.reduce_to(_MAX_CHANGES)

    def use_pause(self, now: float) -> None:
        """Do a little of it, if nothing was added lately."""
        if self._work and now >= self._busy_at + _PAUSE_SECONDS:
            self.reduce_to(self.size - _SLICE)

    def reduce_to(self, size: int) -> None:
        """Do the oldest work until no more than this many changes are left."""
        while self._work and self.size > size:
            done, work = self._work.popleft()
            self.size -= done
            work()
