"""Probing one change until the data plane shows it."""

from collections.abc import Callable
from functools import partial

from updater.acks.courier import Courier
from updater.acks.probes import Probe, Sighting
from updater.network.clock import Clock

_BASELINE_TRIES = 3
_SILENT_ROUNDS = 6


class Watch:
    """Waits for a sighting that only the new rule explains.

    `on_verdict` hears True on that evidence, and False if probing turns out to prove nothing.
    """

    def __init__(
        self,
        probe: Probe,
        clock: Clock,
        courier: Courier,
        flight_seconds: float,
        on_verdict: Callable[[bool], None],
    ) -> None:
        self.probe = probe
        self.saw_old_rule = False
        self.in_flight_until = 0.0
        """After this, no probe is on its way to the switch."""
        self._clock = clock
        self._courier = courier
        self._flight_seconds = flight_seconds
        self._on_verdict = on_verdict
        self._sent = 0
        self._over = False

    def stop(self) -> None:
        self._over = True

    def attempt(self) -> None:
        self._send(self._judge)

    def _judge(self, seen: Sighting) -> None:
        if seen in self.probe.before:
            self.saw_old_rule |= seen not in self.probe.after
        elif seen in self.probe.after:
            self._conclude(True)

    def _conclude(self, verdict: bool) -> None:
        if not self._over:
            self._over = True
            self._on_verdict(verdict)

    def _send(self, then: Callable[[Sighting], None]) -> None:
        self._sent += 1
        self.in_flight_until = self._clock.now + self._flight_seconds
        self._courier.probe(self.probe.entry, partial(self._arrived, self._sent, then))

    def _arrived(self, serial: int, then: Callable[[Sighting], None], seen: Sighting) -> None:
        if serial == self._sent:
            self.in_flight_until = self._clock.now
        then(seen)


class SilenceWatch(Watch):
    """Waits for a probe to stop arriving, which alone proves nothing.

    The probe must be seen before the change is sent. Afterwards, in each round, one control probe
    follows it into the switch, and then another goes from there to where the probe used to arrive.
    Had the probe been forwarded, it would be ahead of both. One lost control ends the watch.
    """

    def __init__(
        self,
        probe: Probe,
        clock: Clock,
        courier: Courier,
        flight_seconds: float,
        on_verdict: Callable[[bool], None],
        target: Sighting,
        controls: tuple[Sighting, Sighting],
    ) -> None:
        super().__init__(probe, clock, courier, flight_seconds, on_verdict)
        self._target = target
        self._controls = controls
        self._has_baseline: bool | None = None
        self._round = 0
        self._awaited: tuple[int, int] | None = None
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
            self._clock.call_later(self._flight_seconds, self.take_baseline, then, tries - 1)

    def attempt(self) -> None:
        if self._awaited is None and not self._over:
            self._round += 1
            self._silent_rounds += 1
            self._send(self._judge)
            self._send_control(0)

    def _judge(self, seen: Sighting) -> None:
        if seen == self._target:
            self.saw_old_rule = True
            self._silent_rounds = 0

    def _send_control(self, leg: int) -> None:
        stage = self._awaited = (self._round, leg)
        self._courier.probe(self._controls[leg], partial(self._control_arrived, stage))
        self._clock.call_later(4 * self._flight_seconds, self._check_control, stage)

    def _check_control(self, stage: tuple[int, int]) -> None:
        if self._awaited == stage:
            self._conclude(False)

    def _control_arrived(self, stage: tuple[int, int], seen: Sighting) -> None:
        if self._awaited != stage or seen != self._controls[stage[1]]:
            return
        if stage[1] == 0:
            self.in_flight_until = self._clock.now
            self._send_control(1)
            return
        self._awaited = None
        if self._silent_rounds >= _SILENT_ROUNDS:
            self._conclude(True)
        elif self._silent_rounds:
            self.attempt()
