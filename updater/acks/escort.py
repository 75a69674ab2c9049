"""Control probes, which show that a silent probe's path still works."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from updater.acks.courier import Courier
from updater.acks.probes import Sighting
from updater.network.clock import Clock

Controls = tuple[Sighting, Sighting]
"""One probe for the link into a switch, and one for the link out of it."""


@dataclass(eq=False)
class _Convoy:
    controls: Controls
    leg: int = 0
    listeners: list[Callable[[bool], None]] = field(default_factory=list)


class Escort:
    """The first control follows the probes into the switch. Once it is in, the second leaves the
    way that they used to. Any that the switch forwarded would arrive ahead of it.

    Probes sent together along one path share their controls.
    """

    def __init__(self, clock: Clock, courier: Courier) -> None:
        self.has_lost_one = False
        self._clock = clock
        self._courier = courier
        self._forming: dict[Controls, _Convoy] = {}

    def follow(self, controls: Controls, then: Callable[[bool], None]) -> None:
        """Tell `then` whether both controls arrived."""
        self._forming.setdefault(controls, _Convoy(controls)).listeners.append(then)

    def depart(self) -> None:
        for convoy in self._forming.values():
            self._send(convoy)
        self._forming.clear()

    def _send(self, convoy: _Convoy) -> None:
        self._courier.probe(convoy.controls[convoy.leg], partial(self._seen, convoy, convoy.leg))
        self._clock.call_later(4 * self._courier.flight_seconds, self._check, convoy, convoy.leg)

    def _seen(self, convoy: _Convoy, leg: int, seen: Sighting) -> None:
        if convoy.leg == leg and seen == convoy.controls[leg]:
            convoy.leg += 1
            if convoy.leg < len(convoy.controls):
                self._send(convoy)
            else:
                self._tell(convoy, True)

    def _check(self, convoy: _Convoy, leg: int) -> None:
        if convoy.leg == leg:
            self.has_lost_one = True
            self._tell(convoy, False)

    @staticmethod
    def _tell(convoy: _Convoy, arrived: bool) -> None:
        listeners, convoy.listeners = convoy.listeners, []
        for listener in listeners:
            listener(arrived)
