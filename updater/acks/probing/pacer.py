"""How often one switch's changes are probed."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice

from updater.acks.dispatcher import Dispatcher
from updater.acks.probing.watch import Finding, Watch
from updater.acks.profile import Barriers, Profile
from updater.network.clock import Clock

_PROBES_PER_SECOND = 1000.0
_SAVED_SECONDS = 0.08
_SLOWEST_SECONDS = 0.5
_PATIENCE_SECONDS = 4.0
_REST_SECONDS = 12.0
"""Open vSwitch 3.1 now and then leaves a stale entry in its flow cache, and drops it only after
10 s without a packet. Probes would keep it alive, so they pause once before giving up."""


@dataclass(frozen=True, slots=True)
class Pace:
    """The default suits a switch of which nothing is known."""

    probes_per_second: float = _PROBES_PER_SECOND
    at_once: int = 16
    retries_per_ack: int = 2
    interval_seconds: float = 0.01
    is_in_order: bool = False

    @classmethod
    def of(cls, own: Profile | None, neighbours: Iterable[Profile | None]) -> "Pace":
        """Probes take at most half of what the switches that send and catch them can do."""
        rate = min(map(_probes_allowed, neighbours), default=_PROBES_PER_SECOND)
        if own and own.barriers is Barriers.EARLY:
            # Changes take effect in order and in bursts, so one ack means that many are due.
            return cls(
                rate, at_once=64, retries_per_ack=64, interval_seconds=0.002, is_in_order=True
            )
        return cls(rate)

    def interval(self, dispatcher: Dispatcher) -> float:
        """The least time between two probes for one thing."""
        slowest = max(1.5 * dispatcher.round_trip_seconds, 1 / self.probes_per_second)
        return max(self.interval_seconds, slowest)


def _probes_allowed(profile: Profile | None) -> float:
    half = profile.probes_per_second / 2 if profile else 0
    return half if profile and profile.limits_packets else max(half, _PROBES_PER_SECOND)


def deadline_seconds(lag_seconds: float) -> float:
    """Return how long a change is probed before it is given up."""
    return lag_seconds + 2 * _PATIENCE_SECONDS + _REST_SECONDS


def is_resting(waited_seconds: float, lag_seconds: float) -> bool:
    """Whether probes pause now, to let a stale cache entry expire."""
    return 0 < waited_seconds - lag_seconds - _PATIENCE_SECONDS < _REST_SECONDS


class Pacer:
    """Probes share the links with real traffic, and one that is merely slow looks like one that
    was dropped. So only the oldest changes are probed, each once, and retries are rationed: a
    trickle while the data plane stands still, and more for each sign that it has moved."""

    def __init__(
        self, clock: Clock, dispatcher: Dispatcher, lag_seconds: float, pace: Pace
    ) -> None:
        self._clock = clock
        self._dispatcher = dispatcher
        self._lag_seconds = lag_seconds
        self._pace = pace
        self._since: dict[Watch, float | None] = {}
        self._retries = 0
        self._ticking = False
        self._budget_used_until = -math.inf

    def add(self, watch: Watch, on_finding: Callable[[Finding], None]) -> None:
        """Begin to probe a change whose barrier has been answered."""
        self._since[watch] = None
        watch.on_finding = partial(self._found, watch, on_finding)

    def discard(self, watch: Watch) -> None:
        """Stop probing a change."""
        self._since.pop(watch, None)
        watch.stop()

    def pump(self) -> None:
        """Send the probes that are due and within the budget."""
        if not self._since:
            return
        window = list(islice(self._since, self._pace.at_once))
        due = list(filter(self._is_overdue, window)) if self._retries else []
        # The oldest change is the likeliest to be in effect; the others take turns.
        if not (self._pace.is_in_order and self._retries >= len(due)):
            due[1:] = sorted(due[1:], key=lambda watch: watch.attempted_at or 0)
        for watch in due[: self._retries] + [w for w in window if self._since[w] is None]:
            if not self._spend():
                break
            if self._since[watch] is None:
                self._since[watch] = self._clock.now
            watch.attempt()
        self._retries = 0
        if not self._ticking:
            self._ticking = True
            # A probe for a change that is long due is likely in a queue, which more would fill.
            overdue = self._clock.now - window[0].promised_at
            gap = max(self._pace.interval(self._dispatcher), min(overdue / 4, _SLOWEST_SECONDS))
            self._clock.call_later(gap, self._tick)

    def _spend(self) -> bool:
        """Take one probe from the budget, of which a little can be saved up."""
        used_until = max(self._budget_used_until, self._clock.now - _SAVED_SECONDS)
        if used_until > self._clock.now:
            return False
        self._budget_used_until = used_until + 1 / self._pace.probes_per_second
        return True

    def _is_overdue(self, watch: Watch) -> bool:
        since, now = self._since[watch], self._clock.now
        if since is None or is_resting(now - since, self._lag_seconds):
            return False
        return now >= (watch.attempted_at or 0) + self._pace.interval(self._dispatcher)

    def _found(self, watch: Watch, tell: Callable[[Finding], None], finding: Finding) -> None:
        del self._since[watch]
        self._retries += self._pace.retries_per_ack
        tell(finding)

    def _tick(self) -> None:
        self._ticking = False
        self._retries += 2
        since = next(iter(self._since.values()), None)
        if since is not None and self._clock.now > since + deadline_seconds(self._lag_seconds):
            for watch in list(self._since):
                watch.conclude(Finding.STILL_OLD if watch.saw_old_rule else Finding.NO_ANSWER)
