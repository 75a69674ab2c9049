"""Probing one change until the data plane shows it."""

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import partial

from updater.acks.dispatcher import Dispatcher
from updater.acks.probing.control_probes import ControlProbes, Controls
from updater.acks.probing.probes import Probe, Sighting
from updater.network.clock import Clock

_BASELINE_TRIES = 3
_SILENT_ROUNDS = 5
_MISSES_THAT_CONTRADICT = 3


class Finding(Enum):
    """What came of watching a change."""

    ACTIVE = auto()
    NO_PROOF = auto()
    """Probes are being lost, so their silence means nothing."""
    STILL_OLD = auto()
    NO_ANSWER = auto()


class Watch:
    """Waits for a sighting that only the new rule explains."""

    def __init__(self, probe: Probe, clock: Clock, dispatcher: Dispatcher) -> None:
        self.probe = probe
        self.on_finding: Callable[[Finding], None] = lambda _: None
        self.saw_old_rule = False
        self.attempted_at: float | None = None
        self.in_flight_until = 0.0
        """After this, no probe is on its way to the switch."""
        self.promised_at = math.inf
        """When the change is in effect, if the switch's profile is right."""
        self.missed_at: float | None = None
        """When the last probe was sent that did not show the change."""
        self.shown_at: float | None = None
        """When the probe was sent that did show it."""
        self._attempts: list[float] = []
        self._late_misses = 0
        self._first_late: int | None = None
        self._clock = clock
        self._dispatcher = dispatcher
        self._sent = 0
        self._over = False

    @property
    def broke_promise(self) -> bool:
        """Whether more probes missed the new rule after that time than chance would lose."""
        return self._late_misses >= _MISSES_THAT_CONTRADICT

    def stop(self) -> None:
        """Ignore whatever still arrives."""
        self._over = True

    def attempt(self) -> None:
        """Send one probe."""
        self.attempted_at = self._clock.now
        self._send(partial(self._judge, len(self._attempts)))
        self._attempts.append(self._clock.now)

    def conclude(self, finding: Finding) -> None:
        """Report the finding, unless there already is one."""
        if not self._over:
            self._over = True
            self.on_finding(finding)

    def _judge(self, attempt: int, seen: Sighting) -> None:
        if seen in self.probe.before:
            self.saw_old_rule |= seen not in self.probe.after
        elif seen in self.probe.after and not self._over:
            self.missed_at = self._attempts[attempt - 1] if attempt else None
            self.shown_at = self._attempts[attempt]
            self.conclude(Finding.ACTIVE)

    def _send(self, then: Callable[[Sighting], None]) -> None:
        self._sent += 1
        if self._first_late is None and self._clock.now >= self.promised_at:
            self._first_late = self._sent
        self.in_flight_until = self._clock.now + self._dispatcher.flight_seconds
        arrived = partial(self._arrived, self._sent, then)
        self._dispatcher.probe(self.probe.entry, arrived, self.probe.is_injected)

    def _arrived(self, serial: int, then: Callable[[Sighting], None], seen: Sighting) -> None:
        if serial == self._sent:
            self.in_flight_until = self._clock.now
        if self._first_late is not None and not self._over:
            # Probes keep their order, so all between the first late one and this one missed.
            self._late_misses = max(self._late_misses, serial - self._first_late)
        then(seen)


class SilenceWatch(Watch):
    """Waits for a probe to stop arriving at `target`, which alone proves nothing.

    It must be seen there before the change is sent, and afterwards stay away several times in a
    row while the control probes behind it arrive.
    """

    def __init__(
        self,
        probe: Probe,
        clock: Clock,
        dispatcher: Dispatcher,
        control_probes: ControlProbes,
        target: Sighting,
        controls: Controls,
    ) -> None:
        super().__init__(probe, clock, dispatcher)
        self._control_probes = control_probes
        self._target = target
        self._controls = controls
        self._has_baseline: bool | None = None
        self._in_round = False
        self._silent_rounds = 0

    def take_baseline(self, then: Callable[[bool], None], tries: int = _BASELINE_TRIES) -> None:
        """Tell `then` whether the probe arrives under the old rule."""

        def conclude(arrives: bool) -> None:
            if self._has_baseline is None:
                self._has_baseline = arrives
                then(arrives)

        if not tries:
            conclude(False)
        elif self._has_baseline is None:
            self._send(lambda seen: conclude(True) if seen == self._target else None)
            self._clock.call_later(
                self._dispatcher.flight_seconds, self.take_baseline, then, tries - 1
            )

    def attempt(self) -> None:
        if not self._in_round and not self._over:
            self._in_round = True
            self._silent_rounds += 1
            super().attempt()
            self._control_probes.follow(self._controls, self._round_over)

    def _judge(self, attempt: int, seen: Sighting) -> None:
        if seen == self._target:
            self.saw_old_rule, self.missed_at = True, self._attempts[attempt]
            self._silent_rounds = 0

    def _round_over(self, controls_arrived: bool) -> None:
        self._in_round = False
        if not controls_arrived or self._control_probes.has_lost_one:
            self.conclude(Finding.NO_PROOF)
            return
        self.in_flight_until = self._clock.now
        if self._silent_rounds >= _SILENT_ROUNDS:
            self.conclude(Finding.ACTIVE)
        elif self._silent_rounds:
            self.attempt()
