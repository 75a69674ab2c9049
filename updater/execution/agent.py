"""The controller's logic: it passes commands and switches' messages to the jobs."""

from itertools import count

from updater.execution.commands import (
    Answer,
    Close,
    Closed,
    Command,
    Measure,
    Open,
    ReadTables,
    Submit,
)
from updater.execution.jobs import ProfileJob, ReadJob, Switchboard, UpdateJob
from updater.network.messages import FromSwitch, Identity, ToSwitch


class Agent:
    """Switches are known by dpid. `advance` hands out the messages and answers that are due.

    Only one update is open at a time, and no switch is profiled while one is.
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
            case ReadTables(channel, dpids):
                self._jobs[channel] = ReadJob(dpids, self._board, now)
            case Open(channel, setup):
                self._make_way()
                self._jobs[channel] = UpdateJob(setup, self._board, now)
            case Measure(channel, request):
                busy = any(type(other) is not ReadJob for other in self._jobs.values())
                self._jobs[channel] = ProfileJob(request, self._board, now)
                if busy:
                    self._jobs[channel].close("an update or another profile was running")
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

    def _must_wait(self, job: ReadJob) -> bool:
        """An update starts only when an interrupted profile's rules have left the tables."""
        is_starting = isinstance(job, UpdateJob) and not job.has_read
        return is_starting and any(isinstance(other, ProfileJob) for other in self._jobs.values())

    def _make_way(self) -> None:
        for channel, job in list(self._jobs.items()):
            job.close("an update started")
            if isinstance(job, UpdateJob):
                del self._jobs[channel]
                self._answers.append((channel, Closed()))
