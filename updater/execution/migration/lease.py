"""A rule that the switch removes by itself unless the controller keeps renewing it."""

import math
from collections.abc import Callable
from functools import partial

from updater.acks.courier import Receipt
from updater.execution.migration.line import Line, Task, Write, deletion
from updater.network.messages import FlowMod
from updater.network.rule import Rule

_RENEW_SECONDS = 1.0
_SPARE_SECONDS = 1.5


def lease_seconds(line: Line) -> int:
    return math.ceil(_RENEW_SECONDS + line.effect_seconds() + _SPARE_SECONDS)


class Lease:
    """So a dead controller leaves no black hole behind a redirect."""

    def __init__(self, line: Line, rule: Rule, write: Callable[[int], Write] | None = None) -> None:
        self.rule = rule
        self.has_lapsed = False
        """Whether the rule may have been away since `put`."""
        self._line = line
        self._write = write or (
            lambda seconds: partial(FlowMod, rule=rule, lifetime_seconds=seconds)
        )
        self._term: object = None
        self._ends_at = 0.0

    def put(self) -> Task[None]:
        self._term, self.has_lapsed = object(), False
        yield from self._line.write(self._renewal())

    def end(self) -> list[Write]:
        """Stop renewing, and return what removes the rule."""
        was_put, self._term = self._term, None
        return [deletion(self.rule)] if was_put else []

    def _renewal(self) -> Write:
        line = self._line
        seconds = lease_seconds(line)
        self._ends_at = line.now + seconds
        line.clock.call_later(_RENEW_SECONDS, self._renew, self._term)
        return self._write(seconds)

    def _renew(self, term: object) -> None:
        line, ends_at = self._line, self._ends_at
        if term is not self._term or line.trouble:
            return

        def answered() -> None:
            self.has_lapsed |= term is self._term and line.now + line.lag_seconds > ends_at

        def refused(_reason: str) -> None:
            self.has_lapsed = True

        line.send(self._renewal(), Receipt(answered, refused, line.give_up))
