"""How often one switch's changes are probed."""

from collections.abc import Callable
from functools import partial
from itertools import islice

from updater.acks.courier import Courier
from updater.acks.watch import Finding, Watch
from updater.network.clock import Clock

PROBED_AT_ONCE = 16
_INTERVAL_SECONDS = 0.01
_RETRIES_PER_ACK = 2
_PATIENCE_SECONDS = 4.0
_REST_SECONDS = 12.0
"""Open vSwitch 3.1 now and then leaves a stale entry in its flow cache, and drops it only after
10 s without a packet. Probes would keep it alive, so they pause once before giving up."""


class Pacer:
    """Probes share the links with real traffic, and one that is merely slow looks like one that
    was dropped. So only the oldest changes are probed, each once, and retries are rationed: a
    trickle while the data plane stands still, and more for each sign that it has moved."""

    def __init__(self, clock: Clock, courier: Courier, lag_seconds: float) -> None:
        self._rest_after = lag_seconds + _PATIENCE_SECONDS
        self.deadline_seconds = self._rest_after + _REST_SECONDS + _PATIENCE_SECONDS
        self._clock = clock
        self._courier = courier
        self._since: dict[Watch, float | None] = {}
        self._retries = 0
        self._ticking = False

    def add(self, watch: Watch, on_finding: Callable[[Finding], None]) -> None:
        self._since[watch] = None
        watch.on_finding = partial(self._found, watch, on_finding)

    def discard(self, watch: Watch) -> None:
        self._since.pop(watch, None)
        watch.stop()

    def pump(self) -> None:
        if not self._since:
            return
        window = list(islice(self._since, PROBED_AT_ONCE))
        for watch in window:
            if self._since[watch] is None:
                self._since[watch] = self._clock.now
                watch.attempt()
        if self._retries:
            overdue = sorted(filter(self._is_overdue, window), key=lambda w: w.attempted_at or 0)
            for watch in overdue[: self._retries]:
                watch.attempt()
            self._retries = 0
        if not self._ticking:
            self._ticking = True
            self._clock.call_later(self._interval, self._tick)

    @property
    def _interval(self) -> float:
        return max(_INTERVAL_SECONDS, 1.5 * self._courier.round_trip_seconds)

    def _is_overdue(self, watch: Watch) -> bool:
        since = self._since[watch]
        if since is not None and 0 < self._clock.now - since - self._rest_after < _REST_SECONDS:
            return False
        return self._clock.now >= (watch.attempted_at or 0) + self._interval

    def _found(self, watch: Watch, tell: Callable[[Finding], None], finding: Finding) -> None:
        del self._since[watch]
        self._retries += _RETRIES_PER_ACK
        tell(finding)

    def _tick(self) -> None:
        self._ticking = False
        self._retries += 1
        oldest, since = next(iter(self._since.items()), (None, None))
        if oldest is None or since is None:
            return
        if self._clock.now > since + self.deadline_seconds:
            for watch in list(self._since):
                watch.conclude(Finding.STILL_OLD if watch.saw_old_rule else Finding.NO_ANSWER)
        elif self._is_overdue(oldest):
            oldest.attempt()
