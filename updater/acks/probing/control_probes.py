"""Control probes, which show that a silent probe's path still works."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from updater.acks.dispatcher import Dispatcher
from updater.acks.probing.probes import Sighting
from updater.network.clock import Clock

Controls = tuple[Sighting, Sighting]
"""One probe for the link into a switch, and one for the link out of it."""


@dataclass(eq=False)
class _ProbeGroup:
    controls: Controls
    leg: int = 0
    listeners: list[Callable[[bool], None]] = field(default_factory=list)


class ControlProbes:
    """The first control follows the probes into the switch. Once it is in, the second leaves the
    way that they used to. Any that the switch forwarded would arrive ahead of it.

    Probes sent together along one path share their controls.
    """

    def __init__(self, clock: Clock, dispatcher: Dispatcher) -> None:
        self.has_lost_one = False
        self._clock = clock
        self._dispatcher = dispatcher
        self._forming: dict[Controls, _ProbeGroup] = {}

    def follow(self, controls: Controls, then: Callable[[bool], None]) -> None:
        """Tell `then` whether both controls arrived."""
        self._forming.setdefault(controls, _ProbeGroup(controls)).listeners.append(then)

    def depart(self) -> None:
        """Send the controls for the probes that have just left."""
        for group in self._forming.values():
            self._send(group)
        self._forming.clear()

    def _send(self, group: _ProbeGroup) -> None:
        self._dispatcher.probe(group.controls[group.leg], partial(self._seen, group, group.leg))
        self._clock.call_later(4 * self._dispatcher.flight_seconds, self._check, group, group.leg)

    def _seen(self, group: _ProbeGroup, leg: int, seen: Sighting) -> None:
        if group.leg == leg and seen == group.controls[leg]:
            group.leg += 1
            if group.leg < len(group.controls):
                self._send(group)
            else:
                self._tell(group, True)

    def _check(self, group: _ProbeGroup, leg: int) -> None:
        if group.leg == leg:
            self.has_lost_one = True
            self._tell(group, False)

    @staticmethod
    def _tell(group: _ProbeGroup, arrived: bool) -> None:
        listeners, group.listeners = group.listeners, []
        for listener in listeners:
            listener(arrived)
