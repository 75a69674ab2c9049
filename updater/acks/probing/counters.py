"""A new rule's packet counter as evidence: once it has moved, the rule has forwarded.

Only a rule whose key was free counts. An overwritten one may carry its old count over.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice

from updater.acks.dispatcher import Dispatcher
from updater.acks.probing.pacer import Pace, deadline_seconds, is_resting
from updater.acks.probing.probes import Probe
from updater.acks.probing.watch import Finding
from updater.network.clock import Clock
from updater.network.messages import TableReply, requests_for
from updater.network.rule import Rule, RuleKey

_PROBES_A_ROUND = 64
_ROUND_SECONDS = 0.02
_IDLE_ROUND_SECONDS = 0.05


@dataclass(eq=False, slots=True)
class CounterWatch:
    """Without a probe it waits for real traffic, until it is discarded."""

    rule: Rule
    probe: Probe | None
    on_finding: Callable[[Finding], None]
    since: float | None = None
    in_flight_until: float = 0.0


class Counters:
    """For one switch, in rounds: probe the oldest rules, then read all their counters."""

    def __init__(
        self, switch: str, clock: Clock, dispatcher: Dispatcher, lag_seconds: float, pace: Pace
    ) -> None:
        self._switch = switch
        self._clock = clock
        self._dispatcher = dispatcher
        self._lag_seconds = lag_seconds
        self._pace = pace
        self._watches: dict[RuleKey, CounterWatch] = {}
        self._is_running = False

    def add(self, watch: CounterWatch) -> None:
        """Watch a rule whose barrier has been answered."""
        self._watches[watch.rule.key] = watch
        if not self._is_running:
            self._is_running = True
            self._clock.call_later(0, self._round)

    def discard(self, watch: CounterWatch) -> None:
        """Stop watching."""
        if self._watches.get(watch.rule.key) is watch:
            del self._watches[watch.rule.key]

    def _round(self) -> None:
        self._is_running = bool(self._watches)
        now, sent = self._clock.now, 0
        probed = ((watch, watch.probe) for watch in self._watches.values() if watch.probe)
        for watch, probe in list(islice(probed, _PROBES_A_ROUND)):
            watch.since = now if watch.since is None else watch.since
            if now - watch.since > deadline_seconds(self._lag_seconds):
                self._conclude(watch, Finding.NO_ANSWER)
            elif not is_resting(now - watch.since, self._lag_seconds):
                sent += 1
                watch.in_flight_until = now + self._dispatcher.flight_seconds
                self._dispatcher.probe(probe.entry, lambda _: None, probe.is_injected)
        if self._is_running:
            gap = max(self._pace.interval(self._dispatcher), sent / self._pace.probes_per_second)
            self._clock.call_later(gap if sent else _IDLE_ROUND_SECONDS, self._read)

    def _read(self) -> None:
        asked = dict(self._watches)
        replies = partial(self._take, asked)
        self._dispatcher.read(self._switch, requests_for(asked), replies)

    def _take(self, asked: dict[RuleKey, CounterWatch], replies: list[TableReply]) -> None:
        for reply in replies:
            for rule, packets in zip(reply.rules, reply.packets, strict=False):
                watch = asked.get(rule.key)
                if packets and watch and rule.actions == watch.rule.actions:
                    self._conclude(watch, Finding.ACTIVE)
        self._clock.call_later(_ROUND_SECONDS, self._round)

    def _conclude(self, watch: CounterWatch, finding: Finding) -> None:
        if self._watches.get(watch.rule.key) is watch:
            self.discard(watch)
            watch.on_finding(finding)
