"""The controller's logic: it reads tables and runs the acks of the one open update."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count

from updater.acks.engine import AckEngine, AckSetup
from updater.execution.commands import (
    Answer,
    Close,
    Closed,
    Command,
    Open,
    ReadTables,
    Reports,
    Submit,
    TablesRead,
)
from updater.network.messages import FromSwitch, Refusal, TableReply, TableRequest, ToSwitch
from updater.network.rule import Rule

READ_DEADLINE_SECONDS = 15.0


@dataclass(eq=False)
class _Reading:
    channel: str
    deadline: float
    awaited: dict[tuple[int, int], str] = field(default_factory=dict)
    """The switch's name, by dpid and xid."""
    tables: dict[str, list[Rule]] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)

    def fail(self, key: tuple[int, int], problem: str) -> None:
        name = self.awaited.pop(key)
        del self.tables[name]
        self.problems[name] = f"{name} {problem}"


@dataclass
class _Run:
    setup: AckSetup
    reading: _Reading
    names: dict[int, str]
    engine: AckEngine | None = None
    gone: set[int] = field(default_factory=set)
    closing: bool = False


class Agent:
    """Switches are known by dpid. `advance` hands out the messages and answers that are due."""

    def __init__(self) -> None:
        self.connected: set[int] = set()
        self._xids = (number % 2**32 for number in count(1))
        self._readings: list[_Reading] = []
        self._run: _Run | None = None
        self._messages: list[tuple[int, ToSwitch]] = []
        self._answers: list[tuple[str, Answer]] = []

    @property
    def wake_at(self) -> float | None:
        times = [reading.deadline for reading in self._readings]
        if self._run and self._run.engine and self._run.engine.wake_at is not None:
            times.append(self._run.engine.wake_at)
        return min(times, default=None)

    def connect(self, dpid: int) -> None:
        self.connected.add(dpid)

    def disconnect(self, dpid: int) -> None:
        self.connected.discard(dpid)
        for reading in self._readings:
            for key in [key for key in reading.awaited if key[0] == dpid]:
                reading.fail(key, "disconnected while its rules were read")
        if self._run and dpid in self._run.names:
            self._run.gone.add(dpid)
            if self._run.engine:
                self._run.engine.disconnected(self._run.names[dpid])

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        if isinstance(message, TableReply | Refusal):
            for reading in self._readings:
                if (dpid, message.xid) in reading.awaited:
                    self._take_part(reading, (dpid, message.xid), message, now)
                    return
        run = self._run
        if run and run.engine and dpid in run.names and dpid not in run.gone:
            run.engine.receive(run.names[dpid], message, now)

    def obey(self, command: Command, now: float) -> None:
        run = self._run if self._run and self._run.reading.channel == command.channel else None
        match command:
            case ReadTables(channel, dpids):
                self._read(channel, dpids, now)
            case Open(channel, setup):
                if self._run:
                    self._answers.append((self._run.reading.channel, Closed()))
                dpids = {name: switch.dpid for name, switch in setup.topology.switches.items()}
                names = {dpid: name for name, dpid in dpids.items()}
                self._run = _Run(setup, self._read(channel, dpids, now), names)
            case Submit(_, changes) if run and not run.reading.awaited and not run.reading.problems:
                if run.engine is None:
                    run.engine = AckEngine(run.setup, run.reading.tables, now, self._xids)
                    for dpid in run.gone:
                        run.engine.disconnected(run.names[dpid])
                run.engine.submit(changes)
            case Close() if run:
                run.closing = True
            case _:
                self._answers.append((command.channel, Closed()))

    def advance(self, now: float) -> tuple[list[tuple[int, ToSwitch]], list[tuple[str, Answer]]]:
        for reading in list(self._readings):
            for key in list(reading.awaited) if now >= reading.deadline else ():
                reading.fail(key, f"did not list its rules within {READ_DEADLINE_SECONDS:g} s")
            if not reading.awaited:
                self._readings.remove(reading)
                self._answers.append(
                    (reading.channel, TablesRead(reading.tables, reading.problems))
                )
        if self._run:
            self._advance_run(self._run, now)
        messages, self._messages = self._messages, []
        answers, self._answers = self._answers, []
        return messages, answers

    def _advance_run(self, run: _Run, now: float) -> None:
        if run.engine:
            messages, reports = run.engine.advance(now)
            for name, message in messages:
                if (dpid := run.setup.topology.switches[name].dpid) not in run.gone:
                    self._messages.append((dpid, message))
            if reports:
                self._answers.append((run.reading.channel, Reports(tuple(reports))))
        if run.closing and (run.engine is None or run.engine.settled):
            self._answers.append((run.reading.channel, Closed()))
            self._run = None

    def _read(self, channel: str, dpids: Mapping[str, int], now: float) -> _Reading:
        reading = _Reading(channel, now + READ_DEADLINE_SECONDS)
        for name, dpid in dpids.items():
            if dpid in self.connected:
                xid = next(self._xids)
                reading.awaited[dpid, xid] = name
                reading.tables[name] = []
                self._messages.append((dpid, TableRequest(xid)))
            else:
                reading.problems[name] = f"{name} (dpid {dpid:#x}) is not connected"
        self._readings.append(reading)
        return reading

    @staticmethod
    def _take_part(
        reading: _Reading, key: tuple[int, int], part: TableReply | Refusal, now: float
    ) -> None:
        if isinstance(part, Refusal):
            reading.fail(key, f"refused to list its rules: {part.reason}")
        elif part.unreadable:
            reading.fail(key, f"holds a rule that Cutover cannot plan with ({part.unreadable[0]})")
        else:
            reading.deadline = now + READ_DEADLINE_SECONDS
            reading.tables[reading.awaited[key]] += part.rules
            if not part.more:
                del reading.awaited[key]
