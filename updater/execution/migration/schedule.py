"""Which rounds to start on one switch, with the budget that is free.

The budget is what makes a migration slow: each live flow takes a sub-rule for at least its idle
timeout. So the schedule keeps the budget full, and never promises more than is free. It is stuck
when no round is at work and no sub-rule has gone for a whole idle timeout. Then it spends whatever
room there is, where it would otherwise wait for more.
"""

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
_FLOWS_WATCHED_PER_SLOT = 2
"""Later rounds copy the packets of about this many flows for each rule of the budget."""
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
        is_stuck = self._is_stuck(ingresses)
        for mechanism in dict.fromkeys(ingress.terms.mechanism for ingress in ingresses):
            alike = [ingress for ingress in ingresses if ingress.terms.mechanism is mechanism]
            yield from self._first_rounds(_ROUNDS[mechanism], alike, is_stuck)
            yield from self._later_rounds(_ROUNDS[mechanism], alike, is_stuck)

    def _waiting(self) -> list[Sard]:
        return [x for x in self._budget.rounds if isinstance(x, Sard) and x.is_waiting]

    def _is_stuck(self, ingresses: Sequence[IngressRun]) -> bool:
        budget, now = self._budget, ingresses[0].edge_switch.now
        is_at_work = len(budget.rounds) > len(self._waiting())
        if is_at_work or budget.used != self._last_change[0]:
            self._last_change = budget.used, now
        longest = max((h.idle_seconds for x in ingresses for h in x.sub_rules.values()), default=0)
        return now - self._last_change[1] >= longest and not is_at_work

    def _later_rounds(
        self, kind: type[Round], ingresses: Sequence[IngressRun], is_stuck: bool
    ) -> Iterator[Round]:
        sub_rules = [(x, h) for x in ingresses for h in x.sub_rules.values() if x.can_divide(h)]
        if kind is Sard:
            self._grant(is_stuck)
            yield from self._watches(sub_rules, is_stuck)
        elif kind is not Cloning:
            options, now = ingresses[0].terms.options, ingresses[0].edge_switch.now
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
            if room < 1 or (room <= budget.limit // 4 and (place or not is_stuck)):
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

    def _grant(self, is_stuck: bool) -> None:
        """One that wants more than a quarter of the budget takes that, and is split again."""
        budget, waiting = self._budget, self._waiting()
        for wanted, each in sorted(((x.slots_wanted(), x) for x in waiting), key=lambda c: c[0]):
            room = budget.room(Sard.LATER_REDIRECTS)
            if room < 1 or not (is_stuck or room >= min(wanted, budget.limit // 4)):
                return
            each.grant(min(room, wanted))

    def _watches(
        self, sub_rules: list[tuple[IngressRun, SubRule]], is_stuck: bool
    ) -> Iterator[Round]:
        def flows(sub_rule: SubRule) -> float:
            return max(sub_rule.part.flows, sub_rule.part.expected)

        busy = [(ingress, sub_rule) for ingress, sub_rule in sub_rules if sub_rule.part.is_busy]
        survivors = [(x, h) for x, h in sub_rules if x.edge_switch.now > h.since + h.idle_seconds]
        candidates = busy if busy and not is_stuck else list(dict.fromkeys(busy + survivors))
        budget = self._budget
        watched = sum(flows(each.parent) for each in budget.rounds if each.parent)
        if is_stuck and budget.room(Sard.LATER_REDIRECTS) < 1:
            return
        for ingress, sub_rule in sorted(
            candidates, key=lambda c: (c[0].is_single(c[1]), flows(c[1]))
        ):
            if watched < _FLOWS_WATCHED_PER_SLOT * budget.limit and self._is_free(
                ingress, sub_rule
            ):
                watched += flows(sub_rule)
                yield Sard(budget, ingress, sub_rule, 0)

    def _divisions(
        self, kind: type[Round], sub_rules: list[tuple[IngressRun, SubRule]]
    ) -> Iterator[Round]:
        for ingress, sub_rule in sorted(sub_rules, key=lambda c: -c[1].rule.match.mask.bit_count()):
            slots = min(self._budget.room(), _PARTS_PER_DIVISION)
            is_wide = address_fields(sub_rule.rule.match, ingress.terms.options.split)
            if slots > 1 and is_wide and self._is_free(ingress, sub_rule, slots):
                yield kind(self._budget, ingress, sub_rule, slots)
