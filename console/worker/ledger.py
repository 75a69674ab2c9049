"""One worker's right to run an update, and its record of the run."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import groupby
from operator import attrgetter
from typing import Any, Self

from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

from console.api.webhooks import notify
from console.audit.trail import SYSTEM, record
from console.runtime.database import briefly, exclusively, insert_runs
from console.updates.backing_out import ABORTED, order_back_out
from console.updates.concurrency import carry_over, planned_beside
from console.updates.live import nudge
from console.updates.models import WAITING_STATES, Ack, OnFailure, Plan, State, Update
from console.updates.staleness import overtaken
from updater.acks.states import AckState, Report

LEASE = timedelta(seconds=5)
_RENEW_SECONDS = 1.0
_ASK_SECONDS = 0.1
_REPORTED = ("seconds", "note", "barrier_seconds", "seen_seconds", "missed_seconds", "sent_at")
_FIELDS = ("revision", "at", "state", "technique", *_REPORTED)
_OVERWRITE = "ON CONFLICT (update_id, number) DO UPDATE SET " + ", ".join(
    f"{name} = excluded.{name}" for name in _FIELDS
)
_Acks = dict[int, tuple[object, ...]]
"""For each step, its state, its technique and what is `_REPORTED`."""
_UNTIMED = (None, "", None, None, None, None)
_ack_of = attrgetter("state", "technique", *_REPORTED)


class LeaseLostError(Exception):
    """Another worker has taken the update over."""


def go_stale(update: Update, reason: str) -> None:
    """End an update that was waiting, and tell those who expect it to run."""
    was_approved = update.state == State.SCHEDULED
    ended = {"finished_at": timezone.now()} if was_approved else {}
    Update.objects.filter(pk=update.pk).change(state=State.STALE, reason=reason, **ended)
    record(SYSTEM, "did not start" if was_approved else "found stale", update, reason)
    if was_approved:
        notify("failed", update.pk)


class Ledger:
    """Each write names the lease's fencing number, so a former owner writes nothing."""

    def __init__(self, update: Update) -> None:
        self.update = update
        self._row = Update.objects.filter(pk=update.pk, fence=update.fence, state=State.RUNNING)
        self._written_at = time.monotonic()
        self._asked_at = -_ASK_SECONDS
        self._batch: _Acks | None = None

    @classmethod
    def claim(cls, update_id: int) -> Self | None:
        """Take the lease, unless another worker has it or the update is not to run."""
        now = timezone.now()
        free = Q(state=State.APPROVED) | Q(state=State.RUNNING, lease_until__lt=now)
        with briefly():
            row = Update.objects.filter(free, pk=update_id)
            if not row.change(state=State.RUNNING, fence=F("fence") + 1, lease_until=now + LEASE):
                return None
            ledger = cls(Update.objects.get(pk=update_id))
        nudge(update_id)
        return ledger

    def progress(self) -> tuple[set[int], set[int]]:
        """The steps that are done, and those that are in doubt."""
        return self.update.progress()

    def should_stop(self) -> bool:
        """Whether an operator has paused or aborted it."""
        if time.monotonic() - self._asked_at < _ASK_SECONDS:
            return False
        self._asked_at = time.monotonic()
        return self._row.filter(stop_requested=True).exists()

    def renew(self) -> None:
        """Keep the lease. Raises LeaseLostError."""
        if time.monotonic() - self._written_at > _RENEW_SECONDS:
            self._write()

    def extend(self) -> None:
        """As `renew`, from any thread, and silent if the lease has passed on."""
        self._row.update(lease_until=timezone.now() + LEASE)

    def say(self, reason: str) -> None:
        """Show what the update waits for."""
        if reason != self.update.reason:
            self.update.reason = reason
            self.announce(reason)
        self.renew()

    def announce(self, reason: str) -> None:
        """Tell the pages that there is news. The reason for a stop stands."""
        self._write()
        self._row.filter(stop_requested=False).update(reason=reason)
        transaction.on_commit(lambda: nudge(self.update.pk))

    def alert(self, text: str) -> None:
        """Add a warning that stays on the update."""
        if text in self.update.alerts:
            return
        self.update.alerts = f"{self.update.alerts}\n{text}".strip()
        self._write(alerts=self.update.alerts)

    def release(self, changes: Iterable[int], passed: Iterable[int]) -> None:
        """Note the changes that are about to be sent, and the delays and joins that are over."""
        acks: _Acks = dict.fromkeys(changes, (AckState.WAITING, "", *_UNTIMED))
        self._store(acks | dict.fromkeys(passed, (AckState.CONFIRMED, Ack.NO_RULE, *_UNTIMED)))

    def record(self, reports: Iterable[Report]) -> None:
        """Store the latest of what the controller reports of each step."""
        self._store({report.id: _ack_of(report) for report in reports})

    @contextmanager
    def batch(self) -> Iterator[None]:
        """What is recorded and released in here is written as one, at the end."""
        rows: _Acks = {}
        self._batch = rows
        try:
            yield
        finally:
            self._batch = None
        self._store(rows)

    def _store(self, acks: _Acks) -> None:
        if self._batch is not None:
            self._batch |= acks
            return
        if not acks:
            self.renew()
            return
        with briefly():
            self._write()
            common = self.update.pk, self._row.values_list("revision", flat=True).get(), time.time()
            # The changes under one barrier are reported one after another, and alike.
            runs = (
                (list(numbers), (*common, state, technique or "", *rest))
                for (state, technique, *rest), numbers in groupby(acks, acks.__getitem__)
            )
            insert_runs(Ack, ("number", "update", *_FIELDS), runs, _OVERWRITE)
        nudge(self.update.pk)

    def doubt(self) -> None:
        """What was sent will not be heard of any more."""
        with briefly():
            self._write()
            revision = self._row.values_list("revision", flat=True).get()
            unanswered = self.update.acks.filter(state=AckState.SENT)
            unanswered.update(state=AckState.UNKNOWN, note="no ack was heard", revision=revision)

    def end(self, state: State, reason: str = "") -> None:
        """An abort, or a failure without `--on-failure hold`, also orders the back-out."""
        changed = [self.update.pk]
        with exclusively():
            self.doubt()
            update = self._row.get()
            if update.abort_requested and state is not State.STALE:
                state, reason = State.ABORTED, reason if state is State.FAILED else ABORTED
            if state is State.DONE and update.backs_out_id is None:
                carry_over(update)
            beside = [] if state is State.DONE else planned_beside(update)
            self._write(state=state, reason=reason, finished_at=timezone.now(), beside=beside)
            record(SYSTEM, f"ended as {state}", update, reason)
            backs_out = state is State.FAILED and update.on_failure == OnFailure.BACK_OUT
            if backs_out or state is State.ABORTED:
                order_back_out(update, reason)
            notify("failed" if state in (State.FAILED, State.STALE) else "ended", update.pk)
            for plan in Plan.objects.filter(update__state__in=WAITING_STATES).only("base", "scope"):
                if stale := overtaken(plan):
                    go_stale(plan.update, stale)
                    changed.append(plan.pk)
        for update_id in changed:
            nudge(update_id)

    def _write(self, **fields: Any) -> None:
        if not self._row.change(lease_until=timezone.now() + LEASE, **fields):
            raise LeaseLostError
        self._written_at = time.monotonic()
