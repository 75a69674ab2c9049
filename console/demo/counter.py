"""Counting what becomes of the demo's packets."""

import json
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import timedelta
from functools import cache

from django.utils import timezone
from redis import RedisError

from console.demo import COUNTER_KEY
from console.runtime import bus
from console.updates.models import State, Update
from updater.lab.traffic import Expectation, Journey, Verdict, judge

_AFTERMATH = timedelta(seconds=2)
"""How long the configuration before an update stays acceptable: barriers end one too soon."""


@cache
def _expectation(update_id: int) -> Expectation:
    return Expectation(Update.objects.get(pk=update_id).configuration.value())


class PacketCounter:
    """Judges packets by the configurations that may be in force, and charges the latest update."""

    def __init__(self, first: Update) -> None:
        self._first = first
        self._counts: dict[int, Counter[str]] = defaultdict(Counter)
        self._harm: Counter[str] = Counter()
        self._counted_at = timezone.now()

    def count(self, journeys: Counter[Journey], broken: int, lost: int) -> None:
        """`broken` and `lost` are the load balancer's connections and packets, in all."""
        started = Update.objects.filter(pk__gte=self._first.pk, fence__gt=0)
        # However long ago that was, the packets were sent since about the last count.
        since, self._counted_at = self._counted_at - _AFTERMATH, timezone.now()
        in_force = []
        for update in started.exclude(state=State.STALE).order_by("-decided_at"):
            in_force.append(update.pk)
            ended = update.finished_at if update.state == State.DONE else None
            if ended and ended < since:
                break
        harm = Counter({"broken": broken, Verdict.LOST: lost})
        self._counts[in_force[0]].update(judge(journeys, map(_expectation, in_force)))
        self._counts[in_force[0]].update(harm - self._harm)
        self._harm = harm
        total = sum(self._counts.values(), Counter[str]())
        with suppress(RedisError):
            bus.redis().set(COUNTER_KEY, json.dumps({"total": total, "updates": self._counts}))
