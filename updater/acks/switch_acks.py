"""The changes of one switch, from their submission to their acks."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from updater.acks.catching import Catching
from updater.acks.courier import Courier, Receipt
from updater.acks.escort import Escort
from updater.acks.pacer import PROBED_AT_ONCE, Pacer
from updater.acks.probes import Probe
from updater.acks.states import AckState, Change, Report, Technique
from updater.acks.watch import Finding, SilenceWatch, Watch
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.fields import ALL_BITS, DL_TYPE
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import MAX_PRIORITY, FlowTable

_UNANSWERED_AT_ONCE = 256


@dataclass(eq=False)
class Pending:
    change: Change
    watch: Watch | None = None
    note: str = ""
    sent_at: float | None = None
    state: AckState = AckState.WAITING
    held: list[Callable[[], None]] = field(default_factory=list)
    """What to call once this change is acknowledged and its probes are gone."""


@dataclass(frozen=True)
class Shared:
    """What the switches of one update have in common."""

    settings: Settings
    clock: Clock
    courier: Courier
    catching: Catching
    tables: Mapping[str, FlowTable]
    report: Callable[[Report], None]
    changing: Mapping[str, MatchIndex[Pending]]
    """By switch, the changes not yet acknowledged, under their matches."""
    probing: Mapping[str, MatchIndex[tuple[Pending, int]]]
    """By switch, the probes that may enter it, with the lowest priority that affects each."""


class SwitchAcks:
    """A probe is evidence only while no other rule that it could meet is changing. So a change is
    held back while it would touch another's probe, or while its own would touch another change."""

    def __init__(self, switch: str, technique: Technique, shared: Shared) -> None:
        self._switch = switch
        self._technique = technique
        self._shared = shared
        self._clock = shared.clock
        self._table = shared.tables[switch]
        self._queue: deque[Pending] = deque()
        self._open: dict[Pending, None] = {}
        self._unanswered: set[Pending] = set()
        self._baselines: set[Pending] = set()
        self._pacer = Pacer(shared.clock, shared.courier, shared.settings.lag_seconds)
        self._escort = Escort(shared.clock, shared.courier)
        self._gone = ""

    def submit(self, change: Change) -> None:
        pending = Pending(change)
        self._open[pending] = None
        self._queue.append(pending)
        if self._gone:
            self._finish(pending, AckState.UNKNOWN, None, self._gone)

    def fail(self, reason: str) -> None:
        self._gone = reason
        for pending in list(self._open):
            self._finish(pending, AckState.UNKNOWN, None, reason)

    def pump(self) -> None:
        """Send what there is room for."""
        catching = self._shared.catching
        ready = catching.ready if self._technique.probes else catching.in_place
        while (
            self._queue
            and len(self._unanswered) < _UNANSWERED_AT_ONCE
            and len(self._baselines) < PROBED_AT_ONCE
            and ready(self._switch)
        ):
            pending = self._queue.popleft()
            if pending in self._open:
                self._admit(pending)
        self._pacer.pump()
        self._escort.depart()

    def _admit(self, pending: Pending) -> None:
        rule = pending.change.rule
        probe = None
        if self._technique.probes:
            after = None if pending.change.delete else rule
            found = self._shared.catching.maker.probe(
                self._switch, self._table.get(rule.key), after
            )
            probe, pending.note = (None, found) if isinstance(found, str) else (found, "")
            if probe is None and (dead := self._shared.catching.dead_links(self._switch)):
                pending.note += f"; no test probe crossed the link at {dead[0]}"
        footprint = self._footprint(probe)
        if blocker := self._blocker(pending, footprint):
            blocker.held.append(partial(self._queue.append, pending))
            return

        if pending.change.delete:
            self._table.discard(rule.key)
        else:
            self._table.put(rule)
        self._shared.changing[self._switch].add(rule.match, pending)
        for switch, packet, floor in footprint:
            self._shared.probing[switch].add(packet, (pending, floor))
        pending.held.append(partial(self._clear, pending, footprint))
        pending.watch = self._watch(pending, probe) if probe else None
        if isinstance(pending.watch, SilenceWatch):
            self._baselines.add(pending)
            pending.watch.take_baseline(partial(self._baseline_taken, pending))
        else:
            self._send(pending)

    @staticmethod
    def _footprint(probe: Probe | None) -> list[tuple[str, Match, int]]:
        if probe is None:
            return []
        places = [
            (probe.entry, probe.floor),
            *((s, MAX_PRIORITY) for s in probe.before | probe.after),
        ]
        return [(seen.port.switch, Match(seen.located, ALL_BITS), floor) for seen, floor in places]

    def _blocker(self, pending: Pending, footprint: list[tuple[str, Match, int]]) -> Pending | None:
        rule = pending.change.rule
        for other, floor in self._shared.probing[self._switch].overlapping(rule.match):
            if rule.priority >= floor:
                return other
        for switch, packet, floor in footprint:
            for other in self._shared.changing[switch].covering(packet):
                if other.change.rule.priority >= floor:
                    return other
        return None

    def _clear(self, pending: Pending, footprint: list[tuple[str, Match, int]]) -> None:
        self._shared.changing[self._switch].remove(pending.change.rule.match, pending)
        for switch, packet, floor in footprint:
            self._shared.probing[switch].remove(packet, (pending, floor))

    def _watch(self, pending: Pending, probe: Probe) -> Watch | None:
        common = (probe, self._clock, self._shared.courier)
        if not probe.by_silence:
            return Watch(*common)
        target = min(probe.before - probe.after)
        link_probe = partial(
            self._shared.catching.maker.link_probe, version=DL_TYPE.get(target.header)
        )
        inward, onward = link_probe(probe.entry.port), link_probe(target.port)
        if inward and onward:
            return SilenceWatch(*common, self._escort, target, (inward, onward))
        pending.note = "no control probe can follow the same path"
        return None

    def _baseline_taken(self, pending: Pending, arrives: bool) -> None:
        self._baselines.discard(pending)
        if not arrives:
            pending.watch, pending.note = None, "the probe did not arrive before the change"
        if pending in self._open:
            self._send(pending)

    def _send(self, pending: Pending) -> None:
        change = pending.change
        pending.sent_at = self._clock.now
        self._unanswered.add(pending)
        receipt = Receipt(
            partial(self._answered, pending),
            partial(self._refused, pending),
            partial(self._finish, pending, AckState.UNKNOWN, None),
        )
        self._shared.courier.flow_mod(self._switch, change.rule, change.delete, receipt)
        self._shared.report(Report(change.id, AckState.SENT))

    def _answered(self, pending: Pending) -> None:
        self._unanswered.discard(pending)
        if pending not in self._open:
            return
        if pending.watch:
            self._pacer.add(pending.watch, partial(self._found, pending))
        elif self._technique is Technique.BARRIER:
            note = "the switch is not known to answer barriers honestly"
            self._finish(pending, AckState.ASSUMED, Technique.BARRIER, note)
        else:
            self._wait_out(pending, pending.note)

    def _wait_out(self, pending: Pending, note: str) -> None:
        lag = self._shared.settings.lag_seconds
        self._clock.call_later(
            lag, self._finish, pending, AckState.ASSUMED, Technique.TIMEOUT, note
        )

    def _found(self, pending: Pending, finding: Finding) -> None:
        if finding is Finding.ACTIVE:
            settle = self._shared.settings.settle_seconds
            self._clock.call_later(
                settle, self._finish, pending, AckState.CONFIRMED, Technique.GENERAL, ""
            )
        elif finding is Finding.NO_PROOF:
            self._wait_out(pending, "a control probe was lost, so silence proves nothing")
        else:
            saw = "follow the old rule" if finding is Finding.STILL_OLD else "do not come back"
            waited = f"after {self._pacer.deadline_seconds:g} s"
            note = f"{self._switch} accepted the change, but {waited} probes still {saw}"
            self._finish(pending, AckState.UNKNOWN, Technique.GENERAL, note)

    def _refused(self, pending: Pending, reason: str) -> None:
        note = f"{self._switch} refused it: {reason}"
        if pending.state is AckState.ASSUMED:
            self._shared.report(Report(pending.change.id, AckState.REFUSED, note=note))
        self._finish(pending, AckState.REFUSED, None, note)

    def _finish(
        self, pending: Pending, state: AckState, technique: Technique | None, note: str
    ) -> None:
        """Only an open change can end, so a late reply or timer revives nothing."""
        if pending not in self._open:
            return
        del self._open[pending]
        self._unanswered.discard(pending)
        pending.state = state
        seconds = None if pending.sent_at is None else self._clock.now - pending.sent_at
        self._shared.report(Report(pending.change.id, state, technique, seconds, note))
        if pending.watch:
            self._pacer.discard(pending.watch)
        if state.is_ack:
            clear_at = pending.watch.in_flight_until if pending.watch else 0
            self._clock.call_at(clear_at, self._release, pending)

    def withdraw(self) -> None:
        """Send nothing more. After a failure the table is not what later probes would assume."""
        for pending in [pending for pending in self._open if pending.sent_at is None]:
            self._finish(pending, AckState.WAITING, None, "")

    @staticmethod
    def _release(pending: Pending) -> None:
        for call in pending.held:
            call()
        pending.held.clear()
