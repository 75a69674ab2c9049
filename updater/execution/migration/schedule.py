"""Which rounds to start on one switch, with the budget that is free."""

import math
from collections.abc import Iterator, Sequence

from updater.analysis.sub_rules import address_fields
from updater.execution.migration.cloning import Cloning
from updater.execution.migration.rounds import Budget, Division, Feedback, Round
from updater.execution.migration.sard import Sard
from updater.execution.migration.sub_rules import IngressRun, SubRule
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

    def due(self, ingresses: Sequence[IngressRun]) -> Iterator[Round]:
        """Each must be entered in the budget before the next is asked for."""
        if not ingresses:
            return
        kind, now = _ROUNDS[ingresses[0].terms.mechanism], ingresses[0].edge_switch.now
        sub_rules = [
            (ingress, h)
            for ingress in ingresses
            for h in ingress.sub_rules.values()
            if ingress.can_divide(h)
        ]
        if self._budget.rounds or self._budget.held != self._last_change[0]:
            self._last_change = self._budget.held, now
        longest = max((h.idle_seconds for x in ingresses for h in x.sub_rules.values()), default=0)
        is_stuck = now - self._last_change[1] >= longest and not self._budget.rounds
        yield from self._first_rounds(kind, ingresses, is_stuck)
        if kind is Sard:
            yield from self._watches(sub_rules, is_stuck)
        elif kind is not Cloning:
            options = ingresses[0].terms.options
            period = options.period_seconds or _HEARTBEATS_PER_PERIOD * options.heartbeat_seconds
            if now >= self._divided_at + period:
                self._divided_at = now
                yield from self._divisions(kind, sub_rules)

    def _first_rounds(
        self, kind: type[Round], ingresses: Sequence[IngressRun], is_stuck: bool
    ) -> Iterator[Round]:
        budget = self._budget
        waiting = [
            ingress for ingress in ingresses if ingress.turned_at is None and not ingress.tasks
        ]
        for place, ingress in enumerate(waiting):
            room = budget.room(kind.FIRST_REDIRECTS)
            if room < 1 or (room <= budget.most // 4 and (place or not is_stuck)):
                return
            yield kind(budget, ingress, None, kind.first_slots(ingress, room, len(waiting) - place))

    @staticmethod
    def _is_free(ingress: IngressRun, sub_rule: SubRule, changes: int = 1) -> bool:
        edge_switch = ingress.edge_switch
        is_idle = (
            not sub_rule.is_taken and max(sub_rule.works_at, sub_rule.retry_at) <= edge_switch.now
        )
        return (
            is_idle and edge_switch.now + edge_switch.effect_seconds(changes) < sub_rule.alive_until
        )

    def _watches(
        self, sub_rules: list[tuple[IngressRun, SubRule]], is_stuck: bool
    ) -> Iterator[Round]:
        def flows(sub_rule: SubRule) -> float:
            return max(sub_rule.part.flows, sub_rule.part.expected)

        busy = [(ingress, sub_rule) for ingress, sub_rule in sub_rules if sub_rule.part.is_busy]
        survivors = [(x, h) for x, h in sub_rules if x.edge_switch.now > h.since + h.idle_seconds]
        candidates = busy if busy and not is_stuck else list(dict.fromkeys(busy + survivors))
        for ingress, sub_rule in sorted(
            candidates, key=lambda c: (c[0].is_single(c[1]), flows(c[1]))
        ):
            if not self._is_free(ingress, sub_rule):
                continue
            room, wanted = self._budget.room(Sard.LATER_REDIRECTS), math.ceil(flows(sub_rule)) + 1
            is_hopeless = wanted > self._budget.most // 2 and room >= self._budget.most // 4
            if room >= wanted or (
                room > 0 and (is_stuck or is_hopeless) and not self._budget.rounds
            ):
                yield Sard(self._budget, ingress, sub_rule, min(room, wanted))

    def _divisions(
        self, kind: type[Round], sub_rules: list[tuple[IngressRun, SubRule]]
    ) -> Iterator[Round]:
        for ingress, sub_rule in sorted(sub_rules, key=lambda c: -c[1].rule.match.mask.bit_count()):
            slots = min(self._budget.room(), _PARTS_PER_DIVISION)
            is_wide = address_fields(sub_rule.rule.match, ingress.terms.options.split)
            if slots > 1 and is_wide and self._is_free(ingress, sub_rule, slots):
                yield kind(self._budget, ingress, sub_rule, slots)
