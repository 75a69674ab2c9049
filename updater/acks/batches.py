"""Many changes under one barrier, on a switch whose barriers are honest.

They share their evidence, so they share their bookkeeping: one claim, one timer and one wait. That
makes a large install several times cheaper than following each change by itself.
"""

import logging
from collections.abc import Callable
from functools import partial

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.inference import Inference
from updater.acks.probing.interlock import Claim
from updater.acks.states import AckState, Change, Report, Technique
from updater.network.clock import Clock
from updater.network.messages import FlowMod

log = logging.getLogger(__name__)

_NEWS_SECONDS = 0.25
"""A brief batch that is over sooner is never reported as merely sent."""
_CONTRADICTED = "a probe contradicted the switch's profile"


class Batch:
    """`ended` is called once, with whether every change was acknowledged."""

    def __init__(
        self,
        switch: str,
        subject: str,
        clock: Clock,
        inference: Inference,
        report: Callable[[Report], None],
        ended: Callable[["Batch", bool], None],
    ) -> None:
        self.claim: Claim | None = None
        self.is_answered = False
        self.changes: dict[int, Change] = {}
        """By xid, less those that were refused."""
        self._switch, self._subject = switch, subject
        self._clock = clock
        self._inference = inference
        self._report = report
        self._ended = ended
        self._sent_at = clock.now
        self._barrier_seconds: float | None = None
        self._is_over = self._has_refusal = False

    def send(
        self, changes: list[tuple[Change, bool]], dispatcher: Dispatcher, is_brief: bool = False
    ) -> None:
        """Each change comes with whether it replaces a rule. `is_brief` is as in `AckSetup`."""
        # An audit that went just before needs its own barrier, or it would check this one's.
        dispatcher.send_barrier(self._switch)
        messages = [
            FlowMod(dispatcher.new_xid(), change.rule, change.delete, 0, 0, False, replaces)
            for change, replaces in changes
        ]
        self.changes = {x.xid: change for x, (change, _) in zip(messages, changes, strict=True)}
        log.debug("%s: a batch of %d is sent", self._subject, len(messages))
        dispatcher.post_many(self._switch, messages, self._refused)
        dispatcher.after_barrier(self._switch, Receipt(self._answered, self.fail, self.fail))
        dispatcher.send_barrier(self._switch)
        if is_brief:
            self._clock.call_later(_NEWS_SECONDS, self._tell_sent)
        else:
            self._tell_sent()

    def fail(self, reason: str) -> None:
        """What became of the changes is not known."""
        self._end(AckState.UNKNOWN, None, reason)

    def _tell_sent(self) -> None:
        for change in () if self._is_over else self.changes.values():
            self._report(Report(change.id, AckState.SENT, sent_at=self._sent_at))

    def _refused(self, xid: int, reason: str) -> None:
        if change := self.changes.pop(xid, None):
            self._has_refusal, note = True, f"{self._switch} refused it: {reason}"
            seconds = self._clock.now - self._sent_at
            self._report(
                Report(change.id, AckState.REFUSED, None, seconds, note, sent_at=self._sent_at)
            )

    def _answered(self) -> None:
        self.is_answered, self._barrier_seconds = True, round(self._clock.now - self._sent_at, 6)
        self._clock.call_later(self._inference.settle_seconds, self._inference.infer, self._decide)

    def _decide(self, profile_stands: bool) -> None:
        if profile_stands:
            self._end(AckState.CONFIRMED, Technique.BARRIER, "")
        else:
            assume = partial(self._end, AckState.ASSUMED, Technique.TIMEOUT, _CONTRADICTED)
            self._clock.call_later(self._inference.lag_seconds, assume)

    def _end(self, state: AckState, technique: Technique | None, note: str) -> None:
        if self._is_over:
            return
        self._is_over = True
        log.debug("%s: a batch of %d is %s %s", self._subject, len(self.changes), state, note)
        seconds = round(self._clock.now - self._sent_at, 6)
        rest = state, technique, seconds, note, "", self._barrier_seconds, None, self._sent_at
        for change in self.changes.values():
            self._report(Report(change.id, *rest))
        self._ended(self, state.is_ack and not self._has_refusal)
