"""Sending changes and acknowledging them, for one update across all its switches."""

from collections.abc import Iterable, Iterator
from itertools import count

from updater.acks.dispatcher import Dispatcher
from updater.acks.probing.catch_rules import CatchRules
from updater.acks.probing.interlock import Interlock
from updater.acks.probing.sequencer import sequence_paths
from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change, Report
from updater.acks.switch_acks import Shared, SwitchAcks
from updater.network.clock import Clock
from updater.network.messages import FromSwitch, ToSwitch
from updater.network.rule import FlowTable, Rule, Tables


class AckEngine:
    """Events and the time go in; `advance` hands out the messages and reports that follow.

    Each submitted change ends in one report: an ack, a failure, or `WAITING` if another's failure
    kept it from being sent. `tables` must be all that the switches hold, probe rules included.
    """

    def __init__(
        self, setup: AckSetup, tables: Tables, now: float, xids: Iterator[int] | None = None
    ) -> None:
        names = setup.topology.switches
        installed = self._installed = {name: FlowTable(tables.get(name, ())) for name in names}
        self._peers = setup.topology.peers
        self._clock = Clock(now)
        self._dispatcher = Dispatcher(
            setup.topology, self._clock, xids or count(1), setup.settings.drain_seconds
        )
        self._catch_rules = CatchRules(setup, installed, self._clock, self._dispatcher)
        self._reports: list[Report] = []
        self._failed = False
        paths = sequence_paths(setup, tables)
        shared = Shared(
            setup, self._clock, self._dispatcher, self._catch_rules, Interlock(), self._report
        )
        self._catch_rules.install({name: path.rule(0) for name, path in paths.items()})
        self._switches = {
            name: SwitchAcks(name, installed[name], paths.get(name), shared) for name in names
        }

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        return self._clock.next_due

    @property
    def settled(self) -> bool:
        """Whether the standing probe rules are as they will stay."""
        return self._catch_rules.settled

    def submit(self, changes: Iterable[Change]) -> None:
        for change in changes:
            if self._failed:
                self._report(Report(change.id, AckState.WAITING))
            else:
                self._switches[change.switch].submit(change)

    def withdraw(self) -> None:
        """Send no more changes, and report those that are not sent yet as waiting."""
        self._failed = True

    def trusted_profile(self, switch: str) -> Profile | None:
        """None once a probe has contradicted it."""
        return self._switches[switch].profile

    def take_note(self, switch: str, rule: Rule) -> None:
        """Of a rule that something else has put on the switch."""
        self._installed[switch].put(rule)

    def receive(self, switch: str, message: FromSwitch, now: float) -> None:
        self._clock.now = max(self._clock.now, now)
        self._dispatcher.receive(switch, message)

    def disconnected(self, switch: str) -> None:
        """Void what was pending. The switch takes no part in this update again."""
        reason = f"{switch} disconnected"
        self._dispatcher.give_up(switch, reason)
        self._catch_rules.forget(switch)
        self._switches[switch].fail(reason)
        for far in self._peers[switch].values():
            self._switches[far.switch].lose_neighbour(reason)

    def advance(self, now: float) -> tuple[list[tuple[str, ToSwitch]], list[Report]]:
        self._clock.catch_up(now)
        for switch in self._switches.values():
            if self._failed:
                switch.withdraw()
            switch.pump()
        reports, self._reports = self._reports, []
        return self._dispatcher.take_messages(), reports

    def _report(self, report: Report) -> None:
        self._failed |= report.state.is_failure
        self._reports.append(report)
