"""The changes of one switch, from their submission to their acks."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.inference import Inference
from updater.acks.methods import Chooser, Method
from updater.acks.probing.catch_rules import CatchRules
from updater.acks.probing.control_probes import ControlProbes
from updater.acks.probing.interlock import Claim, Interlock
from updater.acks.probing.pacer import Pace, Pacer, deadline_seconds
from updater.acks.probing.probes import Probe
from updater.acks.probing.sequencer import SequencePath, Sequencer
from updater.acks.probing.watch import Finding, SilenceWatch, Watch
from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change, Report, Technique
from updater.network.clock import Clock
from updater.network.rule import FlowTable, Rule

_UNANSWERED_AT_ONCE = 256
_BASELINES_AT_ONCE = 16


def _timeout(note: str) -> Method:
    return Method(Technique.TIMEOUT, False, note)


@dataclass(eq=False, slots=True)
class _Pending:
    change: Change
    method: Method = _timeout("")  # noqa: RUF009
    claim: Claim | None = None
    watch: Watch | None = None
    position: int = 0
    xid: int = 0
    sent_at: float | None = None
    barrier_seconds: float | None = None
    expected_at: float = 0.0
    is_acked: bool = False
    before: Rule | None = None
    contradiction: str = ""


@dataclass(frozen=True)
class Shared:
    """What the switches of one update have in common."""

    setup: AckSetup
    clock: Clock
    dispatcher: Dispatcher
    catch_rules: CatchRules
    interlock: Interlock
    report: Callable[[Report], None]
    is_standing: bool = False
    """It serves another controller: changes keep their order, and a failure is survived."""


class SwitchAcks:
    def __init__(
        self, switch: str, table: FlowTable, path: SequencePath | None, shared: Shared
    ) -> None:
        setup, clock, dispatcher = shared.setup, shared.clock, shared.dispatcher
        profile = setup.profile_of(switch)
        neighbours = (setup.profile_of(far.switch) for far in setup.topology.peers[switch].values())
        pace = Pace.of(profile, neighbours)
        self._switch = switch
        self._table = table
        self._shared = shared
        self._clock = clock
        self._chooser = Chooser(
            switch, setup.technique_of(switch), profile, shared.catch_rules.maker
        )
        self._inference = Inference(profile, setup.settings, clock)
        self._pacer = Pacer(clock, dispatcher, self._inference.lag_seconds, pace)
        self._control_probes = ControlProbes(clock, dispatcher)
        installed = table.get(path.rule(0).key) if path else None
        self._sequencer = (
            path
            and installed
            and Sequencer(path, installed, setup.settings, pace, clock, dispatcher)
        )
        self._queue: deque[_Pending] = deque()
        self._open: dict[_Pending, None] = {}
        self._unanswered: set[_Pending] = set()
        self._baselines: set[_Pending] = set()
        self._positions = count(1)
        self._gone = ""
        self._is_blocked = False

    @property
    def profile(self) -> Profile | None:
        return self._inference.profile

    def submit(self, change: Change) -> None:
        pending = _Pending(change)
        self._open[pending] = None
        self._queue.append(pending)
        if self._gone:
            self._finish(pending, AckState.UNKNOWN, self._gone)

    def fail(self, reason: str) -> None:
        self._gone = reason
        for pending in list(self._open):
            self._finish(pending, AckState.UNKNOWN, reason)

    def lose_neighbour(self, reason: str) -> None:
        """Probes that are under way may have needed it, and would be awaited in vain."""
        for pending in list(self._open):
            is_probed = pending.watch or pending.method.technique is Technique.SEQUENTIAL
            if pending.sent_at is None or not is_probed:
                continue
            if not self._shared.is_standing:
                self._finish(pending, AckState.UNKNOWN, reason)
                continue
            self._stop_watching(pending)
            pending.watch, pending.method = None, _timeout(reason)
            if pending not in self._unanswered:
                self._wait_out(pending, reason)

    def _stop_watching(self, pending: _Pending) -> None:
        if pending.watch:
            self._pacer.discard(pending.watch)
            self._inference.concluded(pending.watch)

    def withdraw(self) -> None:
        """Send nothing more. After a failure the table is not what later probes would assume."""
        for pending in [pending for pending in self._open if pending.sent_at is None]:
            self._finish(pending, AckState.WAITING, "")

    def pump(self) -> None:
        """Send what there is room for."""
        self._inference.pump()
        catch_rules = self._shared.catch_rules
        ready = catch_rules.ready if self._chooser.technique.probes else catch_rules.in_place
        while (
            self._queue
            and len(self._unanswered) < _UNANSWERED_AT_ONCE
            and len(self._baselines) < (1 if self._shared.is_standing else _BASELINES_AT_ONCE)
            and not self._is_blocked
            and ready(self._switch)
        ):
            pending = self._queue.popleft()
            if pending in self._open:
                self._admit(pending)
        if self._sequencer:
            self._sequencer.pump()
        self._pacer.pump()
        self._control_probes.depart()

    def stop_sequencing(self) -> None:
        if self._sequencer:
            self._sequencer.works = False

    def _retry(self, pending: _Pending) -> None:
        self._is_blocked = False
        (self._queue.appendleft if self._shared.is_standing else self._queue.append)(pending)

    def _can_sequence(self) -> bool:
        if not (self._sequencer and self._sequencer.works):
            return False
        path, kind = self._sequencer.path, self._shared.setup.marking.kinds[0]
        return self._table.get(path.rule(0).key) is not None and all(
            self._shared.catch_rules.catches(port, kind)
            for port in (path.entry.port, path.caught_at)
        )

    def _admit(self, pending: _Pending) -> None:
        rule, delete = pending.change.rule, pending.change.delete
        before, after = self._table.get(rule.key), None if delete else rule
        if pending.change.is_blind:
            before = after = None
        pending.before = before
        method = pending.method = self._chooser.choose(before, after, self._can_sequence())
        retry = partial(self._retry, pending)
        pending.claim = self._shared.interlock.claim(self._switch, rule, method.probe, retry)
        if pending.claim is None:
            self._is_blocked = self._shared.is_standing
            return
        if after:
            self._table.put(after)
        elif before:
            self._table.discard(rule.key)
        pending.watch = self._watch(method.probe) if method.probe else None
        if method.probe and not pending.watch:
            pending.method = _timeout("no control probe can follow the same path")
        if isinstance(pending.watch, SilenceWatch):
            self._baselines.add(pending)
            pending.watch.take_baseline(partial(self._baseline_taken, pending))
        else:
            self._send(pending)

    def _watch(self, probe: Probe) -> Watch | None:
        common = (probe, self._clock, self._shared.dispatcher)
        if not probe.by_silence:
            return Watch(*common)
        target = min(probe.before - probe.after)
        kind = self._shared.setup.marking.kind_of(target.header)
        inward, onward = (
            self._shared.catch_rules.maker.link_probe(port, kind)
            for port in (probe.entry.port, target.port)
        )
        if inward and onward:
            return SilenceWatch(*common, self._control_probes, target, (inward, onward))
        return None

    def _baseline_taken(self, pending: _Pending, arrives: bool) -> None:
        self._baselines.discard(pending)
        if not arrives:
            pending.watch = None
            pending.method = _timeout("the probe did not arrive before the change")
        if pending in self._open:
            self._send(pending)

    def _send(self, pending: _Pending) -> None:
        change = pending.change
        pending.sent_at, pending.position = self._clock.now, next(self._positions)
        pending.expected_at = self._inference.expect(len(self._table))
        self._unanswered.add(pending)
        receipt = Receipt(
            partial(self._answered, pending),
            partial(self._refused, pending),
            partial(self._finish, pending, AckState.UNKNOWN),
        )
        replaces = pending.before is not None and not change.rule.is_flow
        pending.xid = self._shared.dispatcher.flow_mod(
            self._switch, change.rule, change.delete, receipt, replaces
        )
        if not self._shared.is_standing:
            self._shared.report(Report(change.id, AckState.SENT))
        if pending.watch:
            self._inference.watch(pending.watch, pending.position)
        elif self._sequencer and pending.method.technique is Technique.SEQUENTIAL:
            self._sequencer.add(partial(self._found, pending), len(self._open) + change.queued)

    def _answered(self, pending: _Pending) -> None:
        self._unanswered.discard(pending)
        if pending not in self._open:
            return
        pending.barrier_seconds = self._clock.now - (pending.sent_at or 0)
        match pending.method.technique:
            case Technique.GENERAL if pending.watch:
                due_at = self._inference.due_at(pending.expected_at)
                pending.watch.promised_at = min(pending.watch.promised_at, due_at)
                self._pacer.add(pending.watch, partial(self._found, pending))
            case Technique.BARRIER if pending.method.confirms:
                self._infer(pending, self._clock.now + self._inference.settle_seconds)
            case Technique.BARRIER:
                self._ack(pending)
            case Technique.ADAPTIVE if self._inference.profile:
                self._infer(pending, self._inference.due_at(pending.expected_at))
            case Technique.ADAPTIVE | Technique.TIMEOUT:
                self._wait_out(pending, pending.method.note)

    def _found(self, pending: _Pending, finding: Finding) -> None:
        if pending.watch:
            failed = finding in (Finding.STILL_OLD, Finding.NO_ANSWER)
            pending.contradiction = self._inference.concluded(pending.watch, failed)
            self._chooser.profile = self._inference.profile
        if finding is Finding.ACTIVE and pending.watch:
            self._clock.call_later(self._inference.settle_seconds, self._ack, pending)
        elif finding is Finding.ACTIVE:
            self._inference.in_effect_up_to(pending.position)
            self._infer(pending, self._clock.now + self._inference.settle_seconds)
        elif finding is Finding.NO_PROOF:
            lost = "a control probe was lost" if pending.watch else "the version rule was refused"
            self._wait_out(pending, f"{lost}, so probing proves nothing")
        else:
            saw = "follow the old rule" if finding is Finding.STILL_OLD else "do not come back"
            waited = f"after {deadline_seconds(self._inference.lag_seconds):.0f} s"
            note = f"{self._switch} accepted the change, but {waited} probes still {saw}"
            self._finish(pending, AckState.UNKNOWN, note)

    def _infer(self, pending: _Pending, when: float) -> None:
        def decide(profile_stands: bool) -> None:
            if profile_stands:
                self._ack(pending)
            else:
                self._wait_out(pending, "a probe contradicted the switch's profile")

        self._clock.call_at(when, self._inference.infer, decide)

    def _wait_out(self, pending: _Pending, note: str) -> None:
        if self._chooser.technique.probes and (
            dead := self._shared.catch_rules.dead_links(self._switch)
        ):
            note += f"; no test probe crossed the link at {dead[0]}"
        pending.method = _timeout(note)
        self._clock.call_later(self._inference.lag_seconds, self._ack, pending)

    def _ack(self, pending: _Pending) -> None:
        state = AckState.CONFIRMED if pending.method.confirms else AckState.ASSUMED
        self._finish(pending, state, pending.method.note)

    def _refused(self, pending: _Pending, reason: str) -> None:
        note = f"{self._switch} refused it: {reason}"
        rule = pending.change.rule
        if self._shared.is_standing and self._table.get(rule.key) is rule:
            self._table.discard(rule.key)
            if pending.before:
                self._table.put(pending.before)
        if pending.is_acked:
            self._shared.report(Report(pending.change.id, AckState.REFUSED, note=note))
        self._finish(pending, AckState.REFUSED, note)

    def _finish(self, pending: _Pending, state: AckState, note: str) -> None:
        """Only an open change can end, so a late reply or timer revives nothing."""
        if pending not in self._open:
            return
        del self._open[pending]
        self._unanswered.discard(pending)
        pending.is_acked = state.is_ack
        seconds = None if pending.sent_at is None else self._clock.now - pending.sent_at
        technique = pending.method.technique if state.is_ack else None
        details = note, pending.contradiction, pending.barrier_seconds
        self._shared.report(Report(pending.change.id, state, technique, seconds, *details))
        self._stop_watching(pending)
        if self._shared.is_standing and state is AckState.CONFIRMED:
            # A proxy never ends, and would otherwise keep a minute's worth of changes.
            self._shared.dispatcher.expect_no_refusal(self._switch, pending.xid)
        if (state.is_ack or self._shared.is_standing) and pending.claim:
            clear_at = pending.watch.in_flight_until if pending.watch else 0
            self._clock.call_at(clear_at, self._shared.interlock.release, pending.claim)
