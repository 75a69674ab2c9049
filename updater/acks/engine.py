"""Sending changes and acknowledging them, for one update across all its switches.

The method is that of Kuźniar et al., "Providing Reliable FIB Update Acknowledgments in SDN". The
invariant: a change is reported as confirmed only after the data plane has shown it, or after the
barrier of a switch whose profile no probe has contradicted.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count

from updater.acks.dispatcher import Dispatcher
from updater.acks.known_table import KnownTable, top_rules
from updater.acks.probing.catch_rules import CatchRules
from updater.acks.probing.interlock import Interlock
from updater.acks.probing.sequencer import SequencePath, sequence_paths
from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change, Report
from updater.acks.switch_acks import Shared, SwitchAcks
from updater.network.clock import Clock
from updater.network.messages import FromSwitch, ToSwitch
from updater.network.rule import Rule

_FAILURES = frozenset(state for state in AckState if state.is_failure)
_FEW_SWITCHES, _SECONDS_PER_SWITCH, _LONGEST_TURN_SECONDS = 20, 0.0004, 0.1
"""Each turn visits every busy switch. Where they are many, turns are spaced out, or a turn for each
reply would cost the square of their number."""


class AckEngine:
    """Events and the time go in; `advance` hands out the messages and reports that follow.

    Each submitted change ends in one report: an ack, a failure, or `WAITING` if another's failure
    kept it from being sent. `tables` must be all that the switches have, probe rules included.

    An engine that runs `beside` another shares its tables, standing rules and interlock, so that
    neither's probes are misled by the other's changes. Either may hand out the other's messages.
    """

    def __init__(
        self,
        setup: AckSetup,
        tables: Mapping[str, Iterable[Rule]],
        now: float,
        xids: Iterator[int] | None = None,
        beside: "AckEngine | None" = None,
    ) -> None:
        self._peers = setup.topology.peers
        self._reports: list[Report] = []
        self._failed = self._owes_turn = False
        self._next_turn_at = now
        self._switches: dict[str, SwitchAcks] = {}
        self._busy: dict[str, SwitchAcks] = {}
        self._installed: dict[str, KnownTable]
        self._paths: dict[str, SequencePath]
        self._shared: Shared
        if beside:
            self._join(setup, beside)
        else:
            self._begin(setup, tables, Clock(now), xids or count(1))
        self._clock: Clock = self._shared.clock
        self._dispatcher: Dispatcher = self._shared.dispatcher

    def _begin(
        self,
        setup: AckSetup,
        tables: Mapping[str, Iterable[Rule]],
        clock: Clock,
        xids: Iterator[int],
    ) -> None:
        given = ((name, tables.get(name, ())) for name in setup.topology.switches)
        self._installed = {n: x if isinstance(x, KnownTable) else KnownTable(x) for n, x in given}
        dispatcher = Dispatcher(setup.topology, clock, xids, setup.settings.drain_seconds)
        catch_rules = CatchRules(setup, self._installed, clock, dispatcher)
        self._paths = sequence_paths(setup, {n: top_rules(x) for n, x in self._installed.items()})
        interlock = Interlock(setup.first_tables)
        self._shared = Shared(setup, clock, dispatcher, catch_rules, interlock, self._report)
        catch_rules.install({name: path.rule(0) for name, path in self._paths.items()})

    def _join(self, setup: AckSetup, other: "AckEngine") -> None:
        first = other._shared.setup
        settings = replace(setup.settings, probe_field=first.settings.probe_field)
        setup = replace(setup, marks=first.marks, settings=settings)
        self._installed = other._installed
        self._shared = replace(other._shared, setup=setup, report=self._report)
        self._paths = other._paths
        for name, path in list(self._paths.items()):
            if setup.at_top & {name, path.caught_at.switch}:
                del self._paths[name]
                if sequencer := self._shared.sequencers.get(name):
                    sequencer.works = False

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        due = self._clock.now if self._reports or self._owes_turn else self._clock.next_due
        return due if due is None or self._failed else max(due, self._next_turn_at)

    @property
    def settled(self) -> bool:
        """Whether the standing probe rules are as they will stay."""
        return self._shared.catch_rules.settled

    def _acks_of(self, name: str) -> SwitchAcks:
        if name not in self._switches:
            table, path = self._installed[name], self._paths.get(name)
            self._switches[name] = SwitchAcks(name, table, path, self._shared)
        return self._switches[name]

    def submit(self, changes: Iterable[Change]) -> None:
        """Queue changes whose predecessors in the plan are done."""
        for change in changes:
            if self._failed:
                self._report(Report(change.id, AckState.WAITING))
            else:
                if change.switch not in self._busy:
                    self._busy[change.switch] = self._acks_of(change.switch)
                self._busy[change.switch].submit(change)

    def withdraw(self) -> None:
        """Send no more changes, and report those that are not sent yet as waiting."""
        self._failed = True

    def leave(self) -> None:
        """The update is over. What it left open must not delay those that run beside it."""
        for switch in self._switches.values():
            switch.leave()

    def trusted_profile(self, switch: str) -> Profile | None:
        """None once a probe has contradicted it."""
        return self._acks_of(switch).profile

    def take_note(self, switch: str, rule: Rule) -> None:
        """Of a rule that something else has put on the switch."""
        self._installed[switch].put(rule)

    def has_sent(self, frame: bytes) -> bool:
        """Whether the frame is one of its recent probes."""
        return self._dispatcher.has_sent(frame)

    def receive(self, switch: str, message: FromSwitch, now: float) -> None:
        """Take a message from a switch."""
        self._clock.now = max(self._clock.now, now)
        self._dispatcher.receive(switch, message)

    def disconnected(self, switch: str) -> None:
        """Void what was pending. The switch takes no part in this update again."""
        reason = f"{switch} disconnected"
        self._dispatcher.give_up(switch, reason)
        self._shared.catch_rules.forget(switch)
        self._acks_of(switch).fail(reason)
        for far in self._peers[switch].values():
            self._acks_of(far.switch).lose_neighbour(reason)

    def advance(self, now: float) -> tuple[list[tuple[str, ToSwitch]], list[Report]]:
        """Return the messages to send, and the news of the changes."""
        self._owes_turn = now < self._next_turn_at and not self._failed
        if self._owes_turn:
            return [], []
        self._clock.catch_up(now)
        for name, switch in list(self._busy.items()):
            if self._failed:
                switch.withdraw()
            switch.pump()
            if switch.is_idle:
                del self._busy[name]
        gap = max(0, len(self._busy) - _FEW_SWITCHES) * _SECONDS_PER_SWITCH
        self._next_turn_at = now + min(gap, _LONGEST_TURN_SECONDS)
        reports, self._reports = self._reports, []
        return self._dispatcher.take_messages(), reports

    def _report(self, report: Report) -> None:
        if report.state in _FAILURES:
            self._failed = True
        self._reports.append(report)
