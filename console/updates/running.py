"""The worker's second job: walk an approved plan and record its acks."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from console.flows.following import Follower
from console.profiles.models import contradict
from console.runtime import bus
from console.updates.ack_setup import ack_setup
from console.updates.ledger import Ledger
from console.updates.models import Plan, State
from console.updates.staleness import drifted
from console.updates.switches import SwitchError, await_switches, read_tables
from updater.acks.setup import AckSetup
from updater.acks.states import Report
from updater.execution.commands import (
    Close,
    Closed,
    CutOver,
    Halt,
    Migrating,
    Open,
    ReadTables,
    Reports,
    Submit,
)
from updater.execution.drift import find_drift
from updater.execution.executor import Executor
from updater.formats.rule_syntax import format_rule
from updater.network.configuration import Configuration
from updater.network.rule import Tables
from updater.planning.plan import Step, steps_digest, tables_digest

_POLL_SECONDS = 0.5
_READ_BACK_SECONDS = 5
_CHANGES_PER_COMMAND = 500


def run_plan(ledger: Ledger) -> tuple[State, str]:
    """Start the update, or carry on from its last acks. Returns how it ended, and why."""
    plan = Plan.objects.get(update=ledger.update)
    network, start, steps = plan.network_value(), plan.start_value(), plan.step_values()
    if steps_digest(tables_digest(start), steps) != plan.digest:
        return State.STALE, "The stored plan is not the one that was approved."

    connected = await_switches(network.topology.switches, ledger.say)
    setup = ack_setup(plan, steps, connected)
    conversation = bus.Conversation()
    try:
        held = read_tables(conversation, Open(conversation.channel, setup), ledger.renew)
        done, in_doubt = ledger.progress()
        if differences := find_drift(start, held, steps, done, in_doubt):
            return State.FAILED if done or in_doubt else State.STALE, drifted(differences, "Stale:")
        executor = Executor(steps, done, setup.windows())
        contradicted = partial(_contradicted, ledger, setup, steps)
        walk = _Walk(executor, conversation, ledger, Follower(ledger), contradicted)
        walk.run()
    finally:
        conversation.send(Close(conversation.channel))
    while walk.hear(_POLL_SECONDS):
        pass
    if executor.failure:
        return State.FAILED, _explain(executor.failure, steps)
    if not executor.finished:
        return State.STOPPED, "It was stopped on request, where its guarantee holds."
    if differences := _read_back(network, start, steps, ledger):
        return State.FAILED, drifted(differences, "Every step was acknowledged, but")
    return State.DONE, ""


def _read_back(
    network: Configuration, start: Tables, steps: list[Step], ledger: Ledger
) -> list[str]:
    """How the changed switches differ from the configuration, once they have had their lag."""
    dpids = {s.switch: network.topology.switches[s.switch].dpid for s in steps if s.switch}
    deadline = time.monotonic() + network.settings.lag_seconds + _READ_BACK_SECONDS
    conversation = bus.Conversation()
    while True:
        held = read_tables(conversation, ReadTables(conversation.channel, dpids), ledger.renew)
        differences = find_drift(start, held, steps, done={step.id for step in steps})
        if not differences or time.monotonic() > deadline:
            return differences
        ledger.renew()
        time.sleep(0.1)


def _contradicted(ledger: Ledger, setup: AckSetup, steps: list[Step], report: Report) -> None:
    switch = next(step.switch for step in steps if step.id == report.id) or ""
    finding = f"{switch} was {report.contradiction}."
    contradict(setup.topology.switches[switch].dpid, f"In update {ledger.update.pk}, {finding}")
    ledger.alert(f"{finding} It counts as the worst kind until it is profiled again.")


@dataclass(frozen=True)
class _Walk:
    executor: Executor
    conversation: bus.Conversation
    ledger: Ledger
    follower: Follower
    on_contradiction: Callable[[Report], None]

    def run(self) -> None:
        executor, channel = self.executor, self.conversation.channel
        self.conversation.send(Submit(channel, ()))
        is_halting = False
        while True:
            if self.ledger.should_stop():
                executor.stop()
            if executor.stopped and not is_halting:
                is_halting = True
                self.conversation.send(Halt(channel))
            if self.follower.take_cut_request():
                self.conversation.send(CutOver(channel))
            changes, passed = executor.advance(time.monotonic())
            self.ledger.release((change.id for change in changes), passed)
            # In parts, so that the controller is at work while the rest is still being packed.
            for first in range(0, len(changes), _CHANGES_PER_COMMAND):
                part = changes[first : first + _CHANGES_PER_COMMAND]
                self.conversation.send(Submit(channel, tuple(part)))
            if executor.ended:
                return
            wake_at = executor.wake_at or math.inf
            if not self.hear(min(wake_at - time.monotonic(), _POLL_SECONDS)):
                raise SwitchError("The controller no longer knows this update.")

    def hear(self, seconds: float) -> bool:
        """Take in the reports that arrive, and return whether the conversation is still open."""
        answers = self.conversation.receive(seconds)
        reports = [r for answer in answers if isinstance(answer, Reports) for r in answer.reports]
        for report in reports:
            self.executor.take(report)
            if report.contradiction:
                self.on_contradiction(report)
        self.follower.record(e for x in answers if isinstance(x, Migrating) for e in x.edges)
        self.ledger.record(reports)
        return Closed() not in answers


def _explain(failure: Report, steps: list[Step]) -> str:
    step = next(step for step in steps if step.id == failure.id)
    rule = format_rule(step.rule) if step.rule else ""
    return f"Step {step.id}, {step.kind} {rule}: {failure.note}."
