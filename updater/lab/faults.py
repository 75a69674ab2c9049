"""The ways in which switches lie, to put in front of an emulated or a real one."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import StrEnum
from random import Random

from updater.network.clock import Clock


class Barriers(StrEnum):
    HONEST = "honest"
    EARLY = "early"
    """Answered before the rules work. These take effect in order, in bursts."""
    REORDERING = "reordering"
    """Answered early, and the rules take effect in any order."""


@dataclass(frozen=True, slots=True)
class Behaviour:
    barriers: Barriers = Barriers.HONEST
    changes_per_second: float = math.inf
    min_lag_seconds: float = 0.0
    max_lag_seconds: float = 0.0


HONEST = Behaviour()
EARLY = Behaviour(Barriers.EARLY, 225, 0.1, 0.3)
"""As measured on the HP 5406zl."""
REORDERING = Behaviour(Barriers.REORDERING, 500, 0.0, 0.4)
"""The lag of the Pica8 P-3290."""


class ControlPlane:
    """Decides when each change reaches the data plane and when each barrier is answered."""

    def __init__(self, behaviour: Behaviour, clock: Clock, random: Random) -> None:
        self._behaviour = behaviour
        self._clock = clock
        self._random = random
        self._busy_until = 0.0
        self._active_at: dict[Hashable, float] = {}
        self._all_active_at = 0.0

    def change(self, key: Hashable, apply: Callable[[], object]) -> None:
        """Changes with one key keep their order, so that the table ends up right."""
        behaviour = self._behaviour
        self._busy_until = max(self._busy_until, self._clock.now) + 1 / behaviour.changes_per_second
        active_at = self._busy_until + behaviour.min_lag_seconds
        spread = behaviour.max_lag_seconds - behaviour.min_lag_seconds
        if behaviour.barriers is Barriers.REORDERING:
            active_at += self._random.uniform(0, spread)
            active_at = self._active_at[key] = max(active_at, self._active_at.get(key, 0))
        elif spread:
            active_at = math.ceil(active_at / spread) * spread
        self._all_active_at = max(self._all_active_at, active_at)
        self._clock.call_at(active_at, apply)

    def barrier(self, answer: Callable[[], object]) -> None:
        if self._behaviour.barriers is Barriers.HONEST:
            self.after_changes(answer)
        else:
            self._clock.call_at(max(self._busy_until, self._clock.now), answer)

    def after_changes(self, call: Callable[[], object]) -> None:
        self._clock.call_at(max(self._all_active_at, self._clock.now), call)
