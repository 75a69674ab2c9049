"""Measuring one switch, as a generator that yields whenever it has to wait.

A rule is added, its barrier is awaited, and test packets are sent until one meets it. One that
left after the reply and still missed the rule proves a lag, and one that missed a rule after an
earlier packet met a later rule proves reordering. Both go by when packets were sent, so a slow
controller cannot make up a lie. It can hide one, and the profile is then inconclusive.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

from updater.acks.profile import Barriers, Profile
from updater.network.messages import TABLE_FULL, Identity, Topic
from updater.profiling.abilities import RULES_NEEDED, Abilities
from updater.profiling.packet_rates import measure_packet_rates
from updater.profiling.testbed import MAX_TEST_RULES, T, Task, Testbed, Trial, Wait, pause, together

__all__ = ["HONEST_SECONDS", "Measurement", "MeasurementError", "T", "Task", "Wait", "pause"]

HONEST_SECONDS = 0.02
"""A lag up to this is put down to a cache, and covered by the settling time."""
_SLOWEST_HONEST_PROOF_SECONDS = 0.08
_SHORTEST_SETTLE_SECONDS = 0.002
_CACHE_SETTLE_SECONDS = 0.02
_ROUNDS, _RULES_A_ROUND = 5, 8
_QUICK_ROUNDS, _MAX_ROUNDS = 3, 20
"""Only a round whose test packets were quick can show that there is no lag."""
_CACHE_ROUNDS = 3
_RATE_ROUNDS, _BURST_SECONDS = 3, 0.25
_RETRY_SECONDS = 0.05
_PATIENCE_SECONDS = 5.0


class MeasurementError(Exception):
    """The switch cannot be measured. The message says why."""


def _is_software(identity: Identity) -> bool:
    """Whether the switch gives Open vSwitch as its hardware, which no packet-out can bypass."""
    return identity.description.startswith("Nicira, Inc., Open vSwitch,")


def _missed_for(trial: Trial) -> float | None:
    """How long after its barrier reply a packet was sent that still missed the rule."""
    return trial.old_sent and trial.old_sent[0] - trial.answered_at


def _overtaken(trials: Sequence[Trial], by_seconds: float) -> bool:
    """Whether a packet missed one rule so long after an earlier packet had met a later rule."""
    return any(
        first.old_sent
        and later.new_sent
        and first.old_sent > (later.new_sent[0] + by_seconds, later.new_sent[1])
        for first, later in combinations(trials, 2)
    )


def _proof_seconds(rounds: list[list[Trial]]) -> float:
    """How soon after its barrier reply a rule was seen to work, in each of the quickest rounds."""
    return sorted(x[-1].new_seen_at - x[-1].answered_at for x in rounds)[_QUICK_ROUNDS - 1]


class Measurement:
    """`room` is how many more rules the table may take."""

    def __init__(
        self, testbed: Testbed, occupancy: int, room: int, tell: Callable[[float, str], None]
    ) -> None:
        self._testbed = testbed
        self._clock = testbed.clock
        self._occupancy = occupancy
        self._room = min(room, MAX_TEST_RULES)
        self._tell = tell
        self._features: dict[str, Trial] = {}
        self._fields: dict[str, Trial] = {}
        self._notes: list[str] = []
        self._table_size: int | None = None

    def prepare(self, lag_seconds: float, is_harmless: bool = False) -> Task[bool]:
        """Place the test rules, and return whether test packets come back.

        `is_harmless` says that no rule would forward a test packet, so none need be occupancy back.
        """
        self._tell(0.05, "Placing the test rules")
        essential = self._testbed.set_up()
        if self._room > 2 * _ROUNDS * _RULES_A_ROUND:
            self._fields = self._testbed.try_fields()
        self._features = self._testbed.try_topics()
        trials = [*essential, *self._fields.values(), *self._features.values()]
        yield (lambda: all(trial.is_over for trial in trials)), 2 * _PATIENCE_SECONDS
        # Until these rules work, a test packet could be forwarded to a host.
        yield pause(0 if is_harmless else lag_seconds)
        if trouble := next((t for t in essential if t.refusal or not t.is_over), None):
            raise MeasurementError(f"a test rule failed: {trouble.refusal or 'no barrier reply'}")
        trial = Trial(self._testbed.next_header())
        for _ in range(math.ceil((1 + is_harmless * lag_seconds) / _RETRY_SECONDS)):
            self._testbed.probe(trial)
            yield (lambda: trial.old_sent is not None), _RETRY_SECONDS
            if trial.old_sent:
                return True
        return False

    def run(self, identity: Identity, fill: bool, empty_table: int | None = None) -> Task[Profile]:
        """Measure the switch. `empty_table` is as for `Abilities.run`."""
        self._tell(0.2, "Timing rules against their barriers")
        rounds = [(yield from self._round(0))]
        longest = max(_missed_for(trial) or 0 for trial in rounds[0])
        rounds += yield from self._spread(self._round, _ROUNDS - 1, longest)
        while self._needs_another(rounds):
            rounds.append((yield from self._round(_RETRY_SECONDS)))
        trials = [trial for each in rounds for trial in each]
        lags = [t.new_sent[0] - t.answered_at if t.old_sent and t.new_sent else 0.0 for t in trials]
        self._tell(0.55, "Looking for a flow cache")
        stale = max((yield from self._spread(self._cache_round, _CACHE_ROUNDS, longest, 0.1)))
        self._tell(0.7, "Measuring the update rate")
        rates, loaded = yield from self._rates(rounds[-1], lags)
        self._tell(0.85, "Measuring packet-outs and packet-ins")
        packet_rates = yield from measure_packet_rates(self._testbed)

        is_honest = all((_missed_for(trial) or 0) <= HONEST_SECONDS for trial in trials + loaded)
        stale = max(stale, *lags) if is_honest else stale
        # Open vSwitch's cache is often quicker than a test packet, and slower when it is full.
        has_cache = stale > 0 or "Open vSwitch" in identity.description
        settle = max(2 * stale, _CACHE_SETTLE_SECONDS if has_cache else _SHORTEST_SETTLE_SECONDS)
        # A cache drops its entries in any order, and every confirmation waits that out.
        reorders = any(_overtaken(each, settle if has_cache else 0) for each in rounds)
        lie = Barriers.REORDERING if reorders else Barriers.EARLY
        barriers = Barriers.HONEST if is_honest else lie
        conclusive = self._is_conclusive(barriers, rounds, identity)
        self._tell(0.88, "Trying counters, packet-outs and bundles")
        abilities = Abilities(self._testbed, settle)
        if self._table_size is None and self._room - self._testbed.rules_added >= RULES_NEEDED:
            yield from abilities.run(not self._features[Topic.BUNDLES].refusal, empty_table)
        if fill:
            self._tell(0.9, "Filling the table")
            yield from self._fill(rates, lags)
        return Profile(
            barriers,
            identity.description,
            tuple(sorted(round(lag, 4) for lag in lags)),
            round(settle, 4),
            tuple(rates),
            round(packet_rates.outs),
            round(packet_rates.ins),
            conclusive,
            self._support(identity),
            self._table_size,
            tuple(self._notes),
            counts_truly=abilities.counts_truly,
            injects_truly=abilities.injects_truly or _is_software(identity),
            bundles_atomically=abilities.bundles_atomically,
            drops_on_miss=abilities.drops_on_miss,
            limits_packets=packet_rates.is_limit,
        )

    def _needs_another(self, rounds: list[list[Trial]]) -> bool:
        """Whether a busy moment has so far hidden what the switch does."""
        has_lied = any((_missed_for(t) or 0) > HONEST_SECONDS for each in rounds for t in each)
        has_room = self._room - self._testbed.rules_added > _ROUNDS * _RULES_A_ROUND
        is_slow = _proof_seconds(rounds) > _SLOWEST_HONEST_PROOF_SECONDS
        return is_slow and has_room and not has_lied and len(rounds) < _MAX_ROUNDS

    def _is_conclusive(
        self, barriers: Barriers, rounds: list[list[Trial]], identity: Identity
    ) -> bool:
        # Packet-outs that show a lag do not bypass whatever lags.
        may_bypass = barriers is Barriers.HONEST and not _is_software(identity)
        if self._testbed.far == self._testbed.entry and may_bypass:
            self._notes.append(
                "It has no neighbour that test packets could cross to, so they went through its "
                "own table from the controller. That may bypass the hardware: it can expose a "
                "lag, but cannot rule one out."
            )
            return False
        delay = _proof_seconds(rounds)
        if barriers is Barriers.HONEST and delay > _SLOWEST_HONEST_PROOF_SECONDS:
            self._notes.append(
                f"Test packets took {delay * 1000:.0f} ms, which could hide a lag. "
                "Measure again when the network is less busy."
            )
            return False
        return True

    def _support(self, identity: Identity) -> dict[str, Any]:
        return {
            "versions": list(identity.versions),
            "tables": identity.tables,
            "fields": [name for name, trial in self._fields.items() if not trial.refusal],
            "refused_fields": [
                n for n, t in self._fields.items() if t.refusal not in ("", TABLE_FULL)
            ],
            **{name: not trial.refusal for name, trial in self._features.items()},
        }

    def _answered(self, trials: Sequence[Trial]) -> Task[None]:
        yield (lambda: trials[-1].is_over), 4 * _PATIENCE_SECONDS
        if not trials[-1].is_over:
            raise MeasurementError("it stopped answering barriers")

    def _until_active(self, trials: Sequence[Trial], gap_seconds: float) -> Task[None]:
        """Try the rules, latest first, each round once the one before is back."""
        give_up_at = self._clock.now + 4 * _PATIENCE_SECONDS
        while waiting := [t for t in reversed(trials) if not t.new_sent and not t.refusal]:
            if any((_missed_for(trial) or 0) > _PATIENCE_SECONDS for trial in waiting):
                raise MeasurementError(f"a rule did not take effect in {_PATIENCE_SECONDS:g} s")
            if self._clock.now > give_up_at:
                raise MeasurementError("its test packets stopped coming back")
            # While a rule is known to be late, more entries would only fill a flow cache. After a
            # second it may be that cache that is stuck.
            probes = ((t, HONEST_SECONDS < (_missed_for(t) or 0) < 1) for t in waiting)
            yield from self._probe(gap_seconds, *probes)

    def _spread(
        self, task: Callable[[float], Task[T]], times: int, lag_seconds: float, share: float = 1
    ) -> Task[list[T]]:
        """Run a task several times. Where there is a lag the runs overlap, and start over that
        `share` of it: a switch that works in bursts has its longest lag at one moment only."""
        if lag_seconds > HONEST_SECONDS:
            step = share * lag_seconds / (times + 1)
            return (yield from together(self._clock, [task(n * step) for n in range(times)]))
        results = []
        for _ in range(times):
            results.append((yield from task(0)))
        return results

    @property
    def _lost_seconds(self) -> float:
        """Sending more while test packets are only queued would make the queue longer."""
        return max(0.5, 2 * self._testbed.dispatcher.round_trip_seconds)

    def _probe(self, gap_seconds: float, *probes: tuple[Trial, bool]) -> Task[None]:
        started = self._clock.now
        for trial, cached in probes:
            trial.in_flight = 0
            self._testbed.probe(trial, cached)
        yield (lambda: all(trial.in_flight <= 0 for trial, _ in probes)), self._lost_seconds
        if not all(trial.new_sent for trial, _ in probes):
            yield pause(started + gap_seconds - self._clock.now)

    def _need_room(self, trials: Sequence[Trial]) -> None:
        refusal = next((trial.refusal for trial in trials if trial.refusal), "")
        if refusal or self._testbed.rules_added > self._room:
            raise MeasurementError(f"a test rule failed: {refusal or 'table_size leaves no room'}")

    def _round(self, delay_seconds: float) -> Task[list[Trial]]:
        yield pause(delay_seconds)
        trials = []
        for _ in range(_RULES_A_ROUND):
            trials.append(self._testbed.add_test_rule())
            self._testbed.dispatcher.send_barrier(self._testbed.entry.switch)
        yield from self._answered(trials)
        yield from self._until_active(trials, 0.015)
        self._need_room(trials)
        return trials

    def _cache_round(self, delay_seconds: float) -> Task[float]:
        """For how long a packet that the switch has seen before trails one that it has not."""
        yield pause(delay_seconds)
        cold, add_rule = self._testbed.reserve_test_rule()
        warm = Trial(cold.header)
        yield from self._probe(0, (warm, True))
        add_rule()
        yield from self._answered([cold])
        give_up_at = self._clock.now + _PATIENCE_SECONDS + 2 * self._lost_seconds
        while not (warm.new_sent or cold.refusal) and self._clock.now < give_up_at:
            yield from self._probe(0.005, (cold, False), (warm, True))
        self._need_room([cold])
        if not warm.new_sent:
            raise MeasurementError("its flow cache kept an old rule for seconds")
        was_stale = warm.old_sent and cold.new_sent and warm.old_sent > cold.new_sent
        return warm.new_sent[0] - cold.new_sent[0] if was_stale and cold.new_sent else 0.0

    def _burst(self, size: int, lags: list[float]) -> Task[tuple[tuple[int, float], Trial] | None]:
        """The rate with the table's size, and the last rule. None if the table is full."""
        started, occupancy = self._clock.now, self._occupancy + self._testbed.rules_added
        trials = [self._testbed.add_test_rule() for _ in range(size)]
        last = trials[-1]
        yield from self._answered(trials)
        yield from self._until_active([last], 0.015)
        if any(trial.refusal for trial in trials):
            yield pause(max(lags))
            self._table_size = occupancy + sum(not trial.refusal for trial in trials)
            return None
        done_at = last.answered_at
        if last.new_sent and (_missed_for(last) or 0) > max(lags) + HONEST_SECONDS:
            # It answered before it had worked through its queue, so the data plane sets the pace.
            done_at = last.new_sent[0] - min(lags)
        return (occupancy + size // 2, round(size / max(done_at - started, 1e-4), 1)), last

    def _rates(
        self, sample: list[Trial], lags: list[float]
    ) -> Task[tuple[list[tuple[int, float]], list[Trial]]]:
        gap = (sample[-1].answered_at - sample[0].answered_at) / (len(sample) - 1)
        size = int(min(max(_BURST_SECONDS / max(gap, 1e-6), 10), 100))
        room = self._room - self._testbed.rules_added - RULES_NEEDED
        size = min(size, room // _RATE_ROUNDS)
        rates: list[tuple[int, float]] = []
        lasts = []
        while size > 0 and len(rates) < _RATE_ROUNDS:
            if (result := (yield from self._burst(size, lags))) is None:
                break
            rates.append(result[0])
            lasts.append(result[1])
        return rates or [(self._occupancy, round(1 / max(gap, 1e-3), 1))], lasts

    def _fill(self, rates: list[tuple[int, float]], lags: list[float]) -> Task[None]:
        stop_at = self._clock.now + self._testbed.lifetime_seconds * 0.6
        while self._table_size is None and self._clock.now < stop_at:
            size = min(int(rates[-1][1] * 2) + 1, 2000, MAX_TEST_RULES - self._testbed.rules_added)
            if size <= 0:
                break
            if result := (yield from self._burst(size, lags)):
                rates.append(result[0])
        if self._table_size is None:
            occupancy = self._occupancy + self._testbed.rules_added
            self._notes.append(
                f"The table was not full at {occupancy:,} rules, where filling stopped."
            )
