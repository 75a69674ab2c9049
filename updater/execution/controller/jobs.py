"""The controller's jobs. Each reads the tables first."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from updater.acks.setup import AckSetup
from updater.acks.states import Change
from updater.execution.commands import (
    Answer,
    Closed,
    Lost,
    Measured,
    Measuring,
    Migrating,
    PortDown,
    Reports,
    TablesRead,
)
from updater.execution.controller.table_reading import Reading
from updater.execution.controller.update_engine import UpdateEngine
from updater.network.configuration import Settings
from updater.network.messages import FromSwitch, Identity, PortChange, ToSwitch
from updater.network.rule import Rule
from updater.network.topology import Port, Topology
from updater.profiling.profiler import Profiler, ProfileRequest


@dataclass(frozen=True)
class ConnectedSwitches:
    """The connected switches by dpid, each with its identity once it has given it."""

    connected: dict[int, Identity | None]
    xids: Iterator[int]


def _dpids(topology: Topology) -> dict[str, int]:
    return {name: switch.dpid for name, switch in topology.switches.items()}


class ReadJob:
    """Fills `messages` and `answers`, for its owner to empty."""

    changes_rules = False

    def __init__(
        self,
        dpids: Mapping[str, int],
        board: ConnectedSwitches,
        now: float,
        at_rest: bool = False,
        settings: Settings | None = None,
        counts: bool = False,
    ) -> None:
        self._counts = counts
        self.ended = False
        self._at_rest = at_rest
        self.answers: list[Answer] = []
        self._board = board
        self._dpids = dpids
        self._names = {dpid: name for name, dpid in dpids.items()}
        self._reading = Reading(dpids, board.connected, board.xids, now, settings)
        self.has_read = False
        self._gone: set[str] = set()
        self._machine: UpdateEngine | Profiler | None = None
        self.messages = self._reading.requests

    @property
    def wake_at(self) -> float | None:
        if not self.has_read:
            return self._reading.deadline
        return self._machine.wake_at if self._machine else None

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        name = self._names.get(dpid)
        if self._machine is None:
            self._reading.receive(dpid, message, now)
        elif name is not None and name not in self._gone:
            self._machine.receive(name, message, now)

    def disconnected(self, dpid: int) -> None:
        """The switch takes no further part in the job, even if it comes back."""
        self._reading.disconnected(dpid)
        if name := self._names.get(dpid):
            self._gone.add(name)
            if self._machine:
                self._machine.disconnected(name)

    def close(self, reason: str) -> None:
        """Reading cannot be cut short, and need not be."""

    def advance(self, now: float) -> None:
        if not self.has_read and self._reading.is_over(now):
            self.has_read = True
            self._begin(now)

    def _begin(self, now: float) -> None:
        reading = self._reading
        for name in sorted(reading.holding) if self._at_rest else ():
            reading.problems[name] = (
                f"{name} still holds live flows for a per-flow update that did not finish. "
                "Resume that update, or wait until they end"
            )
        self._tell_tables()
        self.ended = True

    def _tell_tables(self) -> None:
        read = self._reading
        rest = read.packets if self._counts else {}, read.absent, sorted(read.holding)
        self.answers.append(TablesRead(read.tables, read.problems, read.ports, *rest))

    def _identities(self) -> dict[str, Identity]:
        told = {name: self._board.connected.get(dpid) for name, dpid in self._dpids.items()}
        return {name: identity for name, identity in told.items() if identity}

    def _start(self, machine: UpdateEngine | Profiler) -> None:
        self._machine = machine
        for name in self._gone:
            machine.disconnected(name)

    def _send(self, messages: Iterable[tuple[str, ToSwitch]]) -> None:
        self.messages += ((self._dpids[n], each) for n, each in messages if n not in self._gone)


class UpdateJob(ReadJob):
    changes_rules = True

    def __init__(
        self, setup: AckSetup, board: ConnectedSwitches, now: float, edges_only: bool = False
    ) -> None:
        super().__init__(_dpids(setup.topology), board, now, settings=setup.settings)
        self._edges_only = edges_only
        self._setup = setup
        self._engine: UpdateEngine | None = None
        self._closing = False

    def _begin(self, now: float) -> None:
        self._tell_tables()

    @property
    def is_migrating(self) -> bool:
        return self._engine is not None and self._engine.is_migrating

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        super().receive(dpid, message, now)
        if isinstance(message, PortChange) and not message.port.is_up and dpid in self._names:
            self.answers.append(PortDown(Port(self._names[dpid], message.port.number)))

    def disconnected(self, dpid: int) -> None:
        """Other switches' changes may rest on this one's, so no more of them are sent."""
        if dpid in self._names and self._names[dpid] not in self._gone:
            self.answers.append(Lost(self._names[dpid]))
        super().disconnected(dpid)
        if self._engine and dpid in self._names:
            self._engine.withdraw()

    def take_note(self, switch: str, rule: Rule) -> None:
        if self._engine:
            self._engine.take_note(switch, rule)

    def submit(self, changes: Iterable[Change], now: float) -> None:
        if not self._reading.is_over(now) or self._reading.problems:
            self.close("the tables are not known")
            return
        if self._engine is None:
            firmware = {name: told.description for name, told in self._identities().items()}
            profiles = self._setup.profiles.items()
            fresh = {name: p for name, p in profiles if p.description == firmware.get(name, "")}
            setup = replace(self._setup, profiles=fresh)
            tables = {} if self._edges_only else self._reading.tables
            self._engine = UpdateEngine(setup, tables, now, self._board.xids)
            self._start(self._engine)
            if self._gone:
                self._engine.withdraw()
        self._engine.submit(changes, now)

    def halt(self) -> None:
        if self._engine:
            self._engine.halt()

    def cut_over(self) -> None:
        if self._engine:
            self._engine.cut_over()

    def close(self, reason: str) -> None:
        self._closing = True
        self.halt()
        if self._engine:
            self._engine.withdraw()

    def advance(self, now: float) -> None:
        super().advance(now)
        if self._engine:
            messages, reports = self._engine.advance(now)
            self._send(messages)
            if statuses := self._engine.statuses:
                self.answers.append(Migrating(tuple(statuses.values())))
                statuses.clear()
            if reports:
                self.answers.append(Reports(tuple(reports)))
        if self._closing and (self._engine is None or self._engine.settled):
            self.answers.append(Closed())
            self.ended = True


class ProfileJob(ReadJob):
    changes_rules = True

    def __init__(self, request: ProfileRequest, board: ConnectedSwitches, now: float) -> None:
        peers = request.topology.peers
        near = {far.switch for name in request.switches for far in peers[name].values()}
        dpids = _dpids(request.topology)
        super().__init__(
            {name: dpids[name] for name in near.union(request.switches)},
            board,
            now,
            settings=request.settings,
        )
        self._request = request
        self._profiler: Profiler | None = None
        self._interruption = ""
        self._told: Mapping[str, tuple[float, str]] = {}

    def close(self, reason: str) -> None:
        self._interruption = reason

    def _begin(self, now: float) -> None:
        tables, xids = self._reading.tables, self._board.xids
        self._profiler = Profiler(self._request, tables, self._identities(), now, xids)
        self._start(self._profiler)

    def advance(self, now: float) -> None:
        super().advance(now)
        if (profiler := self._profiler) is None:
            return
        if self._interruption:
            profiler.interrupt(self._interruption)
        self._send(profiler.advance(now))
        if profiler.progress != self._told:
            self._told = dict(profiler.progress)
            self.answers.append(Measuring(self._told))
        if profiler.ended:
            problems = {
                n: self._reading.problems.get(n, why) for n, why in profiler.problems.items()
            }
            self.answers.append(Measured(profiler.profiles, problems))
            self.ended = True
