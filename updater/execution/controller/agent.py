"""The controller's logic: it passes commands and switches' messages to the jobs."""

from itertools import count

from updater.execution.commands import (
    Answer,
    Close,
    Closed,
    Command,
    CutOver,
    Discover,
    Halt,
    Measure,
    Note,
    Observe,
    Open,
    ReadTables,
    Submit,
)
from updater.execution.controller.discovery import DiscoverJob
from updater.execution.controller.jobs import ConnectedSwitches, ProfileJob, ReadJob, UpdateJob
from updater.execution.controller.observation import CountJob, SampleJob
from updater.network.messages import FromSwitch, Identity, ToSwitch


class Agent:
    """Switches are known by dpid. `advance` hands out the messages and answers that are due.

    Only one update is open at a time, and no switch is profiled or sampled while one is.
    """

    def __init__(self, first_xid: int = 1) -> None:
        self._board = ConnectedSwitches({}, (number % 2**32 for number in count(first_xid)))
        self._next: Open | Discover | None = None
        self._jobs: dict[str, ReadJob] = {}
        self._answers: list[tuple[str, Answer]] = []

    @property
    def wake_at(self) -> float | None:
        return min(
            (at for job in self._jobs.values() if (at := job.wake_at) is not None), default=None
        )

    def descriptions(self) -> dict[int, str]:
        """Of the connected switches. It is empty until a switch has given it."""
        return {
            dpid: told.description if told else "" for dpid, told in self._board.connected.items()
        }

    def connect(self, dpid: int) -> None:
        self._board.connected[dpid] = None

    def disconnect(self, dpid: int) -> None:
        self._board.connected.pop(dpid, None)
        for job in self._jobs.values():
            job.disconnected(dpid)

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        if isinstance(message, Identity):
            self._board.connected[dpid] = message
        for job in self._jobs.values():
            job.receive(dpid, message, now)

    def obey(self, command: Command, now: float) -> None:
        job = self._jobs.get(command.channel)
        match command:
            case ReadTables(channel, dpids, at_rest, settings, counts):
                self._jobs[channel] = ReadJob(dpids, self._board, now, at_rest, settings, counts)
            case Open() | Discover(for_update=True):
                self.abandon("an update started")
                self._next = command
                self._start_next(now)
            case Discover(channel):
                self._start_if_idle(channel, DiscoverJob(command, self._board, now))
            case Note(_, switch, rule) if isinstance(job, UpdateJob):
                job.take_note(switch, rule)
            case Measure(channel, request):
                self._start_if_idle(channel, ProfileJob(request, self._board, now))
            case Observe(channel, samples=True):
                self._start_if_idle(channel, SampleJob(command, self._board, now))
            case Observe(channel):
                self._jobs[channel] = CountJob(command, self._board, now)
            case Halt() if isinstance(job, UpdateJob):
                job.halt()
            case CutOver() if isinstance(job, UpdateJob):
                job.cut_over()
            case Submit(_, changes) if isinstance(job, UpdateJob):
                job.submit(changes, now)
            case Close(channel) if self._next and self._next.channel == channel:
                self._next = None
                self._answers.append((channel, Closed()))
            case Close() if job:
                job.close("it was stopped")
            case _:
                self._answers.append((command.channel, Closed()))

    def advance(self, now: float) -> tuple[list[tuple[int, ToSwitch]], list[tuple[str, Answer]]]:
        messages: list[tuple[int, ToSwitch]] = []
        answers, self._answers = self._answers, []
        for channel, job in list(self._jobs.items()):
            if not self._must_wait(job):
                job.advance(now)
            messages += job.messages
            answers += ((channel, answer) for answer in job.answers)
            job.messages, job.answers = [], []
            if job.ended:
                del self._jobs[channel]
        if self._start_next(now):
            more_messages, more_answers = self.advance(now)
            return messages + more_messages, answers + more_answers
        return messages, answers

    def _start_next(self, now: float) -> bool:
        """An update that was cut off first takes its redirects down, or their packets are lost."""
        command, jobs = self._next, self._jobs.values()
        if command is None or any(isinstance(job, UpdateJob) for job in jobs):
            return False
        if isinstance(command, Open):
            job: ReadJob = UpdateJob(command.setup, self._board, now, command.edges_only)
        elif any(job.changes_rules for job in jobs):
            return False
        else:
            job = DiscoverJob(command, self._board, now)
        self._jobs[command.channel], self._next = job, None
        return True

    def _start_if_idle(self, channel: str, job: ReadJob) -> None:
        if any(other.changes_rules for other in self._jobs.values()):
            job.close("an update, a sample or another profile was running")
        self._jobs[channel] = job

    def _must_wait(self, job: ReadJob) -> bool:
        """An update starts only when the rules of a profile or a sample have left the tables."""
        is_starting = isinstance(job, UpdateJob) and not job.has_read
        return is_starting and any(x.changes_rules and x is not job for x in self._jobs.values())

    def abandon(self, reason: str) -> None:
        """End every job that changes rules: no one is listening to it any more."""
        if self._next:
            self._answers.append((self._next.channel, Closed()))
            self._next = None
        for channel, job in list(self._jobs.items()):
            job.close(reason)
            if isinstance(job, UpdateJob) and not job.is_migrating:
                del self._jobs[channel]
                self._answers.append((channel, Closed()))
