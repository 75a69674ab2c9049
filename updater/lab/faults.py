"""The ways in which switches lie, to put in front of an emulated or a real one."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from random import Random

from updater.acks.profile import Barriers
from updater.network.clock import Clock


@dataclass(frozen=True, slots=True)
class Behaviour:
    """How slow a switch is, how it lies, and which habits it has."""

    barriers: Barriers = Barriers.HONEST
    changes_per_second: float = math.inf
    min_lag_seconds: float = 0.0
    max_lag_seconds: float = 0.0
    packet_outs_per_second: float = math.inf
    packet_ins_per_second: float = math.inf
    seconds_per_rule_held: float = 0.0
    """What each rule in the table adds to a change. Only emulated switches know their table."""
    answers_at_once: bool = False
    """Whether a lying switch answers a barrier even before it has worked through its queue."""
    has_bundles: bool = False
    """Without, a relay too refuses them. A lying switch answers a commit as early as a barrier."""
    first_table: int = 0
    """Above 0, table 0 is read-only and sends every packet to this table, as on HP's switches.

    This habit and those that follow are for emulated switches only.
    """
    drops_on_miss: bool = False
    """Whether a table miss drops the packet with its action set, as the specification says."""
    has_auxiliary: bool = False
    """Whether it opens an auxiliary connection over TCP, and sends its packet-ins there."""
    interleaves: bool = False
    """Whether it answers requests for groups, meters and ports after a later one for flows."""
    has_shadow_table: bool = False
    """Whether packet-outs and counters go by the control plane's table, ahead of the hardware."""
    has_monitor: bool = False
    """Whether it has the flow monitor."""


HONEST = Behaviour()
EARLY = Behaviour(Barriers.EARLY, 225, 0.1, 0.3, 7006, 5531)
"""As measured on the HP 5406zl."""
REORDERING = Behaviour(Barriers.REORDERING, 500, 0.0, 0.4)
"""The lag of the Pica8 P-3290."""


class ControlPlane:
    """Decides when each change reaches the data plane and when each barrier is answered."""

    def __init__(self, behaviour: Behaviour, clock: Clock, random: Random) -> None:
        self.behaviour = behaviour
        self._clock = clock
        self._random = random
        self._busy_until = 0.0
        self._active_at: dict[Hashable, float] = {}
        self._all_active_at = 0.0
        self._out_until = self._in_until = 0.0
        self._life = 0

    def forget(self) -> None:
        """No change that is on its way takes effect."""
        self._life += 1

    def change(self, key: Hashable, apply: Callable[[], object], occupancy: int = 0) -> None:
        """Changes with one key keep their order, so that the table ends up right."""
        self.change_together([key], apply, occupancy)

    def change_together(
        self, keys: Sequence[Hashable], apply: Callable[[], object], occupancy: int = 0
    ) -> None:
        """Make several changes take effect at one moment."""
        behaviour = self.behaviour
        each = 1 / behaviour.changes_per_second + occupancy * behaviour.seconds_per_rule_held
        self._busy_until = max(self._busy_until, self._clock.now) + len(keys) * each
        active_at = self._busy_until + behaviour.min_lag_seconds
        spread = behaviour.max_lag_seconds - behaviour.min_lag_seconds
        if behaviour.barriers is Barriers.REORDERING:
            active_at += self._random.uniform(0, spread)
            active_at = max([active_at, *(self._active_at.get(key, 0) for key in keys)])
            self._active_at |= dict.fromkeys(keys, active_at)
        elif spread:
            active_at = math.ceil(active_at / spread) * spread
        self._all_active_at = max(self._all_active_at, active_at)
        life = self._life
        self._clock.call_at(active_at, lambda: life == self._life and apply())

    def barrier(self, answer: Callable[[], object]) -> None:
        """Call `answer` when the switch would answer a barrier that came now."""
        if self.behaviour.barriers is Barriers.HONEST:
            self.after_changes(answer)
        elif self.behaviour.answers_at_once:
            self._clock.call_at(self._clock.now, answer)
        else:
            self._clock.call_at(max(self._busy_until, self._clock.now), answer)

    def packet_out(self, send: Callable[[], object]) -> None:
        """Call `send` when the packet-out's turn has come."""
        gap = 1 / self.behaviour.packet_outs_per_second
        self._out_until = max(self._out_until, self._clock.now) + gap
        self._clock.call_at(self._out_until, send)

    def packet_in(self, send: Callable[[], object]) -> None:
        """Call `send` when the packet-in's turn has come."""
        gap = 1 / self.behaviour.packet_ins_per_second
        self._in_until = max(self._in_until, self._clock.now) + gap
        self._clock.call_at(self._in_until, send)

    def after_packet_ins(self, send: Callable[[], object]) -> None:
        """Call `send` behind the packet-ins that are queued."""
        self._clock.call_at(max(self._in_until, self._clock.now), send)

    def after_changes(self, call: Callable[[], object]) -> None:
        """Make the call once every change so far is in effect."""
        self._clock.call_at(max(self._all_active_at, self._clock.now), call)
