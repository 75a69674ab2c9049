"""The controller's logic: it passes commands and switches' messages to the jobs."""

from itertools import count

from updater.execution.commands import (
    Answer,
    Close,
    Closed,
    Command,
    CutOver,
    Halt,
    Measure,
    Observe,
    Open,
    ReadTables,
    Submit,
)
from updater.execution.jobs import ProfileJob, ReadJob, Switchboard, UpdateJob
from updater.execution.observing import CountJob, SampleJob
from updater.network.messages import FromSwitch, Identity, ToSwitch


class Agent:
    """Switches are known by dpid. `advance` hands out the messages and answers that are due.

    Only one update is open at a time, and no switch is profiled or sampled while one is.
    """

    def __init__(self) -> None:
        self._board = Switchboard({}, (number % 2**32 for number in count(1)))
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
            case ReadTables(channel, dpids, at_rest):
                self._jobs[channel] = ReadJob(dpids, self._board, now, at_rest)
            case Open(channel, setup):
                self._make_way()
                self._jobs[channel] = UpdateJob(setup, self._board, now)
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
        return messages, answers

    def _start_if_idle(self, channel: str, job: ReadJob) -> None:
        if any(other.changes_rules for other in self._jobs.values()):
            job.close("an update, a sample or another profile was running")
        self._jobs[channel] = job

    def _must_wait(self, job: ReadJob) -> bool:
        """An update starts only when the rules of a profile or a sample have left the tables."""
        is_starting = isinstance(job, UpdateJob) and not job.has_read
        return is_starting and any(x.changes_rules and x is not job for x in self._jobs.values())

    def _make_way(self) -> None:
        for channel, job in list(self._jobs.items()):
            job.close("an update started")
            if isinstance(job, UpdateJob):
                del self._jobs[channel]
                self._answers.append((channel, Closed()))
