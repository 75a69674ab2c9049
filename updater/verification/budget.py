"""The time and the memory that one verification may take."""

import time
from dataclasses import dataclass

_NODES_A_MEGABYTE = 24_000
_STATES_A_MEGABYTE = 300


class TooManyHeadersError(Exception):
    """Verification has outgrown its budget. The message says what grew."""


@dataclass(frozen=True)
class Budget:
    """Past either limit, what is not yet decided stays undecided."""

    seconds: float = 120.0
    """Of processor time, so that a busy machine gives the same verdicts."""
    megabytes: int = 1400

    @property
    def nodes(self) -> int:
        """How many nodes the decision diagrams may have."""
        return self.megabytes * _NODES_A_MEGABYTE

    @property
    def states(self) -> int:
        """How many different states packets may be in, at one table or in the whole network."""
        return self.megabytes * _STATES_A_MEGABYTE


class Spending:
    """A budget from the moment that work begins."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._deadline = time.thread_time() + budget.seconds
        self._next_look = 0.0
        self.work = "reading the rules"
        """What was last being done, for the message."""

    def check(self, work: str, states: int = 0) -> None:
        """Raise TooManyHeadersError if the time is up, or if these are too many states."""
        self.work = work
        if states > self.budget.states:
            raise TooManyHeadersError(f"packets came to be in {states:,} states while {work}")
        # Processor time costs a system call, and never runs faster than the wall clock.
        if (now := time.monotonic()) >= self._next_look:
            left = self._deadline - time.thread_time()
            if left <= 0:
                raise TooManyHeadersError(f"{self.budget.seconds:g} s ran out while {work}")
            self._next_look = now + left

    def excuse(self, error: Exception) -> str:
        """What grew, from a TooManyHeadersError or a MemoryError."""
        if isinstance(error, TooManyHeadersError):
            return str(error)
        return f"the sets of headers outgrew {self.budget.megabytes:,} MB while {self.work}"
