"""One edge switch, as a migration's tasks see it. A task is a generator that yields its waits."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, TypeVar

from updater.acks.dispatcher import BARRIER_DEADLINE_SECONDS, Dispatcher, Receipt
from updater.acks.methods import Method, migration_method
from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.acks.states import Technique
from updater.network.clock import Clock
from updater.network.messages import (
    FlowMod,
    FlowStats,
    FromSwitch,
    PacketIn,
    Refusal,
    Removed,
    TableReply,
    TableRequest,
    ToSwitch,
)
from updater.network.rule import INGRESS_COOKIE, Rule, RuleKey

T = TypeVar("T")
Resume = Callable[[Any], None]
Task = Generator[Callable[[Resume], object], Any, T]
Write = Callable[[int], ToSwitch]
"""Makes a flow-mod, given its xid."""

COUNTER_LAG_SECONDS = 0.5
"""How old a switch's counters and idle timers may be. Open vSwitch refreshes them this often."""
_TRAVEL_SECONDS = 0.1
_ENTRIES_PER_SECOND = 2000
_LEAST_GAP_SECONDS = 0.02


class MigrationError(Exception):
    """A round cannot go on. The message says why."""


def deletion(rule: Rule) -> Write:
    """What removes this rule."""
    return partial(FlowMod, rule=rule, delete=True)


@dataclass
class Listing:
    """The ingress rules and all above them, as they were some time after `asked_at`."""

    asked_at: float
    ingresses: dict[RuleKey, tuple[Rule, int]] = field(default_factory=dict)
    entries: dict[RuleKey, FlowStats] = field(default_factory=dict)


class EdgeSwitch:
    """Writes to one switch and reads its counters, and resumes the tasks that wait for that."""

    def __init__(
        self,
        switch: str,
        setup: AckSetup,
        clock: Clock,
        dispatcher: Dispatcher,
        xids: Iterator[int],
        profile: Callable[[], Profile | None],
    ) -> None:
        self.switch = switch
        self.description = setup.descriptions.get(switch, "")
        self.clock = clock
        self.outbox: list[ToSwitch] = []
        self.listeners: dict[int, Callable[[PacketIn | Removed], None]] = {}
        """By cookie."""
        self.counters: list[Callable[[Listing], None]] = []
        """Each is shown every listing, before any message that follows it."""
        self.trouble = ""
        """Why nothing more can be done on this switch. No task runs after that."""
        self._technique = setup.technique_of(switch)
        self._settings = setup.settings
        self._dispatcher = dispatcher
        self._xids = xids
        self._profile = profile
        self._serials = count(INGRESS_COOKIE + 1)
        self._busy_until = 0.0
        self._readers: list[Resume] = []
        self._reading: tuple[int, Listing, list[Resume]] | None = None
        self._read_again_at = 0.0

    @property
    def now(self) -> float:
        """The time in seconds."""
        return self.clock.now

    @property
    def method(self) -> Method:
        """How a write is known to work."""
        return migration_method(self._technique, self._profile())

    @property
    def lag_seconds(self) -> float:
        """From a barrier reply until the changes before it work."""
        profile, method = self._profile(), self.method
        if method.technique is Technique.TIMEOUT:
            return max(self._settings.lag_seconds, profile.lag_bound if profile else 0)
        is_believed = method.technique is Technique.BARRIER and not method.confirms
        return profile.lag_bound if profile and not is_believed else 0

    @property
    def unanswered_seconds(self) -> float:
        """How overdue the listing that was asked for is."""
        if self._reading is None:
            return 0
        return self.now - max(self._reading[1].asked_at, self._busy_until) - self.lag_seconds

    def effect_seconds(self, changes: int = 1) -> float:
        """The longest that so many changes may take to work, if they are sent now."""
        backlog = max(0, self._busy_until - self.now) + changes * self._seconds_per_change()
        return backlog + self.lag_seconds + _TRAVEL_SECONDS

    def new_cookie(self) -> int:
        """A cookie that no redirect or sub-rule on the switch has."""
        return next(self._serials)

    def start(self, task: Task[None]) -> None:
        """Run a task up to its first wait."""
        self._resume(task, None)

    def sleep(self, seconds: float) -> Task[None]:
        """Return after so long."""
        yield lambda resume: self.clock.call_later(seconds, resume, None)

    def read(self) -> Task[Listing]:
        """Return a listing that was asked for after this call."""
        listing: Listing = yield self._readers.append
        return listing

    def write(self, *writes: Write, heard: Callable[[bool], None] = lambda _: None) -> Task[None]:
        """Return once they all work. Raises MigrationError if the switch refuses one.

        That takes the switch's lag too. `heard` is told sooner, at the last barrier reply and at
        each refusal, whether the switch has accepted them so far.
        """
        refusals: list[str] = []
        left = len(writes)

        def refused(reason: str) -> None:
            refusals.append(reason)
            heard(False)

        def send(resume: Resume) -> None:
            def answered() -> None:
                nonlocal left
                left -= 1
                if not left:
                    heard(not refusals)
                    waits_for_model = self.method.technique is Technique.ADAPTIVE
                    taken_at = max(self.now, expected_at) if waits_for_model else self.now
                    self.clock.call_at(taken_at + self.lag_seconds, resume, None)

            for write in writes:
                self.send(write, Receipt(answered, refused, self.give_up))
            expected_at = self._busy_until

        if writes:
            yield send
        if refusals:
            raise MigrationError(f"{self.switch} refused a rule: {refusals[0]}")

    def send(self, write: Write, receipt: Receipt) -> None:
        """Send one change, without waiting for it."""
        self._busy_until = max(self._busy_until, self.now) + self._seconds_per_change()
        self._dispatcher.send(self.switch, write, receipt)

    def give_up(self, reason: str) -> None:
        """Run no task any more."""
        self.trouble = self.trouble or reason

    def pump(self) -> None:
        """Ask for a listing, if a task waits for one and the switch has had a pause."""
        if self._readers and not self._reading and self.now >= self._read_again_at:
            xid = next(self._xids)
            self._reading, self._readers = (xid, Listing(self.now), self._readers), []
            self.outbox.append(TableRequest(xid, ingresses_only=True))
            self.clock.call_later(BARRIER_DEADLINE_SECONDS, self._check_reading, xid)

    def receive(self, message: FromSwitch) -> None:
        """Take any message from the switch."""
        if isinstance(message, PacketIn | Removed):
            if listener := self.listeners.get(message.cookie):
                listener(message)
        elif isinstance(message, TableReply | Refusal) and self._is_awaited(message.xid):
            if isinstance(message, Refusal):
                self.give_up(f"{self.switch} refused to list its counters: {message.reason}")
            else:
                self._take_part(message)

    def _is_awaited(self, xid: int) -> bool:
        return self._reading is not None and self._reading[0] == xid

    def _take_part(self, part: TableReply) -> None:
        assert self._reading
        _, listing, readers = self._reading
        listing.ingresses |= {r.key: (r, n) for r, n in zip(part.rules, part.packets, strict=True)}
        listing.entries |= {flow_stats.key: flow_stats for flow_stats in part.transient}
        if part.more:
            return
        self._reading = None
        gap = (len(listing.ingresses) + len(listing.entries)) / _ENTRIES_PER_SECOND
        self._read_again_at = self.now + max(gap, _LEAST_GAP_SECONDS)
        self.clock.call_at(self._read_again_at, self.pump)
        highest = max((flow_stats.cookie for flow_stats in listing.entries.values()), default=0)
        self._serials = count(max(next(self._serials), highest + 1))
        for call in (*self.counters, *readers):
            call(listing)

    def _check_reading(self, xid: int) -> None:
        if self._is_awaited(xid):
            self.give_up(f"{self.switch} listed no counters for {BARRIER_DEADLINE_SECONDS:g} s")

    def _seconds_per_change(self) -> float:
        profile = self._profile()
        return profile.seconds_per_change(0) if profile else 0

    def _resume(self, task: Task[None], value: object) -> None:
        if not self.trouble and (wait := _next_wait(task, value)):
            wait(partial(self._resume, task))


def _next_wait(task: Task[None], value: object) -> Callable[[Resume], object] | None:
    try:
        return task.send(value)
    except StopIteration:
        return None


def idle_seconds(heartbeat_seconds: float, effect_seconds: float) -> int:
    """A sub-rule outlasts any pause in a flow, and also the three changes of its handover."""
    return math.ceil(max(heartbeat_seconds, 3 * effect_seconds + 0.5) + COUNTER_LAG_SECONDS)
