"""Profiling switches side by side, and clearing up afterwards."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.profile import Profile
from updater.network.actions import ReservedPort
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.messages import (
    FromSwitch,
    Identity,
    Part,
    Sweep,
    TableFeatures,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.network.rule import PROFILE_COOKIE, FlowTable, Tables
from updater.network.topology import Port, Topology
from updater.profiling.features import empty_table, first_table, merged
from updater.profiling.measurement import Measurement, MeasurementError, Task, pause
from updater.profiling.testbed import MAX_TEST_RULES, Testbed

log = logging.getLogger(__name__)

_LINKS_TRIED = 2
_FEATURES_SECONDS = 5
_LIFETIME_SECONDS, _FILL_LIFETIME_SECONDS = 45, 240
_SAFETY_SECONDS = 5
"""Test packets stop this long before the rules that catch them expire."""


@dataclass(frozen=True)
class ProfileRequest:
    """Which switches of a network to measure."""

    topology: Topology
    settings: Settings
    switches: Sequence[str]
    fill: bool = False
    """Also add rules until the table is full."""
    at_once: int = 8
    """How many are measured side by side. They queue behind each other's test packets."""


@dataclass(eq=False)
class _Running:
    switch: str | None
    task: Task[None]
    ends_at: float
    is_due: Callable[[], bool] = lambda: True


class Profiler:
    """Events and the time go in; `advance` hands out messages. `tables` has the switches that can
    be reached. Its rules are swept away at the end, and expire if it never gets there."""

    def __init__(
        self,
        request: ProfileRequest,
        tables: Tables,
        identities: Mapping[str, Identity],
        now: float,
        xids: Iterator[int] | None = None,
    ) -> None:
        self.profiles: dict[str, Profile] = {}
        self.problems: dict[str, str] = {}
        self.progress = dict.fromkeys(request.switches, (0.0, "Waiting its turn"))
        self.ended = False
        self._request = request
        self._tables = {name: FlowTable(rules) for name, rules in tables.items()}
        self._identities = identities
        self._clock = Clock(now)
        self._dispatcher = Dispatcher(
            request.topology, self._clock, xids or count(1), request.settings.drain_seconds
        )
        self._lifetime = _FILL_LIFETIME_SECONDS if request.fill else _LIFETIME_SECONDS
        self._queue = deque(request.switches)
        self._running: list[_Running] = []
        self._touched: set[str] = set()
        self._numbers = count()
        self._sweeping = False
        self.first_tables: dict[str, int] = {}
        self._features: dict[str, tuple[TableFeatures, ...] | None] = {}

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        return self._clock.next_due

    def receive(self, switch: str, message: FromSwitch, now: float) -> None:
        """Take a message from a switch."""
        self._clock.now = max(self._clock.now, now)
        self._dispatcher.receive(switch, message)

    def disconnected(self, switch: str) -> None:
        """A switch that restarts has lost the rules that keep test packets from the hosts."""
        self._dispatcher.give_up(switch, "it disconnected")
        self._tables.pop(switch, None)
        if switch in self._touched:
            self.interrupt(f"{switch} disconnected")

    def interrupt(self, reason: str) -> None:
        """Stop measuring, and go on to clear up."""
        for switch in [*self._queue, *(each.switch for each in self._running)]:
            if switch is not None:
                self._fail(switch, reason)
        self._queue.clear()
        self._running = [each for each in self._running if each.switch is None]

    def advance(self, now: float) -> list[tuple[str, ToSwitch]]:
        """Return the messages to send."""
        self._clock.catch_up(now)
        while self._start_next() or any(self._step(each) for each in list(self._running)):
            pass
        return self._dispatcher.take_messages()

    def _start_next(self) -> bool:
        if self._queue and len(self._running) < self._request.at_once:
            switch = self._queue.popleft()
            ends_at = self._clock.now + self._lifetime - _SAFETY_SECONDS
            self._running.append(_Running(switch, self._measure(switch), ends_at))
        elif not self._running and not self._sweeping:
            self._sweeping = True
            self._running.append(_Running(None, self._sweep(), float("inf")))
        else:
            return False
        return True

    def _step(self, running: _Running) -> bool:
        """Resume a task if it is due, and return whether it was."""
        if not running.is_due():
            return False
        try:
            if self._clock.now > running.ends_at:
                raise MeasurementError("it is too slow to measure in time")
            condition, seconds = next(running.task)
        except (StopIteration, MeasurementError) as end:
            self._running.remove(running)
            if isinstance(end, MeasurementError) and running.switch:
                self._fail(running.switch, str(end))
            return True
        until = self._clock.now + seconds
        self._clock.call_at(until, lambda: None)
        running.is_due = lambda: self._clock.now >= until or condition()
        return True

    def _fail(self, switch: str, reason: str) -> None:
        log.debug("%s is not measured: %s", switch, reason)
        self.problems[switch] = reason
        self.progress[switch] = (1.0, f"Not measured: {reason}")

    def _testbeds(self, switch: str) -> Iterator[Testbed]:
        """By way of a neighbour if possible, and else through the switch's own table."""
        peers = self._request.topology.peers[switch].items()
        links = [(Port(switch, n), far) for n, far in peers if far.switch != switch]
        own = Port(switch, ReservedPort.CONTROLLER.value)
        testbeds = [
            Testbed(entry, far, next(self._numbers), self._lifetime, self._clock, self._dispatcher)
            for entry, far in (*links, (own, own))
            if far.switch in self._tables
        ]
        for testbed in testbeds:
            testbed.first_tables = self.first_tables
        clear = [testbed for testbed in testbeds if testbed.is_clear(self._tables)]
        if not clear:
            raise MeasurementError("its rules at priority 65534 or 65535 would take test packets")
        yield from clear if len(clear) <= _LINKS_TRIED else [*clear[:_LINKS_TRIED], clear[-1]]

    def _measure(self, switch: str) -> Task[None]:
        if switch not in self._tables:
            raise MeasurementError("it is not connected")
        near = {far.switch for far in self._request.topology.peers[switch].values()}
        yield from self._read_features({switch, *near} & self._tables.keys())
        if switch not in self._tables:
            raise MeasurementError("it disconnected")
        features, first = self._features[switch] or (), self.first_tables.get(switch, 0)
        spare = empty_table(features, self._tables[switch], first)
        occupancy = len(self._tables[switch])
        size = self._request.topology.switches[switch].table_size
        identity = self._identities.get(switch) or Identity("", ("1.3",), 0)
        for testbed in self._testbeds(switch):
            self._touched |= {switch, testbed.far.switch}
            room = MAX_TEST_RULES if size is None else size - occupancy
            measurement = Measurement(testbed, occupancy, room, partial(self._tell, switch))
            lag, is_harmless = self._request.settings.lag_seconds, testbed.is_harmless(self._tables)
            if (yield from measurement.prepare(lag, is_harmless)):
                profile = yield from measurement.run(identity, self._request.fill, spare)
                self.profiles[switch] = replace(profile, features=features, first_table=first)
                self._tell(switch, 1.0, "Measured")
                return
            occupancy += testbed.rules_added
        raise MeasurementError("no test packet came back")

    def _read_features(self, switches: set[str]) -> Task[None]:
        def take(name: str, replies: list[TableReply]) -> None:
            is_whole = any(reply.is_last for reply in replies)
            found = merged(each for reply in replies if is_whole for each in reply.features)
            self._features[name] = found
            self.first_tables[name] = first_table(found, self._tables.get(name) or FlowTable())

        for name in sorted(switches - self._features.keys()):
            self._features[name] = None
            self._dispatcher.read(name, [TableRequest(0, part=Part.FEATURES)], partial(take, name))
        yield (lambda: all(self._features[x] is not None for x in switches)), _FEATURES_SECONDS

    def _tell(self, switch: str, share: float, doing: str) -> None:
        log.debug("profiling %s: %s", switch, doing)
        self.progress[switch] = (share, doing)

    def _sweep(self) -> Task[None]:
        settings = self._request.settings
        lags = [profile.lag_bound for profile in self.profiles.values()]
        # Test packets and late rules must be out of the way first.
        is_orderly = self._touched == self.profiles.keys()
        lag = max(lags, default=0) if is_orderly else max([settings.lag_seconds, *lags])
        yield pause(max(lag, self._dispatcher.flight_seconds) if self._touched else 0)
        waiting = self._touched & self._tables.keys()
        for switch in sorted(waiting):
            over = partial(lambda switch, *_: waiting.discard(switch), switch)
            self._dispatcher.send(
                switch, partial(Sweep, cookie=PROFILE_COOKIE), Receipt(over, over, over)
            )
        yield (lambda: not waiting), self._lifetime
        yield pause(lag if self._touched else 0)
        self.ended = True
