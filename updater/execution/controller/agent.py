"""The controller's logic: it passes commands and switches' messages to the jobs."""

import logging
from collections.abc import Callable
from itertools import count

from updater.execution.commands import (
    STOPPED,
    Answer,
    Close,
    Closed,
    Command,
    CutOver,
    Discover,
    DropDscpCatchRules,
    Halt,
    Inspect,
    Measure,
    Note,
    Observe,
    Open,
    ReadTables,
    Submit,
    TryTag,
)
from updater.execution.controller.discovery import DiscoverJob
from updater.execution.controller.inspection import InspectJob
from updater.execution.controller.jobs import (
    ConnectedSwitches,
    DscpSweepJob,
    ProfileJob,
    ReadJob,
    UpdateJob,
)
from updater.execution.controller.observation import CountJob, SampleJob
from updater.execution.controller.table_copy import TableCopy
from updater.execution.controller.tag_trial import TagTrialJob
from updater.network.messages import FromSwitch, Identity, Monitor, RulesChanged, ToSwitch

log = logging.getLogger(__name__)


class Agent:
    """Switches are known by dpid. `advance` hands out the messages and answers that are due.

    An update cuts off those that are open, unless they `share`. No switch is profiled or sampled
    while one is open. A job that fails is dropped, and the others go on.
    """

    def __init__(self, first_xid: int = 1) -> None:
        self._switches = ConnectedSwitches({}, (number % 2**32 for number in count(first_xid)))
        self._next: list[Open | Discover] = []
        self._messages: list[tuple[int, ToSwitch]] = []
        self._jobs: dict[str, ReadJob] = {}
        self._answers: list[tuple[str, Answer]] = []

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        return min(
            (at for job in self._jobs.values() if (at := job.wake_at) is not None), default=None
        )

    def descriptions(self) -> dict[int, str]:
        """Of the connected switches. It is empty until a switch has given it."""
        return {
            dpid: told.description if told else ""
            for dpid, told in self._switches.connected.items()
        }

    def connect(self, dpid: int, is_remote: bool = False) -> None:
        """A remote switch is reached through another controller, which keeps its monitor."""
        self._switches.connected[dpid] = None
        copy = self._switches.copies.setdefault(dpid, TableCopy())
        if is_remote:
            copy.monitor, copy.has_monitor = None, False

    def disconnect(self, dpid: int) -> None:
        """Void all that waits for the switch."""
        self._switches.connected.pop(dpid, None)
        if copy := self._switches.copies.get(dpid):
            copy.reconnected()
        for channel, job in list(self._jobs.items()):
            self._guarded(channel, job.disconnected, dpid)

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        """Take a message from a switch."""
        if isinstance(message, RulesChanged):
            if (copy := self._switches.copies.get(dpid)) and copy.take_news(message.keys):
                self._messages.append((dpid, Monitor(next(self._switches.xids), False)))
            return
        if isinstance(message, Identity):
            self._switches.connected[dpid] = message
        for channel, job in list(self._jobs.items()):
            self._guarded(channel, job.receive, dpid, message, now)

    def has_sent(self, frame: bytes) -> bool:
        """Whether the frame is a probe of one of the open updates."""
        return any(job.has_sent(frame) for job in self._updates())

    def obey(self, command: Command, now: float) -> None:
        """Take a command from a worker."""
        self._guarded(command.channel, self._obey, command, now)

    def _guarded(self, channel: str, call: Callable[..., object], *arguments: object) -> None:
        """What one switch or one command does to a job must not end the controller."""
        try:
            call(*arguments)
        except Exception:
            log.exception("a job failed, and is dropped")
            self._jobs.pop(channel, None)
            self._answers.append((channel, Closed()))

    def _obey(self, command: Command, now: float) -> None:
        job, switches = self._jobs.get(command.channel), self._switches
        log.debug("channel %s: %s", command.channel, type(command).__name__)
        match command:
            case ReadTables(channel, dpids, at_rest, settings, counts, known):
                self._jobs[channel] = ReadJob(
                    dpids, switches, now, at_rest, settings, counts, known
                )
            case Open() | Discover(for_update=True):
                self.abandon("an update started", _share(command))
                self._next.append(command)
                self._start_next(now)
            case Discover(channel):
                self._start_if_idle(channel, DiscoverJob(command, switches, now))
            case Note(_, switch, rule) if isinstance(job, UpdateJob):
                job.take_note(switch, rule)
            case Measure(channel, request):
                self._start_if_idle(channel, ProfileJob(request, switches, now))
            case Observe(channel, samples=True):
                self._start_if_idle(channel, SampleJob(command, switches, now))
            case Observe(channel):
                self._jobs[channel] = CountJob(command, switches, now)
            case Inspect(channel):
                self._jobs[channel] = InspectJob(command, switches, now)
            case TryTag(channel):
                self._jobs[channel] = TagTrialJob(command, switches, now)
            case DropDscpCatchRules(channel, dpids) if not self._updates():
                self._jobs[channel] = DscpSweepJob(dpids, switches, now)
            case Halt() if isinstance(job, UpdateJob):
                job.halt()
            case CutOver() if isinstance(job, UpdateJob):
                job.cut_over()
            case Submit(_, changes, top) if isinstance(job, UpdateJob):
                job.submit(changes, now, top, (x for x in self._updates() if x is not job))
            case Close() if job:
                job.close(STOPPED)
            case _:
                self._next = [each for each in self._next if each.channel != command.channel]
                self._answers.append((command.channel, Closed()))

    def _updates(self) -> list[UpdateJob]:
        return [job for job in self._jobs.values() if isinstance(job, UpdateJob)]

    def advance(self, now: float) -> tuple[list[tuple[int, ToSwitch]], list[tuple[str, Answer]]]:
        """Return the messages for the switches, and the answers for the workers."""
        messages, self._messages = self._messages, []
        for channel, job in list(self._jobs.items()):
            if not self._must_wait(job):
                self._guarded(channel, job.advance, now)
            messages += job.messages
            self._answers += ((channel, answer) for answer in job.answers)
            job.messages, job.answers = [], []
            if job.ended:
                self._jobs.pop(channel, None)
        answers, self._answers = self._answers, []
        if self._start_next(now):
            more_messages, more_answers = self.advance(now)
            return messages + more_messages, answers + more_answers
        return messages, answers

    def _start_next(self, now: float) -> bool:
        """An update that was cut off first takes its redirects down, or their packets are lost."""
        for command in self._next:
            if not all(_may_share(job.share, _share(command)) for job in self._updates()):
                continue
            if isinstance(command, Discover) and any(x.changes_rules for x in self._jobs.values()):
                continue
            self._next.remove(command)
            self._guarded(command.channel, self._start, command, now)
            return True
        return False

    def _start(self, command: Open | Discover, now: float) -> None:
        if isinstance(command, Discover):
            self._jobs[command.channel] = DiscoverJob(command, self._switches, now)
        else:
            rest = command.edges_only, command.known, command.share
            self._jobs[command.channel] = UpdateJob(command.setup, self._switches, now, *rest)

    def _start_if_idle(self, channel: str, job: ReadJob) -> None:
        if any(other.changes_rules for other in self._jobs.values()):
            job.close("an update, a sample or another profile was running")
        self._jobs[channel] = job

    def _must_wait(self, job: ReadJob) -> bool:
        """An update starts only when the rules of a profile or a sample have left the tables."""
        is_starting = isinstance(job, UpdateJob) and not job.has_read
        others = (x for x in self._jobs.values() if not isinstance(x, UpdateJob))
        return is_starting and any(other.changes_rules for other in others)

    def abandon(self, reason: str, share: str = "") -> None:
        """End every job that changes rules, but for the updates that may run beside `share`."""
        for command in [each for each in self._next if not _may_share(_share(each), share)]:
            self._answers.append((command.channel, Closed()))
            self._next.remove(command)
        for channel, job in list(self._jobs.items()):
            if isinstance(job, UpdateJob) and _may_share(job.share, share):
                continue
            job.close(reason)
            if isinstance(job, UpdateJob) and not job.is_migrating:
                log.debug("the update on channel %s is cut off: %s", channel, reason)
                job.drop()
                del self._jobs[channel]
                self._answers.append((channel, Closed()))


def _share(command: Open | Discover) -> str:
    return command.share if isinstance(command, Open) else ""


def _may_share(one: str, other: str) -> bool:
    return bool(one and other) and one != other
