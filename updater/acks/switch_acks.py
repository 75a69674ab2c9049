"""The changes of one switch, from their submission to their acks.

A change is queued, admitted once no probe is in its way, sent, answered by a barrier, and then
shown by the evidence that its method names. Only an open change can end, and it ends once.
"""

import logging
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from updater.acks.batches import Batch
from updater.acks.bundles import Bundle
from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.inference import Inference
from updater.acks.methods import Chooser, Method
from updater.acks.pending import Pending
from updater.acks.probing.catch_rules import CatchRules
from updater.acks.probing.control_probes import ControlProbes
from updater.acks.probing.counters import Counters, CounterWatch
from updater.acks.probing.interlock import Claim, Interlock
from updater.acks.probing.pacer import Pace, Pacer, deadline_seconds
from updater.acks.probing.probes import Probe
from updater.acks.probing.sequencer import SequencePath, Sequencer
from updater.acks.probing.watch import Finding, SilenceWatch, Watch
from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change, Report, Technique
from updater.network.clock import Clock
from updater.network.messages import FlowMod
from updater.network.rule import MAX_PRIORITY, FlowTable, RuleKey

log = logging.getLogger(__name__)

_UNANSWERED_AT_ONCE = 256
_BASELINES_AT_ONCE = 16
_BATCH, _BATCHES_AT_ONCE = 256, 8
_BY_COUNTER = Method(Technique.COUNTER, True)


def _timeout(note: str) -> Method:
    return Method(Technique.TIMEOUT, False, note)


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
    sequencers: dict[str, Sequencer] = field(default_factory=dict)
    """A switch has one version rule, however many updates are at work on it."""


class SwitchAcks:
    """`table` is kept as it will be once all that was admitted has taken effect."""

    def __init__(
        self, switch: str, table: FlowTable, path: SequencePath | None, shared: Shared
    ) -> None:
        setup, clock, dispatcher = shared.setup, shared.clock, shared.dispatcher
        profile = setup.profile_of(switch)
        neighbours = (setup.profile_of(far.switch) for far in setup.topology.peers[switch].values())
        pace = Pace.of(profile, neighbours)
        self._switch = switch
        self._subject = setup.subject(switch)
        self._table = table
        self._shared = shared
        self._clock = clock
        self._chooser = Chooser(
            switch,
            setup.technique_of(switch),
            profile,
            shared.catch_rules.maker,
            shared.is_standing,
        )
        self._inference = Inference(profile, setup.settings, clock)
        self._pacer = Pacer(clock, dispatcher, self._inference.lag_seconds, pace)
        self._control_probes = ControlProbes(clock, dispatcher)
        installed = table.get(path.rule(0).key) if path else None
        if path and installed and switch not in shared.sequencers:
            parts = setup.settings, pace, clock, dispatcher
            shared.sequencers[switch] = Sequencer(path, installed, *parts)
        self._sequencer = shared.sequencers.get(switch)
        self._counters = Counters(switch, clock, dispatcher, self._inference.lag_seconds, pace)
        measured = setup.profiles.get(switch)
        self._counts = bool(measured and measured.counts_truly and not shared.is_standing)
        self._deleted: set[RuleKey] = set()
        self._forming: dict[int | None, list[Pending]] = defaultdict(list)
        """Admitted and unsent, by their bundle. Those under None need one only as evidence."""
        self._kept_claims: list[Claim] = []
        self._queue: deque[Change] = deque()
        self._retries: deque[Pending] = deque()
        """Those that a probe was in the way of. They go before the queue."""
        self._batches: dict[Batch, None] = {}
        self._open: dict[Pending, None] = {}
        self._unanswered: set[Pending] = set()
        self._baselines: set[Pending] = set()
        self._positions = count(1)
        self._gone = ""
        self._is_blocked = False
        kind = profile.barriers if profile else "not profiled"
        rest = self._chooser.technique, pace.probes_per_second
        log.debug("%s: %s, acks by %s, %.0f probes a second", self._subject, kind, *rest)

    @property
    def profile(self) -> Profile | None:
        """The switch's profile, until a probe contradicts it."""
        return self._inference.profile

    @property
    def is_idle(self) -> bool:
        """Whether no change is open."""
        return not (self._open or self._queue or self._batches)

    def leave(self) -> None:
        """Give up every change and claim."""
        self.fail("the update has ended")
        while self._kept_claims:
            self._shared.interlock.release(self._kept_claims.pop())

    def submit(self, change: Change) -> None:
        """Queue a change."""
        self._queue.append(change)
        if self._gone:
            self._empty_queue(AckState.UNKNOWN, self._gone)

    def _empty_queue(self, state: AckState, note: str) -> None:
        while self._queue:
            self._shared.report(Report(self._queue.popleft().id, state, note=note))

    def fail(self, reason: str) -> None:
        """End every change as unknown, and all that come later."""
        self._gone = reason
        for pending in list(self._open):
            self._finish(pending, AckState.UNKNOWN, reason)
        for batch in list(self._batches):
            batch.fail(reason)
        self._empty_queue(AckState.UNKNOWN, reason)

    def lose_neighbour(self, reason: str) -> None:
        """Probes that are under way may have needed it, and would be awaited in vain."""
        for pending in list(self._open):
            is_probed = pending.method.probe or pending.method.technique is Technique.SEQUENTIAL
            if pending.sent_at is None or not is_probed:
                continue
            if not self._shared.is_standing:
                self._finish(pending, AckState.UNKNOWN, reason)
                continue
            self._stop_watching(pending)
            pending.watch, pending.method = None, _timeout(reason)
            if pending not in self._unanswered:
                self._wait_out(pending, reason)

    def _stop_watching(self, pending: Pending) -> None:
        if pending.watch:
            self._pacer.discard(pending.watch)
            self._inference.concluded(pending.watch)
        if pending.counter:
            self._counters.discard(pending.counter)

    def withdraw(self) -> None:
        """Send nothing more. After a failure the table is not what later probes would assume."""
        for pending in [pending for pending in self._open if pending.sent_at is None]:
            self._finish(pending, AckState.WAITING, "")
        self._empty_queue(AckState.WAITING, "")

    def pump(self) -> None:
        """Send what there is room for."""
        self._inference.pump()
        catch_rules = self._shared.catch_rules
        ready = catch_rules.ready if self._chooser.technique.probes else catch_rules.in_place
        while (
            (self._queue or self._retries)
            and sum(not batch.is_answered for batch in self._batches) < _BATCHES_AT_ONCE
            and len(self._unanswered) < _UNANSWERED_AT_ONCE
            and len(self._baselines) < (1 if self._shared.is_standing else _BASELINES_AT_ONCE)
            and not self._is_blocked
            and ready(self._switch)
        ):
            if self._retries:
                if (pending := self._retries.popleft()) in self._open:
                    self._admit(pending)
            elif not self._send_batch():
                self._open[pending := Pending(self._queue.popleft())] = None
                self._admit(pending)
        if self._forming:
            self._send_bundles()
        if self._sequencer:
            self._sequencer.pump()
        self._pacer.pump()
        self._control_probes.depart()

    def stop_sequencing(self) -> None:
        """Use the version rule no more, since another rule could take its probes."""
        if self._sequencer:
            self._sequencer.works = False

    def _retry(self, pending: Pending) -> None:
        self._is_blocked = False
        self._retries.append(pending)

    def _send_batch(self) -> bool:
        """Send the changes at the head of the queue that need only a barrier, if there are any."""
        queue, table, interlock = self._queue, self._table, self._shared.interlock
        has_probes, taken = interlock.has_probes(self._switch), list[tuple[Change, bool]]()
        for _ in range(self._chooser.by_barrier_alone(min(len(queue), _BATCH))):
            rule = queue[0].rule
            if queue[0].bundle is not None or rule.priority == MAX_PRIORITY:
                break
            if has_probes and not interlock.is_free(self._switch, rule):
                break
            taken.append((change := queue.popleft(), table.get(rule.key) is not None))
            if change.delete:
                table.discard(rule.key)
                self._deleted.add(rule.key)
            else:
                table.put(rule)
        if taken:
            parts = self._clock, self._inference, self._shared.report, self._end
            batch = Batch(self._switch, self._subject, *parts)
            batch.claim = interlock.claim_batch(self._switch, [change.rule for change, _ in taken])
            self._batches[batch] = None
            shared = self._shared
            batch.send(taken, shared.dispatcher, shared.setup.is_brief or shared.is_standing)
        return bool(taken)

    def _end(self, batch: Batch, is_acked: bool) -> None:
        del self._batches[batch]
        if batch.claim:
            (self._shared.interlock.release if is_acked else self._kept_claims.append)(batch.claim)

    def _can_sequence(self) -> bool:
        if not (self._sequencer and self._sequencer.works):
            return False
        path, kind = self._sequencer.path, self._shared.setup.marking.kinds[0]
        return self._table.get(path.rule(0).key) is not None and all(
            path.is_injected or self._shared.catch_rules.catches(port, kind)
            for port in (path.entry.port, path.caught_at)
        )

    def _admit(self, pending: Pending) -> None:
        rule, delete = pending.change.rule, pending.change.delete
        before, after = self._table.get(key := rule.key), None if delete else rule
        if pending.change.is_blind:
            before = after = None
        pending.before = before
        pending.is_new = bool(after and not before and rule.is_flow and key not in self._deleted)
        if pending.change.bundle is None:
            pending.method = self._chooser.choose(
                before, after, self._can_sequence(), pending.is_new, self._backlog(pending)
            )
        method = pending.method
        retry = partial(self._retry, pending)
        pending.claim = self._shared.interlock.claim(self._switch, rule, method.probe, retry)
        if pending.claim is None:
            log.debug("%s: change %d waits for another's probe", self._subject, pending.change.id)
            self._is_blocked = self._shared.is_standing
            return
        if after:
            self._table.put(after)
        elif before:
            self._table.discard(key)
            self._deleted.update([key] if self._counts else ())
        if method.probe and method.technique is Technique.GENERAL:
            pending.watch = self._watch(method.probe)
            if not pending.watch:
                pending.method = _timeout("no control probe can follow the same path")
        if pending.change.bundle is not None or method.in_bundle:
            self._forming[pending.change.bundle].append(pending)
        elif isinstance(pending.watch, SilenceWatch):
            self._baselines.add(pending)
            pending.watch.take_baseline(partial(self._baseline_taken, pending))
        else:
            self._send(pending)

    def _watch(self, probe: Probe) -> Watch | None:
        common = (probe, self._clock, self._shared.dispatcher)
        if not probe.by_silence:
            return Watch(*common)
        target = min(probe.before - probe.after)
        maker = self._shared.catch_rules.maker
        inward, onward = (
            maker.link_probe(port, maker.marking.kind_of(header))
            for port, header in (probe.entry, target)
        )
        if inward and onward:
            return SilenceWatch(*common, self._control_probes, target, (inward, onward))
        return None

    def _baseline_taken(self, pending: Pending, arrives: bool) -> None:
        self._baselines.discard(pending)
        if not arrives:
            pending.watch = None
            pending.method = _timeout("the probe did not arrive before the change")
        if pending in self._open:
            self._send(pending)

    def _send(self, pending: Pending) -> None:
        self._unanswered.add(pending)
        receipt = Receipt(
            partial(self._answered, pending),
            partial(self._refused, pending),
            partial(self._finish, pending, AckState.UNKNOWN),
        )
        pending.xid = self._shared.dispatcher.send(self._switch, pending.flow_mod(), receipt)
        self._tell_sent(pending)
        self._follow(pending)

    def _tell_sent(self, pending: Pending) -> None:
        pending.sent_at = now = self._clock.now
        if not self._shared.is_standing:
            self._shared.report(Report(pending.change.id, AckState.SENT, sent_at=now))

    def _follow(self, pending: Pending) -> None:
        """The switch has been told to make the change."""
        method = pending.method
        how = pending.change.id, method.technique, method.note
        log.debug("%s: change %d is sent, for an ack by %s %s", self._subject, *how)
        pending.position = next(self._positions)
        pending.expected_at = self._inference.expect(len(self._table))
        if pending.watch:
            self._inference.watch(pending.watch, pending.position)
        elif self._sequencer and method.technique is Technique.SEQUENTIAL and not method.in_bundle:
            self._sequencer.add(partial(self._found, pending), self._backlog(pending))

    def _backlog(self, pending: Pending) -> int:
        return len(self._open) + len(self._queue) + pending.change.queued

    def _send_bundles(self) -> None:
        sequencer = self._sequencer
        for number, members in list(self._forming.items()):
            if number is not None and len(members) < members[0].change.bundle_size:
                continue
            method = self._chooser.choose_for_bundle(self._can_sequence())
            if method.in_bundle and sequencer and not sequencer.is_idle:
                continue
            del self._forming[number]
            if members := [pending for pending in members if pending in self._open]:
                self._send_bundle(members, method)

    def _send_bundle(self, members: list[Pending], method: Method) -> None:
        log.debug("%s: filling a bundle of %d changes", self._subject, len(members))
        changes = [pending.flow_mod() for pending in members]
        sequencer = self._sequencer if method.in_bundle else None
        if sequencer:
            rule = sequencer.version_for_bundle([partial(self._found, each) for each in members])
            changes.append(partial(FlowMod, rule=rule))
        for pending in members:
            pending.method = method
            self._tell_sent(pending)

        def each(call: Callable[[Pending], None], is_committed: bool | None = None) -> None:
            if sequencer and is_committed is not None:
                sequencer.bundle_ended(is_committed)
            for pending in members:
                call(pending)

        def refused(position: int | None, reason: str) -> None:
            if position is None or position == len(members):
                position, reason = 0, f"{reason}, for one of the {len(members)} in its bundle"
            self._refused(members[position], reason)
            each(self._unmade, False)

        def lost(reason: str) -> None:
            each(lambda pending: self._finish(pending, AckState.UNKNOWN, reason), False)

        committed, answered = partial(each, self._follow), partial(each, self._answered, True)
        bundle = Bundle(self._switch, changes, committed, answered, refused, lost)
        bundle.send(self._shared.dispatcher)

    def _unmade(self, pending: Pending) -> None:
        """Its bundle was refused, which a lying switch may say after the ack."""
        if pending.is_acked:
            self._shared.report(Report(pending.change.id, AckState.WAITING))
        self._finish(pending, AckState.WAITING, "")

    def _answered(self, pending: Pending) -> None:
        self._unanswered.discard(pending)
        if pending not in self._open:
            return
        pending.answered_at = self._clock.now
        match pending.method.technique:
            case Technique.GENERAL if pending.watch:
                due_at = self._inference.due_at(pending.expected_at)
                pending.watch.promised_at = min(pending.watch.promised_at, due_at)
                self._pacer.add(pending.watch, partial(self._found, pending))
            case Technique.COUNTER:
                self._count(pending, pending.method.probe)
            case Technique.BARRIER if pending.method.confirms:
                self._infer(pending, self._clock.now + self._inference.settle_seconds)
            case Technique.BARRIER:
                self._ack(pending)
            case Technique.ADAPTIVE if self._inference.profile:
                self._count(pending, None)
                self._infer(pending, self._inference.due_at(pending.expected_at))
            case Technique.ADAPTIVE | Technique.TIMEOUT:
                self._wait_out(pending, pending.method.note)

    def _count(self, pending: Pending, probe: Probe | None) -> None:
        """Without a probe, real traffic may move the counter before the change's timer ends."""
        is_wanted = self._counts and pending.is_new and self._chooser.technique.probes
        if is_wanted and pending in self._open and not pending.counter:
            found = partial(self._found, pending)
            pending.counter = CounterWatch(pending.change.rule, probe, found)
            self._counters.add(pending.counter)

    def _found(self, pending: Pending, finding: Finding) -> None:
        if finding is Finding.ACTIVE:
            pending.seen_at = self._clock.now
            prober = None if pending.counter else pending.watch or self._sequencer
            pending.missed_at = prober.missed_at if prober else None
        if pending.watch:
            failed = finding in (Finding.STILL_OLD, Finding.NO_ANSWER)
            pending.contradiction = self._inference.concluded(pending.watch, failed)
            self._chooser.profile = self._inference.profile
            if self._inference.is_in_doubt:
                log.debug("%s: change %d was shown late", self._subject, pending.change.id)
                self._chooser.audit_again()
            if pending.contradiction:
                log.debug("%s: %s", self._subject, pending.contradiction)
        if finding is Finding.ACTIVE and pending.watch:
            self._clock.call_later(self._inference.settle_seconds, self._ack, pending)
        elif finding is Finding.ACTIVE and pending.counter:
            self._clock.call_later(self._inference.settle_seconds, self._ack, pending, _BY_COUNTER)
        elif finding is Finding.ACTIVE:
            if not pending.method.in_bundle:
                self._inference.in_effect_up_to(pending.position)
            self._infer(pending, self._clock.now + self._inference.settle_seconds)
        elif finding is Finding.NO_PROOF:
            lost = "a control probe was lost" if pending.watch else "the version rule was refused"
            self._wait_out(pending, f"{lost}, so probing proves nothing")
        else:
            saw = "follow the old rule" if finding is Finding.STILL_OLD else "do not come back"
            saw = "do not move its counter" if pending.counter else saw
            waited = f"after {deadline_seconds(self._inference.lag_seconds):.0f} s"
            note = f"{self._switch} accepted the change, but {waited} probes still {saw}"
            self._finish(pending, AckState.UNKNOWN, note)

    def _infer(self, pending: Pending, when: float) -> None:
        def decide(profile_stands: bool) -> None:
            if profile_stands:
                self._ack(pending)
            else:
                self._wait_out(pending, "a probe contradicted the switch's profile")

        self._clock.call_at(when, self._inference.infer, decide)

    def _wait_out(self, pending: Pending, note: str) -> None:
        if self._chooser.technique.probes and (
            dead := self._shared.catch_rules.dead_links(self._switch)
        ):
            note += f"; no test probe crossed the link at {dead[0]}"
        pending.method = _timeout(note)
        self._count(pending, None)
        self._clock.call_later(self._inference.lag_seconds, self._ack, pending)

    def _ack(self, pending: Pending, method: Method | None = None) -> None:
        pending.method = method or pending.method
        state = AckState.CONFIRMED if pending.method.confirms else AckState.ASSUMED
        self._finish(pending, state, pending.method.note)

    def _refused(self, pending: Pending, reason: str) -> None:
        note = f"{self._switch} refused it: {reason}"
        rule = pending.change.rule
        if self._shared.is_standing and self._table.get(rule.key) is rule:
            self._table.discard(rule.key)
            if pending.before:
                self._table.put(pending.before)
        if pending.is_acked:
            self._shared.report(Report(pending.change.id, AckState.REFUSED, note=note))
        self._finish(pending, AckState.REFUSED, note)

    def _finish(self, pending: Pending, state: AckState, note: str) -> None:
        """Only an open change can end, so a late reply or timer revives nothing."""
        if pending not in self._open:
            return
        del self._open[pending]
        self._unanswered.discard(pending)
        pending.is_acked = state.is_ack
        how = pending.method.technique
        log.debug("%s: change %d is %s (%s) %s", self._subject, pending.change.id, state, how, note)
        self._shared.report(pending.report(state, note, self._clock.now))
        self._stop_watching(pending)
        if self._shared.is_standing and state is AckState.CONFIRMED:
            # A proxy never ends, and would otherwise keep a minute's worth of changes.
            self._shared.dispatcher.expect_no_refusal(self._switch, pending.xid)
        if (state.is_ack or self._shared.is_standing) and pending.claim:
            release = self._shared.interlock.release
            self._clock.call_at(pending.in_flight_until, release, pending.claim)
        elif pending.claim:
            self._kept_claims.append(pending.claim)
