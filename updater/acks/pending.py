"""A change between its submission and its last report."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from updater.acks.methods import Method
from updater.acks.probing.counters import CounterWatch
from updater.acks.probing.interlock import Claim
from updater.acks.probing.watch import Watch
from updater.acks.states import AckState, Change, Report, Technique
from updater.network.messages import FlowMod
from updater.network.rule import Rule

_UNCHOSEN = Method(Technique.TIMEOUT, False)


@dataclass(eq=False, slots=True)
class Pending:
    """The times are those of the engine's clock."""

    change: Change
    method: Method = _UNCHOSEN
    claim: Claim | None = None
    watch: Watch | None = None
    counter: CounterWatch | None = None
    position: int = 0
    """Its place among the changes that were sent to the switch."""
    xid: int = 0
    sent_at: float | None = None
    answered_at: float | None = None
    seen_at: float | None = None
    missed_at: float | None = None
    expected_at: float = 0.0
    is_acked: bool = False
    is_new: bool = False
    """Whether it adds a flow entry whose counter is sure to start at zero."""
    before: Rule | None = None
    contradiction: str = ""

    @property
    def in_flight_until(self) -> float:
        """After this, none of its probes is on its way to the switch."""
        watch = self.watch or self.counter
        return watch.in_flight_until if watch else 0

    def flow_mod(self) -> Callable[[int], FlowMod]:
        """Makes the message, given its xid."""
        change = self.change
        replaces = self.before is not None
        return partial(FlowMod, rule=change.rule, delete=change.delete, replaces=replaces)

    def report(self, state: AckState, note: str, now: float) -> Report:
        """Its last report."""
        sent, answered, seen = self.sent_at, self.answered_at, self.seen_at
        if sent is None:
            return Report(self.change.id, state, note=note)
        return Report(
            self.change.id,
            state,
            self.method.technique if state.is_ack else None,
            now - sent,
            note,
            self.contradiction,
            None if answered is None else answered - sent,
            None if seen is None else seen - sent,
            sent,
            None if self.missed_at is None else self.missed_at - sent,
        )
