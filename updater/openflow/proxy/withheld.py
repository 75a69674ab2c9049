"""Replies that wait behind a barrier reply."""

from collections import deque
from collections.abc import Callable

MAX_WITHHELD_BYTES = 64 * 2**20


class WithheldReplies:
    """A barrier reply waits for the changes before it, and later replies keep their order."""

    def __init__(self, is_over: Callable[[int], bool], out: list[bytes]) -> None:
        self.bytes = 0
        self._is_over, self._out = is_over, out
        self._withheld: deque[tuple[bytes, int]] = deque()

    def pass_on(self, data: bytes, last_change: int = 0) -> None:
        """Send it once all changes up to this number are over, and the replies before it sent."""
        if not self._withheld and self._is_over(last_change):
            self._out.append(data)
        else:
            self._withheld.append((data, last_change))
            self.bytes += len(data)

    def release(self) -> None:
        """Send those that need wait no longer."""
        while self._withheld and self._is_over(self._withheld[0][1]):
            data, _ = self._withheld.popleft()
            self.bytes -= len(data)
            self._out.append(data)
