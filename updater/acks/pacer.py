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


class Pacer:
    """Probes share the links with real traffic, and one that is merely slow looks like one that
    was dropped. So only the oldest changes are probed, each once, and retries are rationed: a
    trickle while the data plane stands still, and more for each sign that it has moved."""

    def __init__(self, clock: Clock, courier: Courier, deadline_seconds: float) -> None:
        self.deadline_seconds = deadline_seconds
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
        return self._clock.now >= (watch.attempted_at or 0) + self._interval

    def _found(self, watch: Watch, tell: Callable[[Finding], None], finding: Finding) -> None:
        del self._since[watch]
        self._retries += _RETRIES_PER_ACK
        tell(finding)

    def _tick(self) -> None:
        self._ticking = False
        self._retries += 1
        for position, (watch, since) in enumerate(
            list(islice(self._since.items(), PROBED_AT_ONCE))
        ):
            if since is not None and self._clock.now > since + self.deadline_seconds:
                watch.conclude(Finding.STILL_OLD if watch.saw_old_rule else Finding.NO_ANSWER)
            elif since is not None and position == 0 and self._is_overdue(watch):
                watch.attempt()
