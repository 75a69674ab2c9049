"""The controller's jobs. Each reads the tables first."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from updater.acks.known_table import top_rules
from updater.acks.probing.marks import MARKINGS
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
from updater.execution.controller.table_copy import TableCopy
from updater.execution.controller.table_reading import Reading
from updater.execution.controller.update_engine import UpdateEngine
from updater.network.configuration import ProbeField, Settings
from updater.network.messages import FromSwitch, Identity, PortChange, Sweep, ToSwitch
from updater.network.rule import PROBE_COOKIE, Rule, Tables
from updater.network.topology import Port, Topology
from updater.profiling.profiler import Profiler, ProfileRequest

_PROGRESS_SECONDS = 0.2
"""Each report names every switch, so one for each step would cost the square of their number."""


@dataclass(frozen=True)
class ConnectedSwitches:
    """The connected switches by dpid, each with its identity once it has given it."""

    connected: dict[int, Identity | None]
    xids: Iterator[int]
    copies: dict[int, TableCopy] = field(default_factory=dict)
    first_tables: dict[int, int] = field(default_factory=dict)
    """Where Cutover's own rules go, as the last profile or update had it."""


def _dpids(topology: Topology) -> dict[str, int]:
    return {name: switch.dpid for name, switch in topology.switches.items()}


def _have_same_network(one: AckSetup, other: AckSetup) -> bool:
    facts = [(_dpids(x.topology), x.topology.peers, x.own) for x in (one, other)]
    return facts[0] == facts[1]


class ReadJob:
    """Fills `messages` and `answers`, for its owner to empty."""

    changes_rules = False

    def __init__(
        self,
        dpids: Mapping[str, int],
        switches: ConnectedSwitches,
        now: float,
        at_rest: bool = False,
        settings: Settings | None = None,
        counts: bool = False,
        known: Mapping[str, str] | None = None,
    ) -> None:
        self._known = known or {}
        self._counts = counts
        self.ended = False
        self._at_rest = at_rest
        self.answers: list[Answer] = []
        self._switches = switches
        self._dpids = dpids
        self._names = {dpid: name for name, dpid in dpids.items()}
        # A job that names no known versions, not even none, gets a whole listing with counters.
        is_whole = counts or known is None
        self._reading = Reading(
            dpids, switches.connected, switches.xids, now, settings, switches.copies, is_whole
        )
        self.has_read = False
        self._gone: set[str] = set()
        self._machine: UpdateEngine | Profiler | None = None
        self.messages = list(self._reading.requests)

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        if not self.has_read:
            return self._reading.deadline
        return self._machine.wake_at if self._machine else None

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        """Take a message from a switch, which may be for another job."""
        name = self._names.get(dpid)
        if self._machine is None:
            asked = len(self._reading.requests)
            self._reading.receive(dpid, message, now)
            self.messages += self._reading.requests[asked:]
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
        """Do what is due by now."""
        if not self.has_read and self._reading.is_over(now):
            self.has_read = True
            self._begin(now)

    def _begin(self, now: float) -> None:
        reading = self._reading
        for name in sorted(reading.holding) if self._at_rest else ():
            reading.problems[name] = (
                f"{name} still keeps live flows for a per-flow update that did not finish. "
                "Resume that update, or wait until they end"
            )
        self._tell_tables()
        self.ended = True

    def _tell_tables(self, top: Tables | None = None) -> None:
        read, changes = self._reading, {}
        for name in () if self._counts else read.tables.keys() & self._known.keys():
            # Another job may have moved the copy on, and then only the whole table is exact.
            copy = self._switches.copies[self._dpids[name]]
            since = copy.changes_since(self._known[name])
            if since is not None and copy.version == read.versions[name]:
                changes[name] = since
        tables = {name: rules for name, rules in read.tables.items() if name not in changes}
        rest = read.packets if self._counts else {}, read.absent, sorted(read.holding)
        told = TablesRead(tables, read.problems, read.ports, *rest, versions=read.versions)
        self.answers.append(replace(told, changes=changes, remarks=read.remarks, top=top or {}))

    def _identities(self) -> dict[str, Identity]:
        told = {name: self._switches.connected.get(dpid) for name, dpid in self._dpids.items()}
        return {name: identity for name, identity in told.items() if identity}

    def _start(self, machine: UpdateEngine | Profiler) -> None:
        self._machine = machine
        for name in self._gone:
            machine.disconnected(name)

    def _send(self, messages: Iterable[tuple[str, ToSwitch]]) -> None:
        self.messages += ((self._dpids[n], each) for n, each in messages if n not in self._gone)


class UpdateJob(ReadJob):
    """One open update, or this controller's share of it."""

    changes_rules = True

    def __init__(
        self,
        setup: AckSetup,
        switches: ConnectedSwitches,
        now: float,
        edges_only: bool = False,
        known: Mapping[str, str] | None = None,
        share: str = "",
    ) -> None:
        dpids = _dpids(setup.topology)
        own = {name: dpid for name, dpid in dpids.items() if setup.owns(name)}
        super().__init__(own, switches, now, settings=setup.settings, known=known or {})
        # Probes leave from, and are caught at, the neighbours that other controllers have.
        near = {far.switch for name in own for far in setup.topology.peers[name].values()}
        self._dpids = own | {name: dpids[name] for name in near}
        self._names = {dpid: name for name, dpid in self._dpids.items()}
        self.share = share
        self._edges_only = edges_only
        self._setup = setup
        self._engine: UpdateEngine | None = None
        self._closing = False

    def _begin(self, now: float) -> None:
        is_share = self._setup.own is not None
        self._tell_tables({n: top_rules(x) for n, x in self._reading.tables.items() if is_share})

    def has_sent(self, frame: bytes) -> bool:
        """Whether the frame is one of this update's probes."""
        return self._engine is not None and self._engine.has_sent(frame)

    @property
    def is_migrating(self) -> bool:
        """Whether an edge switch is still moving flows."""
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
        """Note a rule that another controller has put on a switch."""
        if self._engine:
            self._engine.take_note(switch, rule)

    def submit(
        self,
        changes: Iterable[Change],
        now: float,
        top: Tables | None = None,
        others: Iterable["UpdateJob"] = (),
    ) -> None:
        """`others` are the updates that are open beside it."""
        if not self._reading.is_over(now) or self._reading.problems:
            self.close("the tables are not known")
            return
        if self._engine is None:
            running = [job for job in others if job._engine and not job._gone]
            if running and not _have_same_network(running[0]._setup, self._setup):
                self.close("another update is at work on a different topology")
                return
            self._engine = self._new_engine(now, top or {}, running[0]._engine if running else None)
            self._start(self._engine)
            if self._gone:
                self._engine.withdraw()
        self._engine.submit(changes, now)

    def _new_engine(self, now: float, top: Tables, beside: UpdateEngine | None) -> UpdateEngine:
        firmware = {name: told.description for name, told in self._identities().items()}
        profiles = self._setup.profiles.items()
        fresh = {name: p for name, p in profiles if p.description == firmware.get(name, "")}
        self._switches.first_tables.update(
            (self._dpids[n], x.first_table) for n, x in fresh.items() if n in self._dpids
        )
        tables: dict[str, Iterable[Rule]] = dict(top)
        for name in () if self._edges_only else self._reading.tables:
            tables[name] = self._switches.copies[self._dpids[name]].known_table(beside is not None)
        setup = replace(self._setup, profiles=fresh, descriptions=firmware)
        return UpdateEngine(setup, tables, now, self._switches.xids, beside)

    def drop(self) -> None:
        """End at once, without a word to the switches."""
        if self._engine:
            self._engine.leave()

    def halt(self) -> None:
        """Bring the migrations to rest."""
        if self._engine:
            self._engine.halt()

    def cut_over(self) -> None:
        """Move the flows that are still on their old paths."""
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
            if self._engine:
                self._engine.leave()
            self.answers.append(Closed())
            self.ended = True


class ProfileJob(ReadJob):
    """Measures switches, and tells of its progress."""

    changes_rules = True

    def __init__(self, request: ProfileRequest, switches: ConnectedSwitches, now: float) -> None:
        peers = request.topology.peers
        near = {far.switch for name in request.switches for far in peers[name].values()}
        dpids = _dpids(request.topology)
        super().__init__(
            {name: dpids[name] for name in near.union(request.switches)},
            switches,
            now,
            settings=request.settings,
            known={},
        )
        self._request = request
        self._profiler: Profiler | None = None
        self._interruption = ""
        self._tell_at = now
        self._told: Mapping[str, tuple[float, str]] = {}

    def close(self, reason: str) -> None:
        self._interruption = reason

    def _begin(self, now: float) -> None:
        tables, xids = self._reading.tables, self._switches.xids
        self._profiler = Profiler(self._request, tables, self._identities(), now, xids)
        self._start(self._profiler)

    def advance(self, now: float) -> None:
        super().advance(now)
        if (profiler := self._profiler) is None:
            return
        if self._interruption:
            profiler.interrupt(self._interruption)
        self._send(profiler.advance(now))
        if now >= self._tell_at and profiler.progress != self._told:
            self._told, self._tell_at = dict(profiler.progress), now + _PROGRESS_SECONDS
            self.answers.append(Measuring(self._told))
        if profiler.ended:
            problems = {
                n: self._reading.problems.get(n, why) for n, why in profiler.problems.items()
            }
            firsts = profiler.first_tables.items()
            self._switches.first_tables.update((self._dpids[name], table) for name, table in firsts)
            self.answers.append(Measured(profiler.profiles, problems))
            self.ended = True


class DscpSweepJob(ReadJob):
    """Catch rules by source address name no Ethernet type, so these deletions leave them alone."""

    def __init__(self, dpids: Mapping[str, int], switches: ConnectedSwitches, now: float) -> None:
        super().__init__({}, switches, now)
        self.messages += (
            (dpid, Sweep(next(switches.xids), PROBE_COOKIE, kind))
            for dpid in dpids.values()
            if dpid in switches.connected
            for kind in MARKINGS[ProbeField.DSCP].kinds
        )

    def _begin(self, now: float) -> None:
        self.answers.append(Closed())
        self.ended = True
