"""One update on the controller: plain changes go to the acks, and `migrate` steps to their edge."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import count

from updater.acks.dispatcher import Dispatcher
from updater.acks.engine import AckEngine
from updater.acks.setup import AckSetup
from updater.acks.states import Change, Report
from updater.execution.migration.edge import Edge
from updater.execution.migration.edge_switch import EdgeSwitch
from updater.execution.migration.status import EdgeStatus
from updater.network.clock import Clock
from updater.network.messages import FromSwitch, PacketIn, ToSwitch
from updater.network.rule import Rule, is_transient


class UpdateEngine:
    """As `AckEngine`. The edges migrate in parallel, and their news gathers in `statuses`."""

    def __init__(
        self,
        setup: AckSetup,
        tables: Mapping[str, Iterable[Rule]],
        now: float,
        xids: Iterator[int] | None = None,
        beside: "UpdateEngine | None" = None,
    ) -> None:
        self.statuses: dict[str, EdgeStatus] = {}
        self._setup = setup
        self._xids = xids or count(1)
        self._acks: AckEngine = AckEngine(
            setup, tables, now, self._xids, beside._acks if beside else None
        )
        self._clock = Clock(now)
        self._dispatcher = Dispatcher(setup.topology, self._clock, self._xids, 0)
        self._edges: dict[str, Edge] = {}
        self._reports: list[Report] = []

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        times = (self._acks.wake_at, self._clock.next_due)
        return min((time for time in times if time is not None), default=None)

    @property
    def is_migrating(self) -> bool:
        """Whether an edge switch is still moving flows."""
        return not all(edge.is_idle for edge in self._edges.values())

    @property
    def settled(self) -> bool:
        """Whether it can be dropped without leaving a rule half placed."""
        return self._acks.settled and not self.is_migrating

    def submit(self, changes: Iterable[Change], now: float) -> None:
        """Queue changes whose predecessors in the plan are done."""
        self._clock.now = max(self._clock.now, now)
        plain = []
        for change in changes:
            if change.terms:
                self._edge(change.switch).add(change, change.terms)
            else:
                plain.append(change)
        self._acks.submit(plain)

    def withdraw(self) -> None:
        """Send no more changes."""
        self._acks.withdraw()

    def leave(self) -> None:
        """Give up what is open, since the update is over."""
        self._acks.leave()

    def has_sent(self, frame: bytes) -> bool:
        """Whether the frame is one of its recent probes."""
        return self._acks.has_sent(frame)

    def take_note(self, switch: str, rule: Rule) -> None:
        """Note a rule that something else has put on the switch."""
        self._acks.take_note(switch, rule)

    def halt(self) -> None:
        """Bring the migrations to rest."""
        for edge in self._edges.values():
            edge.halt()

    def cut_over(self) -> None:
        """Move the flows that are still on their old paths."""
        for edge in self._edges.values():
            edge.cut_over()

    def receive(self, switch: str, message: FromSwitch, now: float) -> None:
        """Take a message from a switch."""
        is_packet = isinstance(message, PacketIn)
        if not (isinstance(message, PacketIn) and is_transient(message.cookie)):
            self._acks.receive(switch, message, now)
        if edge := self._edges.get(switch):
            self._clock.now = max(self._clock.now, now)
            edge.edge_switch.receive(message)
            if not is_packet:
                self._dispatcher.receive(switch, message)

    def disconnected(self, switch: str) -> None:
        """Void all that waits for the switch."""
        self._acks.disconnected(switch)
        self._edge(switch).edge_switch.give_up(f"{switch} disconnected")

    def advance(self, now: float) -> tuple[list[tuple[str, ToSwitch]], list[Report]]:
        """Return the messages to send, and the news of the changes."""
        messages, reports = self._acks.advance(now)
        if not self._edges:
            return messages, reports
        self._clock.catch_up(now)
        for name, edge in self._edges.items():
            edge.pump()
            messages += ((name, message) for message in edge.edge_switch.outbox)
            edge.edge_switch.outbox.clear()
        reports, self._reports = reports + self._reports, []
        return messages + self._dispatcher.take_messages(), reports

    def _edge(self, name: str) -> Edge:
        if name not in self._edges:
            profile = partial(self._acks.trusted_profile, name)
            self._edges[name] = Edge(
                EdgeSwitch(name, self._setup, self._clock, self._dispatcher, self._xids, profile),
                lambda report: self._reports.append(report),
                partial(self.statuses.__setitem__, name),
                partial(self._acks.take_note, name),
            )
        return self._edges[name]
