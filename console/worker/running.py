"""The worker's second job: walk an approved plan and record its acks."""

import math
import time
from contextlib import suppress

from console.network.cabling import check_cabling
from console.profiles.models import contradict
from console.runtime import bus
from console.updates.models import Plan, State
from console.updates.staleness import drifted
from console.updates.switches import PassingSwitchError, await_switches, read_tables
from console.worker.ack_setup import ack_setup
from console.worker.following_flows import Follower
from console.worker.ledger import Ledger
from updater.acks.states import Report
from updater.execution.commands import Close, Migrating, ReadTables, Reports
from updater.execution.worker.drift import find_drift
from updater.execution.worker.walk import Ending, Result, Route, Walk, links_needed
from updater.planning.plan import Path, steps_digest, tables_digest

_POLL_SECONDS = 0.5
_READ_BACK_SECONDS = 5
_MAX_TRIES = 8
"""In a row, with no step done in between."""
_STOPPED = "Paused: it was stopped on request, where its guarantee holds."


class _StopRequestedError(Exception):
    pass


def run_plan(ledger: Ledger) -> tuple[State, str]:
    """Start the update, or carry on from its last acks. Returns how it ended, and why."""
    run = _Run(ledger)
    if steps_digest(tables_digest(run.start), run.steps) != run.plan.digest:
        return State.STALE, "The stored plan is not the one that was approved."
    tries, done, cause = 0, 0, ""
    while tries < _MAX_TRIES:
        try:
            if outcome := run.attempt():
                return outcome
            cause = run.interruption
        except (bus.ControllerGoneError, PassingSwitchError) as error:
            cause = str(error).removesuffix(".")
        except _StopRequestedError:
            return State.STOPPED, _STOPPED
        ledger.doubt()
        ledger.say(f"Interrupted: {cause}. It carries on once the switches have been read again.")
        before, done = done, len(ledger.progress()[0])
        tries = 1 if done > before else tries + 1
        time.sleep(0.1 * tries**2)
    return State.FAILED, f"It was interrupted {_MAX_TRIES} times in a row. The last time: {cause}."


class _Run:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        plan = self.plan = Plan.objects.get(update=ledger.update)
        self.network, self.start = plan.network_value(), plan.start_value()
        self.steps = plan.step_values()
        self.interruption = ""

    def _waiting(self, reason: str) -> None:
        if self.ledger.should_stop():
            raise _StopRequestedError
        self.ledger.say(reason)

    def attempt(self) -> tuple[State, str] | None:
        """None if it was interrupted."""
        connected = await_switches(self.network.topology.switches, self._waiting)
        has_begun = self.ledger.update.acks.exists()
        if not has_begun and (wrong := self._check_cabling()):
            return State.STALE, "\n".join(
                ["The cabling is not as declared, so nothing was changed.", *wrong]
            )
        ending = self._walk(self._route(connected))
        match ending.result:
            case Result.INTERRUPTED:
                self.interruption = "; ".join(ending.causes)
                return None
            case Result.DRIFTED if has_begun:
                return State.FAILED, drifted(ending.causes, "It cannot go on:")
            case Result.DRIFTED:
                return State.STALE, drifted(ending.causes, "Stale:")
            case Result.FAILED:
                return State.FAILED, "\n".join(f"{cause}." for cause in ending.causes)
            case Result.STOPPED:
                return State.STOPPED, _STOPPED
        if differences := self._read_back():
            return State.FAILED, drifted(differences, "Every step was acknowledged, but")
        return State.DONE, ""

    def _check_cabling(self) -> list[str]:
        changed = {step.switch for step in self.steps if step.switch}
        found = check_cabling(self.network, self.start, changed, for_update=True)
        for link in found.silent:
            self.ledger.alert(
                f"No LLDP frame crossed the link from {link.ends[0]} to {link.ends[1]}."
            )
        return found.wrong

    def _route(self, connected: dict[int, str]) -> Route:
        topology = self.network.topology
        paths = (Path(move["new"]["hops"], (), False) for move in self.plan.summary["moves"])
        masters = {dpid: each.name for each in bus.controllers()[1:] for dpid in each.mastered}
        edges = {
            step.switch: controller
            for step in self.steps
            if step.terms and step.switch
            if (controller := masters.get(topology.switches[step.switch].dpid))
        }
        setup = ack_setup(self.plan, self.steps, connected)
        return Route(
            setup, self.start, self.steps, links_needed(topology, self.steps, paths), edges
        )

    def _walk(self, route: Route) -> Ending:
        conversation, follower = bus.Conversation(), Follower(self.ledger)
        walk = Walk(conversation.channel, route, self.ledger)
        try:
            while True:
                if self.ledger.should_stop():
                    walk.stop()
                if follower.take_cut_request():
                    walk.cut_over()
                walk.advance(time.monotonic())
                commands, walk.outbox = walk.outbox, []
                for controller, command in commands:
                    conversation.send(command, controller)
                if walk.ending:
                    return walk.ending
                wake_at = walk.wake_at or math.inf
                answers = conversation.receive(min(wake_at - time.monotonic(), _POLL_SECONDS))
                for report in (r for x in answers if isinstance(x, Reports) for r in x.reports):
                    if report.contradiction:
                        self._contradicted(report)
                follower.record(e for x in answers if isinstance(x, Migrating) for e in x.edges)
                walk.hear(answers)
        except BaseException:
            with suppress(bus.ControllerGoneError):
                for controller in {"", *route.edges.values()}:
                    conversation.send(Close(conversation.channel), controller)
            raise

    def _read_back(self) -> list[str]:
        """How the changed switches differ from the configuration, once they have had their lag."""
        switches, settings, steps = (
            self.network.topology.switches,
            self.network.settings,
            self.steps,
        )
        dpids = {step.switch: switches[step.switch].dpid for step in steps if step.switch}
        deadline = time.monotonic() + settings.lag_seconds + _READ_BACK_SECONDS
        conversation = bus.Conversation()
        while True:
            read = ReadTables(conversation.channel, dpids, settings=settings)
            held = read_tables(conversation, read, self.ledger.renew)
            differences = find_drift(self.start, held, steps, {s.id for s in steps}, (), settings)
            if not differences or time.monotonic() > deadline:
                return differences
            time.sleep(0.1)

    def _contradicted(self, report: Report) -> None:
        switch = next(step.switch for step in self.steps if step.id == report.id) or ""
        finding = f"{switch} was {report.contradiction}."
        dpid = self.network.topology.switches[switch].dpid
        contradict(dpid, f"In update {self.ledger.update.pk}, {finding}")
        self.ledger.alert(f"{finding} It counts as the worst kind until it is profiled again.")
