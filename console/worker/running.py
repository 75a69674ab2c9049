"""The worker's second job: walk an approved plan and record its acks."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from console.network.cabling import check_cabling
from console.profiles.models import contradict
from console.runtime import bus
from console.updates.concurrency import keys_beside
from console.updates.mirror import MirroredReading
from console.updates.models import Plan, State, Update
from console.updates.switches import PassingSwitchError, await_switches, read_mirrored
from console.worker.ack_setup import ack_setup
from console.worker.following_flows import Follower
from console.worker.ledger import Ledger
from console.worker.scheduling import why_not_start
from updater.acks.states import Report
from updater.execution.commands import (
    Answer,
    Close,
    Migrating,
    Open,
    ReadTables,
    Reports,
    TablesRead,
)
from updater.execution.worker.drift import as_differences, find_drift
from updater.execution.worker.run import PassingFaultError, StopRequestedError, carry_out
from updater.execution.worker.walk import Ending, Route, Walk, links_needed
from updater.network.differences import applied
from updater.network.rule import RuleKey
from updater.planning.plan import Path, steps_digest

_POLL_SECONDS = 0.5
_MANY_STEPS, _GATHER_SECONDS = 5000, 0.025
"""A large update lets its acks gather, since a transaction costs as much as 200 of them."""


def run_plan(ledger: Ledger) -> tuple[State, str]:
    """Start the update, or carry on from its last acks. Returns how it ended, and why."""
    site = _Site(ledger)
    if steps_digest(site.plan.start_digest(), site.steps) != site.plan.digest:
        return State.STALE, "The stored plan is not the one that was approved."
    end, reason = carry_out(site)
    return State(end), reason


@contextmanager
def _passing_faults() -> Iterator[None]:
    try:
        yield
    except (bus.ControllerGoneError, PassingSwitchError) as error:
        raise PassingFaultError(str(error)) from None


class _Site:
    """The real switches, through the controller, and the database."""

    now, sleep = staticmethod(time.monotonic), staticmethod(time.sleep)

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.name = ledger, str(ledger.update)
        plan = self.plan = Plan.objects.get(update=ledger.update)
        self.network, self.start = plan.network_value(), plan.start_value()
        self.steps = plan.step_values()
        self.lag_seconds = self.network.settings.lag_seconds
        self._connected: dict[int, str] = {}

    def progress(self) -> tuple[set[int], set[int]]:
        return self.ledger.progress()

    def interrupted(self, reason: str) -> None:
        self.ledger.doubt()
        self.ledger.say(reason)

    def _waiting(self, reason: str) -> None:
        if self.ledger.should_stop():
            raise StopRequestedError
        self.ledger.say(reason)

    def await_switches(self) -> None:
        self._connected = await_switches(self.network.topology.switches, self._waiting)

    @_passing_faults()
    def obstacle(self) -> str:
        wrong = [] if len(Update.objects.running()) > 1 else self._check_cabling()
        if wrong:
            return "\n".join(["The cabling is not as declared, so nothing was changed.", *wrong])
        # Last, since waiting for the switches and for LLDP may have outlasted the window.
        return why_not_start(self.ledger.update)

    def _check_cabling(self) -> list[str]:
        """It would cut off an update that runs beside this one."""
        changed = {step.switch for step in self.steps if step.switch}
        found = check_cabling(self.network, self.start, changed, for_update=True)
        for link in found.silent:
            self.ledger.alert(
                f"No LLDP frame crossed the link from {link.ends[0]} to {link.ends[1]}."
            )
        return found.wrong

    def _route(self) -> Route:
        topology = self.network.topology
        paths = (Path(move["new"]["hops"], (), False) for move in self.plan.summary["moves"])
        setup = ack_setup(self.plan, self.steps, self._connected)
        needed = links_needed(topology, self.steps, paths)
        share = self.name if self.plan.scope else ""
        return Route(setup, self.start, self.steps, needed, {}, share, self._keys_beside)

    def _keys_beside(self) -> set[tuple[str, RuleKey]]:
        return keys_beside(self.plan)

    @_passing_faults()
    def walk_plan(self) -> Ending:
        route = self._route()
        conversation, follower = bus.Conversation(shares_updates=True), Follower(self.ledger)
        walk = Walk(conversation.channel, route, self.ledger)
        dpids = {name: switch.dpid for name, switch in self.network.topology.switches.items()}
        reading = MirroredReading(dpids, self.start)
        answers: list[Answer] = []
        try:
            while True:
                began = time.monotonic()
                with self.ledger.batch():
                    walk.hear(
                        reading.completed(x) if isinstance(x, TablesRead) else x for x in answers
                    )
                    if self.ledger.should_stop():
                        walk.stop()
                    if follower.take_cut_request():
                        walk.cut_over()
                    walk.advance(time.monotonic())
                commands, walk.outbox = walk.outbox, []
                for controller, command in commands:
                    if isinstance(command, Open):
                        command = replace(command, known=reading.known)
                    conversation.send(command, controller)
                if walk.ending:
                    return walk.ending
                if len(self.steps) > _MANY_STEPS:
                    time.sleep(max(0.0, began + _GATHER_SECONDS - time.monotonic()))
                wake_at = walk.wake_at or math.inf
                answers = conversation.receive(min(wake_at - time.monotonic(), _POLL_SECONDS))
                for report in (r for x in answers if isinstance(x, Reports) for r in x.reports):
                    if report.contradiction:
                        self._contradicted(report)
                follower.record(e for x in answers if isinstance(x, Migrating) for e in x.edges)
        except BaseException:
            with suppress(bus.ControllerGoneError):
                conversation.send(Close(conversation.channel))
            raise

    @_passing_faults()
    def read_back(self) -> list[str]:
        switches, settings = self.network.topology.switches, self.network.settings
        dpids = {step.switch: switches[step.switch].dpid for step in self.steps if step.switch}
        conversation = bus.Conversation()
        read = ReadTables(conversation.channel, dpids, settings=settings)
        expected = applied(self.start, as_differences(self.steps))
        installed = read_mirrored(conversation, read, expected, self.ledger.renew).tables
        return find_drift(expected, installed, settings=settings, ignored=self._keys_beside())

    def _contradicted(self, report: Report) -> None:
        switch = next(step.switch for step in self.steps if step.id == report.id) or ""
        finding = f"{switch} was {report.contradiction}."
        dpid = self.network.topology.switches[switch].dpid
        contradict(dpid, f"In update {self.ledger.update.pk}, {finding}")
        self.ledger.alert(f"{finding} It counts as the worst kind until it is profiled again.")
