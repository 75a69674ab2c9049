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
        for probe_group in self._forming.values():
            self._send(probe_group)
        self._forming.clear()

    def _send(self, probe_group: _ProbeGroup) -> None:
        self._dispatcher.probe(
            probe_group.controls[probe_group.leg], partial(self._seen, probe_group, probe_group.leg)
        )
        self._clock.call_later(
            4 * self._dispatcher.flight_seconds, self._check, probe_group, probe_group.leg
        )

    def _seen(self, probe_group: _ProbeGroup, leg: int, seen: Sighting) -> None:
        if probe_group.leg == leg and seen == probe_group.controls[leg]:
            probe_group.leg += 1
            if probe_group.leg < len(probe_group.controls):
                self._send(probe_group)
            else:
                self._tell(probe_group, True)

    def _check(self, probe_group: _ProbeGroup, leg: int) -> None:
        if probe_group.leg == leg:
            self.has_lost_one = True
            self._tell(probe_group, False)

    @staticmethod
    def _tell(probe_group: _ProbeGroup, arrived: bool) -> None:
        listeners, probe_group.listeners = probe_group.listeners, []
        for listener in listeners:
            listener(arrived)
