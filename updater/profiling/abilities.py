"""Trying what else a switch offers as evidence, and how its tables treat a miss.

Each kind of evidence is compared with test packets from the link. It is trusted only if no such
packet still missed a rule, once the evidence had claimed it and the settling time had passed.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from itertools import permutations

from updater.acks.probing.marks import TO_CONTROLLER
from updater.network.actions import Goto, Output, WriteActions
from updater.network.messages import TableReply, requests_for
from updater.profiling.testbed import Task, Testbed, Trial, pause

RULES_NEEDED = 14
_SAMPLES, _BUNDLED = 3, 6
_GAP_SECONDS = 0.015
_COUNTER_SECONDS = 1.5
"""How long after its rule works a counter may take to move."""
_PATIENCE_SECONDS = 5.0


@dataclass
class Abilities:
    """The findings are as in `Profile`."""

    testbed: Testbed
    settle_seconds: float
    counts_truly: bool = False
    injects_truly: bool = False
    bundles_atomically: bool = False
    drops_on_miss: bool | None = None
    _counted_at: dict[Trial, float] = field(default_factory=dict)
    _is_reading: bool = False

    def run(self, has_bundles: bool, empty_table: int | None) -> Task[None]:
        """`empty_table` is one that test rules can lead to, and in which every packet misses."""
        bed = self.testbed
        counted, injected = ([bed.add_test_rule() for _ in range(_SAMPLES)] for _ in range(2))
        shadows = [Trial(trial.header) for trial in injected]
        # Each of these two sends one copy to the controller, and a second only if the switch
        # sends a packet back out of its own port, or carries out the action set.
        own_port, miss = Trial(refusal="no link"), Trial(refusal="no table")
        if bed.far != bed.entry:
            own_port = bed.add_test_rule(TO_CONTROLLER, Output(bed.entry.number))
        if empty_table is not None:
            miss = bed.add_test_rule(TO_CONTROLLER, WriteActions((bed.back,)), Goto(empty_table))
        bundled = bed.add_bundle(_BUNDLED) if has_bundles else []
        by_link, by_packet_out = [*counted, *injected, miss, *bundled], [*shadows, own_port]
        give_up_at = bed.clock.now + _PATIENCE_SECONDS
        while bed.clock.now < give_up_at:
            if all(trial.new_sent or trial.refusal for trial in by_link):
                give_up_at = min(give_up_at, bed.clock.now + _COUNTER_SECONDS)
                is_injected = all(trial.new_sent or trial.refusal for trial in by_packet_out)
                if is_injected and len(self._counted_at) == len(counted):
                    break
            for trial in (x for x in by_link + by_packet_out if not (x.new_sent or x.refusal)):
                bed.probe(trial, is_injected=trial in by_packet_out)
            self._read(counted)
            yield pause(max(_GAP_SECONDS, 2 * bed.dispatcher.round_trip_seconds))
        # Any second copy is back before a packet that follows it over the link.
        last = Trial(counted[0].header)
        bed.probe(last)
        yield (lambda: last.new_sent is not None), 0.5
        self.counts_truly = all(self._agrees(x, self._counted_at.get(x, math.inf)) for x in counted)
        pairs = zip(injected, shadows, strict=True)
        self.injects_truly = own_port.copies == 1 and last.new_sent is not None
        self.injects_truly &= all(self._agrees(x, shadow.new_seen_at) for x, shadow in pairs)
        self.bundles_atomically = bool(bundled) and all(
            self._agrees(one, other.new_seen_at) for one, other in permutations(bundled, 2)
        )
        self.drops_on_miss = miss.copies == 1 if miss.copies and last.new_sent else None

    def _agrees(self, trial: Trial, claimed_at: float) -> bool:
        missed_at = trial.old_sent[0] if trial.old_sent else -math.inf
        return bool(trial.new_sent) and missed_at <= claimed_at + self.settle_seconds < math.inf

    def _read(self, counted: list[Trial]) -> None:
        waiting = [x for x in counted if x.key and x not in self._counted_at]
        if waiting and not self._is_reading:
            self._is_reading = True
            requests = requests_for(x.key for x in waiting if x.key)
            then = partial(self._take, waiting)
            self.testbed.dispatcher.read(self.testbed.entry.switch, requests, then)

    def _take(self, waiting: list[Trial], replies: list[TableReply]) -> None:
        self._is_reading = False
        moved = {each.key for reply in replies for each in reply.test_rules if each.packets}
        self._counted_at |= {x: self.testbed.clock.now for x in waiting if x.key in moved}
