"""The worker's side of one go at a plan: from reading the switches to closing the conversation.

Answers and the time go in, commands come out. What must survive a crash goes to the journal, and
a step is in the journal before it is sent, so another walk can take over at any moment.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Protocol

from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change, Report
from updater.execution import commands as c
from updater.execution.worker.drift import find_drift
from updater.execution.worker.executor import Executor
from updater.formats.ofctl.rules import format_rule
from updater.network.actions import Output
from updater.network.rule import Rule, RuleKey, Tables
from updater.network.topology import Port, Topology
from updater.planning.plan import Kind, Path, Step

LEAD = ""
"""In place of a controller's name: the one that acknowledges the plain changes."""
_CHANGES_PER_COMMAND = 500


class Journal(Protocol):
    """What survives a crash: which steps were released, and which are done."""

    def progress(self) -> tuple[set[int], set[int]]:
        """The steps that are done, and those that were released and may or may not be."""

    def release(self, changes: Iterable[int], passed: Iterable[int]) -> None:
        """Note the changes about to be sent, and the delays and joins that are over."""

    def record(self, reports: Iterable[Report]) -> None:
        """Note what the controller reports."""


class Result(Enum):
    """How a walk ends."""

    FINISHED = auto()
    STOPPED = auto()
    INTERRUPTED = auto()
    """Another walk can carry on, once the switches and the controllers are back."""
    DRIFTED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Ending:
    """A walk's result, with its causes in words."""

    result: Result
    causes: Sequence[str] = ()


@dataclass(frozen=True)
class Route:
    """What a walk follows."""

    setup: AckSetup
    start: Tables
    steps: Sequence[Step]
    needed: Collection[Port] = ()
    """The link ports that the plan moves traffic onto."""
    edges: Mapping[str, str] = field(default_factory=dict)
    """For each switch with `migrate` steps, its controller, unless that is the lead."""
    share: str = ""
    """The update's name, if others may run beside it."""
    ignored: Callable[[], Container[tuple[str, RuleKey]]] = frozenset
    """Gives the keys that updates beside it have changed, or may change."""


class Walk:
    """One go at a plan. The caller sends what is in `outbox`, until there is an `ending`."""

    def __init__(self, channel: str, route: Route, journal: Journal) -> None:
        self.ending: Ending | None = None
        self.outbox: list[tuple[str, c.Command]] = [
            (LEAD, c.Open(channel, route.setup, share=route.share))
        ]
        self._channel, self._route, self._journal = channel, route, journal
        self._steps = {step.id: step for step in route.steps}
        switches = route.setup.topology.switches
        for controller in sorted(set(route.edges.values())):
            own = {name: switches[name] for name, at in route.edges.items() if at == controller}
            setup = replace(route.setup, topology=Topology(own), marks={})
            self.outbox.append(
                (controller, c.Open(channel, setup, edges_only=True, share=route.share))
            )
        self._controllers = [controller for controller, _ in self.outbox]
        self._unread = self._unclosed = len(self._controllers)
        self._installed: dict[str, Sequence[Rule]] = {}
        self._executor: Executor | None = None
        self._verdict: Ending | None = None
        self._has_lost_switch = False
        self._in_doubt: Collection[int] = ()
        self._is_closing = False

    @property
    def wake_at(self) -> float | None:
        """When `advance` is next due, if no answer comes first."""
        return self._executor.wake_at if self._executor else None

    def stop(self) -> None:
        """Release no more steps, and end once those under way have reported."""
        self._conclude(Ending(Result.STOPPED))

    def cut_over(self) -> None:
        """Stop waiting for the flows that a migration still spares."""
        self._to_all(c.CutOver(self._channel))

    def _to_all(self, command: c.Command) -> None:
        self.outbox += ((controller, command) for controller in self._controllers)

    def _conclude(self, verdict: Ending) -> None:
        """Release no more steps. Of several reasons, the gravest stands."""
        if self._verdict is None and self._executor:
            self._executor.stop()
            self._to_all(c.Halt(self._channel))
        gravity = [Result.INTERRUPTED, Result.STOPPED, Result.DRIFTED, Result.FAILED].index
        if self._verdict is None or gravity(verdict.result) > gravity(self._verdict.result):
            self._verdict = verdict

    def hear(self, answers: Iterable[c.Answer]) -> None:
        """Take in the controllers' answers."""
        reports: list[Report] = []
        for answer in answers:
            match answer:
                case c.TablesRead():
                    self._read(answer)
                case c.Reports():
                    reports += answer.reports
                    for report in answer.reports:
                        self._take(report)
                case c.Lost(switch):
                    self._has_lost_switch = True
                    self._conclude(Ending(Result.INTERRUPTED, [f"{switch} disconnected"]))
                case c.PortDown(port) if port in self._route.needed:
                    self._conclude(Ending(Result.FAILED, [self._down(port, "went down")]))
                case c.Closed():
                    self._unclosed -= 1
                    if not self._is_closing:
                        cause = "the controller no longer knows this update"
                        self._conclude(Ending(Result.INTERRUPTED, [cause]))
                        self._close()
                        self._unclosed = 0
        self._journal.record(reports)

    def _down(self, port: Port, how: str) -> str:
        far = self._route.setup.topology.peers[port.switch][port.number]
        return f"The link from {port} to {far} {how}, and the new paths cross it"

    def _read(self, read: c.TablesRead) -> None:
        self._unread -= 1
        self._installed |= read.tables
        for name, ports in read.ports.items():
            down = (Port(name, port.number) for port in ports if not port.is_up)
            for port in (port for port in down if port in self._route.needed):
                self._conclude(Ending(Result.FAILED, [self._down(port, "is down")]))
        if read.problems:
            is_passing = read.problems.keys() <= set(read.absent)
            result = Result.INTERRUPTED if is_passing else Result.FAILED
            self._conclude(Ending(result, list(read.problems.values())))
        if self._unread or self._verdict:
            return
        route, (done, in_doubt) = self._route, self._journal.progress()
        allowances = in_doubt, route.setup.settings, route.ignored()
        if drift := find_drift(route.start, self._installed, route.steps, done, *allowances):
            self._conclude(Ending(Result.DRIFTED, drift))
            return
        self._in_doubt = in_doubt
        self._executor = Executor(route.steps, done, route.setup.windows())
        self._to_all(c.Submit(self._channel, ()))

    def _take(self, report: Report) -> None:
        step = self._steps[report.id]
        # A switch that disconnects leaves its own changes in doubt, and those that it was probing.
        is_void = report.state is AckState.UNKNOWN and self._has_lost_switch
        if report.state.is_failure and not is_void:
            rule = format_rule(step.rule) if step.rule else ""
            cause = f"Step {step.id}, {step.kind} {rule}: {report.note}"
            self._conclude(Ending(Result.FAILED, [cause]))
        if self._executor:
            self._executor.take(report)
        if report.state.is_ack and step.terms and step.rule and step.switch in self._route.edges:
            self.outbox.append((LEAD, c.Note(self._channel, str(step.switch), step.rule)))

    def advance(self, now: float) -> None:
        """Release the steps that are due, and end if none is left."""
        if self._executor and not self._is_closing:
            changes, passed = self._executor.advance(now)
            self._journal.release((change.id for change in changes), passed)
            self._submit(changes)
        if self._executor.ended if self._executor else self._verdict:
            self._close()
        if self._is_closing and self._unclosed <= 0:
            is_whole = self._executor is not None and self._executor.finished
            is_spoilt = self._verdict is not None and self._verdict.result is not Result.STOPPED
            self.ending = Ending(Result.FINISHED) if is_whole and not is_spoilt else self._verdict

    def _submit(self, changes: list[Change]) -> None:
        batches: dict[str, list[Change]] = defaultdict(list)
        for change in changes:
            if change.terms:
                migration = replace(change, is_resumed=change.id in self._in_doubt)
                batches[self._route.edges.get(change.switch, LEAD)].append(migration)
            else:
                batches[LEAD].append(change)
        # In parts, so that the controller is at work while the rest is still being packed.
        self.outbox += (
            (controller, c.Submit(self._channel, tuple(batch[at : at + _CHANGES_PER_COMMAND])))
            for controller, batch in batches.items()
            for at in range(0, len(batch), _CHANGES_PER_COMMAND)
        )

    def _close(self) -> None:
        if not self._is_closing:
            self._is_closing = True
            self._to_all(c.Close(self._channel))


def links_needed(topology: Topology, steps: Iterable[Step], moves: Iterable[Path]) -> set[Port]:
    """Both ends of each link that a written rule sends to, or that a listed new path crosses."""
    ports = {
        Port(step.switch, action.port)
        for step in steps
        if step.switch and step.rule and step.kind is not Kind.DELETE and not step.rule.is_own
        for action in step.rule.actions
        if isinstance(action, Output)
    }
    for near, _ in (hop for path in moves for hop in path.hops):
        switch, _, number = near.rpartition(":")
        ports.update([Port(switch, int(number))] if number.isdigit() else [])
    ends = ((port, topology.peers[port.switch].get(port.number)) for port in ports)
    return {end for near, far in ends if far for end in (near, far)}
