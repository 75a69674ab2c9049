"""Choosing for each of a switch's changes whether it is probed, or goes at once without a probe.

A change goes unprobed if the switch is honest, if the connection cannot probe, or if a packet is
waiting for it. All others go to the ack engine. The invariant between the two ways is the
engine's own: no probe is in flight while a rule that it could meet is changing. So the engine gets
a change only when no unprobed one is open, and an unprobed change must be disjoint from the rules
that are being probed.
"""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from updater.acks.states import AckState, Report, Technique
from updater.network.actions import Output
from updater.network.rule import MAX_PRIORITY, Rule, RuleKey
from updater.openflow.proxy.backlog import Backlog
from updater.openflow.proxy.changes import Changes, Commands, Pending
from updater.openflow.proxy.dialect import TableCommand, Verb
from updater.openflow.proxy.ordering import Footprint, Ordering, WaitFor
from updater.openflow.proxy.reactive import RecentPackets, only_to_controller
from updater.openflow.proxy.unprobed import Batch, Unprobed

log = logging.getLogger(__name__)

_AUDIT_EVERY, _AUDIT_RETRY = 250, 16
_FRESH_SECONDS = 1.0
_SMALL_BATCH = 8

OnAck = Callable[[Rule | None, bool, Report], None]


@dataclass
class Trust:
    """What is known of a switch's barriers, and what the operator chose."""

    lag_seconds: float
    settle_seconds: float = 0.0
    is_honest: bool = False
    """Whether its barriers serve as acks."""
    is_audited: bool = False
    is_known_to_lag: bool = False
    reorders: bool = True
    wait_for: WaitFor = WaitFor.ALL


@dataclass(slots=True)
class Waiting:
    """What the controller has queued."""

    packet_outs: int = 0
    barriers: int = 0
    wants_acks: bool = False


class Router:
    """All the changes of one switch. Their numbers rise in the order in which they came."""

    def __init__(
        self, changes: Changes, unprobed: Unprobed, trust: Trust, on_ack: OnAck | None, now: float
    ) -> None:
        self.changes, self.unprobed, self.trust = changes, unprobed, trust
        self.ordering, self.packets, self.backlog = (
            Ordering(trust.wait_for),
            RecentPackets(),
            Backlog(),
        )
        self.latest = 0
        self._on_ack, self._read_at = on_ack, now
        self._until_audit = 0
        self._lately_probed: deque[tuple[float, Rule]] = deque()
        """Rules that are confirmed, each with the time until which a probe may be in flight."""
        self._wipes: list[TableCommand | None] = []
        self._last_wipe = 0

    @property
    def is_idle(self) -> bool:
        """Whether no change is under way."""
        return not (self.changes.open or self.unprobed.batches)

    @property
    def wake_at(self) -> float | None:
        """When something is due even if no message comes."""
        probed = self._lately_probed[0][0] if self._lately_probed else None
        times = (self._batch_due_at, self.backlog.wake_at, probed)
        return min((at for at in times if at is not None), default=None)

    @property
    def _batch_due_at(self) -> float | None:
        batches, trust = self.unprobed.batches, self.trust
        # An audit may yet show that the barrier behind a later batch meant nothing.
        if not batches or (trust.is_honest and not self.changes.are_over_up_to(batches[0].number)):
            return None
        return self.unprobed.due_at(trust.settle_seconds if trust.is_honest else trust.lag_seconds)

    def are_over_up_to(self, number: int) -> bool:
        """Whether no change with this number or a lower one is open."""
        batches = self.unprobed.batches
        return not (batches and batches[0].number <= number) and self.changes.are_over_up_to(number)

    def take_routine(self, queue: deque[bytes], now: float) -> int:
        """Send the run of plain flow-mods at the head of the queue, unread. Returns its bytes."""
        changes, unprobed = self.changes, self.unprobed
        if not self.trust.is_honest or changes.open or self._lately_probed:
            return 0
        if changes.own_rules.watched or unprobed.is_full or self._may_audit(now):
            return 0
        is_routine, size, before = changes.dialect.is_routine, 0, len(queue)
        while queue and is_routine(queue[0]):
            size += len(data := queue.popleft())
            self.latest = unprobed.add(data, now).number
        self._until_audit -= before - len(queue)
        return size

    def admit(
        self, data: bytes, waiting: Waiting, now: float, contents: list[bytes] | None = None
    ) -> bool:
        """Return whether the change was taken. `contents` are those of a bundle that it commits."""
        changes, trust = self.changes, self.trust
        command = changes.read(data)
        if self._is_needless(command, now):
            log.debug("%s: a delete-all is not sent, as the table is empty", changes.switch)
            batch = self.unprobed.add_alone(data, now, is_sent=False)
            batch.needs_no_wait, self.latest = True, batch.number
            return True
        footprint = Footprint() if trust.is_honest else self._footprint(command, now)
        revisits = changes.followed.revisits_tables
        if trust.reorders and not self.ordering.lets_change(footprint, revisits):
            return False
        if trust.is_honest:
            probes = self._is_audit(command, now)
            goes_unprobed = not probes
        else:
            probes = self._can_probe()
            is_awaited = probes and (waiting.barriers or waiting.wants_acks)
            is_hurried = bool(waiting.packet_outs) and self.packets.exist(now)
            is_harmless = footprint.is_reactive or footprint.is_table_miss
            goes_unprobed = is_hurried or (is_harmless and not is_awaited)
        if (goes_unprobed or not changes.is_attached) and self._misses_probes(command):
            if not self._send_unprobed(data, command, contents, now):
                return False
        elif not (probes and self._send_probed(data, contents, now)):
            return False
        if not trust.is_honest:
            self.ordering.sent(self.latest, footprint)
        return True

    def _is_needless(self, command: TableCommand | None, now: float) -> bool:
        """Many controllers begin by deleting everything, which would cost a whole lag."""
        if self.latest or command is None or now > self._read_at + _FRESH_SECONDS:
            return False
        rule, followed = command.rule, self.changes.followed
        deletes_all = command.verb is Verb.DELETE and not (rule.match.mask or rule.table)
        return deletes_all and self.changes.is_attached and followed.is_whole and not followed.table

    def _footprint(self, command: TableCommand | None, now: float) -> Footprint:
        if command is None or not command.rule.is_flow:
            return Footprint()
        if command.in_every_table and self.changes.dialect.version > 1:
            return Footprint()
        rule, is_addition = command.rule, command.verb is Verb.ADD
        is_miss = is_addition and not rule.priority and only_to_controller(rule)
        return Footprint(rule, is_addition, self._is_reactive(command, now), is_miss)

    def _is_reactive(self, command: TableCommand | None, now: float) -> bool:
        if command is None or not self.packets.exist(now) or self.backlog.size > _SMALL_BATCH:
            return False
        self.backlog.reduce_to(0)
        return self.packets.are_answered_by(command, self.changes.followed.table, now)

    def _can_probe(self) -> bool:
        changes = self.changes
        return (
            changes.is_attached
            and not self.unprobed.batches
            and changes.acks.is_ready(changes.switch)
        )

    def _may_audit(self, now: float) -> bool:
        """A trusted switch is still probed now and then, when that keeps nothing waiting."""
        is_quiet = self.is_idle and not (self.backlog.size or self.packets.exist(now))
        return self.trust.is_audited and self._until_audit <= 0 and is_quiet and self._can_probe()

    def _is_audit(self, command: TableCommand | None, now: float) -> bool:
        if command is None or command.verb is not Verb.ADD or not self._may_audit(now):
            return False
        return any(isinstance(action, Output) for action in command.rule.actions)

    def _misses_probes(self, command: TableCommand | None) -> bool:
        changes = self.changes
        probed = [each.change.rule for each in changes.open.values()]
        probed += (rule for _, rule in self._lately_probed)
        if not probed:
            return True
        if command is None or changes.unsent or changes.followed.revisits_tables:
            return False
        rule = command.rule
        if command.in_every_table and changes.dialect.version > 1:
            return False
        return rule.is_flow and all(
            other.table == rule.table and not other.match.overlaps(rule.match) for other in probed
        )

    def _send_probed(self, data: bytes, contents: list[bytes] | None, now: float) -> bool:
        self.backlog.reduce_to(0)
        if is_taken := self.changes.admit(data, now, contents):
            self.latest, self._until_audit = self.changes.latest, _AUDIT_RETRY
        return is_taken

    def _send_unprobed(
        self, data: bytes, command: TableCommand | None, contents: list[bytes] | None, now: float
    ) -> bool:
        changes, unprobed = self.changes, self.unprobed
        if unprobed.is_full:
            return False
        commands: Commands = [command] if contents is None else list(map(changes.read, contents))
        # A rule at the top priority could take the neighbours' probes.
        is_wipe = changes.is_attached and (
            changes.is_wipe(commands)
            or any(x and x.rule.priority == MAX_PRIORITY for x in commands)
        )
        if is_wipe and (changes.open or not changes.may_lose_probe_rules()):
            return False
        if contents is None:
            batch = unprobed.add(changes.watching(data, command), now)
        else:
            batch = unprobed.add_alone(data, now)
            batch.contents = contents
        self.latest = batch.number
        self._until_audit -= 1
        if is_wipe:
            self._wipes += commands
            self._last_wipe = batch.number
        return True

    def send_unknown(self, data: bytes, now: float) -> bool:
        """Send what may change any rule, and stop probing. Returns whether it was taken."""
        if self.changes.open or (self.trust.reorders and not self.ordering.is_clear):
            return False
        if self.changes.is_attached and not self.changes.may_lose_probe_rules():
            return False
        self.changes.detach()
        batch = self.unprobed.add_alone(data, now)
        batch.contents, self.latest = [], batch.number
        return True

    def stop_probing(self, send: Callable[[bytes], None], now: float) -> None:
        """Timers take over the open changes. `send` is for those that were not sent yet."""
        self.unprobed.seal()
        batches = []
        for pending, is_sent in self.changes.detach():
            if not is_sent:
                send(pending.data)
            batches.append(Batch(pending.change.id, now, [pending.data], contents=pending.contents))
        self.unprobed.adopt(batches)

    def barrier(self) -> int:
        """Take note of the controller's barrier, and return the number of the last change."""
        self.unprobed.seal()
        self.ordering.barrier()
        return self.latest

    def answered(self, xid: int, is_awaited: bool, now: float) -> bool:
        """Take a barrier reply, and return whether it was that of a batch."""
        batch = self.unprobed.answered(xid, now)
        if batch and is_awaited and self.trust.is_honest and len(batch.messages) <= _SMALL_BATCH:
            # A flow cache that is behind can only send these packets to the controller once more.
            commands = map(self.changes.read, batch.messages)
            batch.needs_no_wait |= all(self._is_reactive(each, now) for each in commands)
        return batch is not None

    def removed(self, key: RuleKey, now: float) -> None:
        """The switch has removed a rule by itself."""
        self.backlog.put_off(1, partial(self.changes.removed, key, now), now)

    def conclude(self, report: Report, now: float) -> Pending | None:
        """End the probed change that the report is about, if it is one of these."""
        if (pending := self.changes.conclude(report, now)) is None:
            return None
        change, trust = pending.change, self.trust
        self.ordering.over(change.id)
        if report.technique is Technique.GENERAL:
            # A probe that is still out was sent before now, and takes no longer than the first.
            flight = min(report.seconds or 0, self.changes.acks.setup.settings.drain_seconds)
            self._lately_probed.append((now + flight, change.rule))
            self._until_audit = _AUDIT_EVERY
        if report.contradiction:
            log.warning("%s was %s", change.switch, report.contradiction)
            trust.is_honest, trust.is_known_to_lag, trust.reorders = False, True, True
        if self._on_ack:
            self._on_ack(None if change.is_blind else change.rule, change.delete, report)
        return pending

    def advance(self, now: float) -> list[Batch]:
        """End and return the batches that are over. One that was never answered is last."""
        while self._lately_probed and self._lately_probed[0][0] <= now:
            self._lately_probed.popleft()
        ended = []
        while (due_at := self._batch_due_at) is not None and due_at <= now:
            ended.append(batch := self.unprobed.batches.popleft())
            self.ordering.over(batch.number)
            size = len(batch.contents or batch.messages) or 1
            self.backlog.put_off(size, partial(self._follow, batch, self._report(batch, now)), now)
            if batch.number == self._last_wipe and self.changes.is_attached:
                self.backlog.reduce_to(0)
                self.changes.restore(self._wipes, now)
                self._wipes = []
        return ended

    def _report(self, batch: Batch, now: float) -> Report:
        seconds = now - batch.sent_at
        if self.trust.is_honest:
            return Report(batch.number, AckState.CONFIRMED, Technique.BARRIER, seconds)
        note = "a packet was waiting" if self.changes.is_attached else "the connection cannot probe"
        return Report(batch.number, AckState.ASSUMED, Technique.TIMEOUT, seconds, note)

    def _follow(self, batch: Batch, report: Report) -> None:
        is_bundle = batch.contents is not None and batch.messages
        for data in (batch.contents or ()) if is_bundle else batch.messages:
            effects = self.changes.follow(data, batch.sent_at)
            if self._on_ack:
                rule, delete = effects[0] if len(effects) == 1 else (None, False)
                self._on_ack(rule, delete, report)
        for _ in batch.refused:
            if self._on_ack:
                self._on_ack(None, False, Report(batch.number, AckState.REFUSED))
