"""A rule that the switch removes by itself unless the controller keeps renewing it."""

import math
from collections.abc import Callable
from functools import partial

from updater.acks.dispatcher import Receipt
from updater.execution.migration.edge_switch import EdgeSwitch, Task, Write, deletion
from updater.network.messages import FlowMod
from updater.network.rule import Rule

_RENEW_SECONDS = 1.0
_SPARE_SECONDS = 1.5


def lease_seconds(edge_switch: EdgeSwitch) -> int:
    """The hard timeout, which outlasts the next renewal's way to the switch."""
    return math.ceil(_RENEW_SECONDS + edge_switch.effect_seconds() + _SPARE_SECONDS)


class Lease:
    """So a dead controller leaves no black hole behind a redirect."""

    def __init__(
        self, edge_switch: EdgeSwitch, rule: Rule, write: Callable[[int], Write] | None = None
    ) -> None:
        self.rule = rule
        self.has_lapsed = False
        """Whether the rule may have been away since `put`."""
        self._edge_switch = edge_switch
        self._write = write or (
            lambda seconds: partial(FlowMod, rule=rule, lifetime_seconds=seconds)
        )
        self._term: object = None
        self._ends_at = 0.0

    def put(self) -> Task[None]:
        """Install the rule, and renew it from now on."""
        self._term, self.has_lapsed = object(), False
        yield from self._edge_switch.write(self._renewal())

    def end(self) -> list[Write]:
        """Stop renewing, and return what removes the rule."""
        was_put, self._term = self._term, None
        return [deletion(self.rule)] if was_put else []

    def _renewal(self) -> Write:
        edge_switch = self._edge_switch
        seconds = lease_seconds(edge_switch)
        self._ends_at = edge_switch.now + seconds
        edge_switch.clock.call_later(_RENEW_SECONDS, self._renew, self._term)
        return self._write(seconds)

    def _renew(self, term: object) -> None:
        edge_switch, ends_at = self._edge_switch, self._ends_at
        if term is not self._term or edge_switch.trouble:
            return

        def answered() -> None:
            self.has_lapsed |= (
                term is self._term and edge_switch.now + edge_switch.lag_seconds > ends_at
            )

        def refused(_reason: str) -> None:
            self.has_lapsed = True

        edge_switch.send(self._renewal(), Receipt(answered, refused, edge_switch.give_up))
