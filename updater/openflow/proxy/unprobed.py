"""Changes that go to the switch at once and as they came, with no probe.

They are sent in batches, each with a barrier of the proxy's own behind it. A batch is over some
time after that barrier's reply: the settling time on an honest switch, and else the longest lag.
Batches end in the order of their numbers.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from updater.acks.dispatcher import BARRIER_DEADLINE_SECONDS

_MAX_BATCH = 256
_MAX_BATCHES = 4096


@dataclass(eq=False, slots=True)
class Batch:
    """Changes that end together, and so share a number."""

    number: int
    sent_at: float
    messages: list[bytes] = field(default_factory=list)
    refused: list[bytes] = field(default_factory=list)
    """Those that were taken out of `messages`."""
    contents: list[bytes] | None = None
    """What is followed in place of its one message, such as a bundle for its commit."""
    answered_at: float | None = None
    needs_no_wait: bool = False


class Unprobed:
    """The open batches of one switch."""

    def __init__(
        self, numbers: Iterator[int], send: Callable[[bytes], None], send_barrier: Callable[[], int]
    ) -> None:
        self.batches: deque[Batch] = deque()
        self._numbers, self._send, self._send_barrier = numbers, send, send_barrier
        self._filling: Batch | None = None
        self._by_barrier: dict[int, Batch] = {}
        self._heard_at = 0.0

    @property
    def is_full(self) -> bool:
        """Whether some must end before more are sent."""
        return len(self.batches) >= _MAX_BATCHES

    def add(self, data: bytes, now: float, is_sent: bool = True) -> Batch:
        """Put a change in the latest batch, and send it unless told not to."""
        batch = self._filling
        if batch is None or len(batch.messages) >= _MAX_BATCH:
            self.seal()
            batch = self._filling = Batch(next(self._numbers), now)
            self.batches.append(batch)
        batch.messages.append(data)
        if is_sent:
            self._send(data)
        return batch

    def add_alone(self, data: bytes, now: float, is_sent: bool = True) -> Batch:
        """The same, in a batch of its own."""
        self.seal()
        batch = self.add(data, now, is_sent)
        self.seal()
        return batch

    def adopt(self, batches: list[Batch]) -> None:
        """Take over changes that are sent already, and that were to be probed."""
        for batch in batches:
            self._by_barrier[self._send_barrier()] = batch
        self.batches = deque(sorted([*self.batches, *batches], key=lambda batch: batch.number))

    def seal(self) -> None:
        """Put a barrier behind the latest batch, unless one is there."""
        if self._filling:
            self._by_barrier[self._send_barrier()], self._filling = self._filling, None

    def answered(self, xid: int, now: float) -> Batch | None:
        """The batch whose barrier has this xid, if there is one."""
        if batch := self._by_barrier.pop(xid, None):
            batch.answered_at = self._heard_at = now
        return batch

    def refuse(self, error: bytes) -> bool:
        """Take out the change that an error quotes, and return whether there was one."""
        xid, quoted = error[4:8], error[16:] if error[8:10] == b"\xff\xff" else error[12:]
        for batch in self.batches:
            for data in batch.messages:
                # Some controllers give every message the same xid.
                if data[4:8] == xid and data[8:].startswith(quoted[8 : len(data)]):
                    batch.messages.remove(data)
                    batch.refused.append(data)
                    return True
        return False

    def due_at(self, wait_seconds: float) -> float | None:
        """When the oldest batch is over, or, while it is not answered, when it is overdue."""
        if not self.batches:
            return None
        batch = self.batches[0]
        if batch.answered_at is None:
            return max(batch.sent_at, self._heard_at) + BARRIER_DEADLINE_SECONDS
        return batch.answered_at + (
            0 if batch.needs_no_wait or not batch.messages else wait_seconds
        )
