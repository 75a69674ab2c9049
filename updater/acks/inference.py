"""Acks that rest on a switch's profile, and the probes that keep the profile to its word."""

import math
from collections.abc import Callable

from updater.acks.probing.watch import Watch
from updater.acks.profile import Barriers, Profile
from updater.network.clock import Clock
from updater.network.configuration import Settings

_GRACE_SECONDS = 0.025
"""For the probe that follows one which a flow cache made miss."""


class Inference:
    """An inferred ack waits while a probed change that should be in effect has not been seen. If
    that one then turns out late, the profile is dropped before anything is released on it.

    Slow probes may be too few to contradict a lie. So on an honest switch, a change that was missed
    and then shown only late casts doubt, and inferred acks wait out the longest lag until another
    is shown in time.
    """

    def __init__(self, profile: Profile | None, settings: Settings, clock: Clock) -> None:
        self.profile = profile
        self.is_in_doubt = False
        self._settings = settings
        self._clock = clock
        self._was_profiled = profile is not None
        self._longest_lag = max(settings.lag_seconds, profile.lag_bound if profile else 0)
        self._busy_until = 0.0
        self._watches: dict[Watch, int] = {}
        self._inferred: list[Callable[[bool], None]] = []

    @property
    def lag_seconds(self) -> float:
        """The longest lag, even if the profile is wrong."""
        return self._longest_lag

    @property
    def settle_seconds(self) -> float:
        """How long a flow cache may go on with the old rule."""
        return (self.profile or self._settings).settle_seconds

    def expect(self, occupancy: int) -> float:
        """By the rate model, when a change that is sent now will be in effect."""
        if self.profile is None:
            return math.inf
        cost = self.profile.seconds_per_change(occupancy)
        self._busy_until = max(self._busy_until, self._clock.now) + cost
        return self._busy_until + self.profile.lag_bound

    def watch(self, watch: Watch, position: int) -> None:
        """`position` is the change's place among those sent to the switch."""
        self._watches[watch] = position

    def due_at(self, expected_at: float) -> float:
        """When a change whose barrier has just been answered must be in effect.

        The model covers a switch that answers at once; the barrier, one that was delayed.
        """
        if self.profile is None:
            return math.inf
        if self.profile.barriers is Barriers.HONEST:
            return self._clock.now + self.profile.lag_bound
        return max(expected_at, self._clock.now + self.profile.lag_bound)

    def in_effect_up_to(self, position: int) -> None:
        """Note that on an orderly switch the changes before this one must now work."""
        for watch, earlier in self._watches.items():
            if earlier < position:
                watch.promised_at = min(watch.promised_at, self._clock.now + self.settle_seconds)

    def concluded(self, watch: Watch, failed: bool = False) -> str:
        """How the watch contradicted the profile, if it did."""
        if self._watches.pop(watch, None) is None or self.profile is None:
            return ""
        if self.profile.barriers is Barriers.HONEST and watch.shown_at is not None:
            is_late = watch.shown_at > watch.promised_at + _GRACE_SECONDS
            self.is_in_doubt = is_late and watch.missed_at is not None
        if not (watch.broke_promise or (failed and watch.promised_at < self._clock.now)):
            return ""
        late = self._clock.now - watch.promised_at
        verdict, self.profile = self.profile.barriers, None
        return f"profiled as {verdict}, but a rule was {late * 1000:.0f} ms later than that allows"

    def infer(self, then: Callable[[bool], None]) -> None:
        """Tell `then` whether the profile still stands."""
        self._inferred.append(then)

    def pump(self) -> None:
        """Decide the inferred acks, unless an overdue probe may yet contradict the profile."""
        if not self._inferred:
            return
        if self.profile and any(watch.promised_at <= self._clock.now for watch in self._watches):
            return
        inferred, self._inferred = self._inferred, []
        if self.profile and self.is_in_doubt:
            self._clock.call_later(self._longest_lag, self._decide, inferred)
        else:
            self._decide(inferred)

    def _decide(self, inferred: list[Callable[[bool], None]]) -> None:
        for then in inferred:
            then(self.profile is not None or not self._was_profiled)
