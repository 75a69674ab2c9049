"""Which rounds to start on one switch, with the budget that is free."""

import math
from collections.abc import Iterator, Sequence

from updater.analysis.holding import address_fields
from updater.execution.migration.cloning import Cloning
from updater.execution.migration.holds import Hold, LaneRun
from updater.execution.migration.rounds import Budget, Division, Feedback, Round
from updater.execution.migration.sard import Sard
from updater.planning.levels import Mechanism

_ROUNDS: dict[Mechanism, type[Round]] = {
    Mechanism.SARD: Sard,
    Mechanism.SARD_COPY: Sard,
    Mechanism.PERIODIC: Division,
    Mechanism.FEEDBACK: Feedback,
    Mechanism.CLONING: Cloning,
}
_HEARTBEATS_PER_PERIOD = 3
_PARTS_PER_DIVISION = 4
"""Of the powers of two from 2 to 32, the fastest under the load of the SARD paper."""


class Schedule:
    """Small survivors go first: they finish, and so free the budget that larger ones need. Taking
    the largest first can fill the budget with sub-rules that are all too busy ever to expire."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._divided_at = -math.inf
        self._last_change = (0, 0.0)

    def due(self, lanes: Sequence[LaneRun]) -> Iterator[Round]:
        """Each must be entered in the budget before the next is asked for."""
        if not lanes:
            return
        kind, now = _ROUNDS[lanes[0].terms.mechanism], lanes[0].line.now
        holds = [(lane, h) for lane in lanes for h in lane.holds.values() if lane.can_divide(h)]
        if self._budget.rounds or self._budget.held != self._last_change[0]:
            self._last_change = self._budget.held, now
        longest = max((h.idle_seconds for x in lanes for h in x.holds.values()), default=0)
        is_stuck = now - self._last_change[1] >= longest and not self._budget.rounds
        yield from self._first_rounds(kind, lanes, is_stuck)
        if kind is Sard:
            yield from self._watches(holds, is_stuck)
        elif kind is not Cloning:
            options = lanes[0].terms.options
            period = options.period_seconds or _HEARTBEATS_PER_PERIOD * options.heartbeat_seconds
            if now >= self._divided_at + period:
                self._divided_at = now
                yield from self._divisions(kind, holds)

    def _first_rounds(
        self, kind: type[Round], lanes: Sequence[LaneRun], is_stuck: bool
    ) -> Iterator[Round]:
        budget = self._budget
        waiting = [lane for lane in lanes if lane.turned_at is None and not lane.tasks]
        for place, lane in enumerate(waiting):
            room = budget.room(kind.FIRST_REDIRECTS)
            if room < 1 or (room <= budget.most // 4 and (place or not is_stuck)):
                return
            yield kind(budget, lane, None, kind.first_slots(lane, room, len(waiting) - place))

    @staticmethod
    def _is_free(lane: LaneRun, hold: Hold, changes: int = 1) -> bool:
        line = lane.line
        is_idle = not hold.is_taken and max(hold.works_at, hold.retry_at) <= line.now
        return is_idle and line.now + line.effect_seconds(changes) < hold.alive_until

    def _watches(self, holds: list[tuple[LaneRun, Hold]], is_stuck: bool) -> Iterator[Round]:
        def flows(hold: Hold) -> float:
            return max(hold.part.flows, hold.part.expected)

        busy = [(lane, hold) for lane, hold in holds if hold.part.is_busy]
        survivors = [(x, h) for x, h in holds if x.line.now > h.since + h.idle_seconds]
        candidates = busy if busy and not is_stuck else list(dict.fromkeys(busy + survivors))
        for lane, hold in sorted(candidates, key=lambda c: (c[0].is_single(c[1]), flows(c[1]))):
            if not self._is_free(lane, hold):
                continue
            room, wanted = self._budget.room(Sard.LATER_REDIRECTS), math.ceil(flows(hold)) + 1
            is_hopeless = wanted > self._budget.most // 2 and room >= self._budget.most // 4
            if room >= wanted or (
                room > 0 and (is_stuck or is_hopeless) and not self._budget.rounds
            ):
                yield Sard(self._budget, lane, hold, min(room, wanted))

    def _divisions(self, kind: type[Round], holds: list[tuple[LaneRun, Hold]]) -> Iterator[Round]:
        for lane, hold in sorted(holds, key=lambda c: -c[1].rule.match.mask.bit_count()):
            slots = min(self._budget.room(), _PARTS_PER_DIVISION)
            is_wide = address_fields(hold.rule.match, lane.terms.options.split)
            if slots > 1 and is_wide and self._is_free(lane, hold, slots):
                yield kind(self._budget, lane, hold, slots)
