"""Acknowledging another controller's changes, for as long as it runs, as switches come and go."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from updater.acks.dispatcher import Dispatcher
from updater.acks.probing.catch_rules import CatchRules
from updater.acks.probing.interlock import Interlock
from updater.acks.probing.marks import (
    draw_probe_address,
    drawn_marks,
    is_standing,
    probe_address_in,
)
from updater.acks.probing.sequencer import sequence_paths
from updater.acks.setup import AckSetup
from updater.acks.states import Change, Report
from updater.acks.switch_acks import Shared, SwitchAcks
from updater.network.clock import Clock
from updater.network.messages import FromSwitch, ToSwitch
from updater.network.rule import MAX_PRIORITY, FlowTable, Rule

_RETRY_SECONDS = 5.0


class StandingAcks:
    """As `AckEngine`, but each switch's changes are sent in order, and a failure stops no other."""

    def __init__(self, setup: AckSetup, now: float, xids: Iterator[int]) -> None:
        self._marks = drawn_marks(setup.marks, setup.settings, draw_probe_address())
        setup = self.setup = replace(setup, marks=self._marks)
        self._clock = Clock(now)
        self._tables = {name: FlowTable() for name in setup.topology.switches}
        self._dispatcher = Dispatcher(
            setup.topology, self._clock, xids, setup.settings.drain_seconds
        )
        self._catch_rules = CatchRules(setup, self._tables, self._clock, self._dispatcher, True)
        self._reports: list[Report] = []
        parts = self._clock, self._dispatcher, self._catch_rules, Interlock()
        self._shared = Shared(setup, *parts, lambda report: self._reports.append(report), True)
        self._switches: dict[str, SwitchAcks] = {}
        self._catchers: set[str] = set()
        self._probe_rules: dict[str, list[Rule]] = {}
        for name in self._tables:
            self._catch_rules.forget(name)
        self._retry_links()

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        return self._clock.next_due

    def _retry_links(self) -> None:
        self._catch_rules.retry_failed(self._catchers)
        self._clock.call_later(_RETRY_SECONDS, self._retry_links)

    def attach(self, switch: str, rules: Iterable[Rule], now: float) -> None:
        """`rules` are all that it has. Its probe rules are put in place.

        The first switch may have the probe address of an earlier proxy, or of a standby's master.
        That one is then kept.
        """
        self._clock.now = max(self._clock.now, now)
        table = self._tables[switch] = FlowTable(rules)
        if not self._switches and (address := probe_address_in(table)):
            self._marks |= drawn_marks(self._marks, self.setup.settings, address)
        near = {switch, *(far.switch for far in self.setup.topology.peers[switch].values())}
        tables = {name: list(self._tables[name]) for name in near}
        path = sequence_paths(self.setup, tables, plain=True).get(switch)
        self._shared.sequencers.pop(switch, None)
        self._catchers.add(switch)
        self._catch_rules.install_on(switch, path.rule(0) if path else None)
        self._probe_rules[switch] = list(filter(is_standing, table))
        self._catch_rules.try_again(switch, self._catchers)
        self._switches[switch] = SwitchAcks(switch, table, path, self._shared)

    def is_ready(self, switch: str) -> bool:
        """Whether a change would be sent at once. Asking starts the tries of its links."""
        probes = self.setup.technique_of(switch).probes
        return (self._catch_rules.ready if probes else self._catch_rules.in_place)(switch)

    def stop_catching(self, switch: str) -> None:
        """No new probe relies on its probe rules, until it is attached again."""
        self._catchers.discard(switch)
        self._catch_rules.forget(switch)

    def detach(self, switch: str) -> None:
        """Void all that waits for a switch that has disconnected."""
        self.stop_catching(switch)
        self._dispatcher.give_up(switch, f"{switch} disconnected")
        if acks := self._switches.pop(switch, None):
            acks.fail(f"{switch} disconnected")
        for far in self.setup.topology.peers[switch].values():
            if neighbour := self._switches.get(far.switch):
                neighbour.lose_neighbour(f"{switch} disconnected")

    def probe_rules(self, switch: str) -> list[Rule]:
        """But for those that it refused."""
        return [x for x in self._probe_rules.get(switch, ()) if self._tables[switch].get(x.key)]

    def take_note(self, switch: str, rule: Rule, delete: bool) -> None:
        """Of what a blind change or a timeout has done."""
        if delete:
            self._tables[switch].discard(rule.key)
        else:
            self._tables[switch].put(rule)

    def submit(self, change: Change) -> None:
        """Queue a change behind the switch's earlier ones."""
        rule, switch = change.rule, change.switch
        if rule.priority == MAX_PRIORITY and not (rule.table or change.delete or is_standing(rule)):
            # It could take the probes that carry the version, here or next door.
            near = {switch, *(far.switch for far in self.setup.topology.peers[switch].values())}
            for name in (
                near & self._switches.keys()
                if rule.match.overlaps(self.setup.marking.kinds[0])
                else ()
            ):
                self._switches[name].stop_sequencing()
        self._switches[switch].submit(change)

    def has_sent(self, frame: bytes) -> bool:
        """Whether the frame is one of its recent probes."""
        return self._dispatcher.has_sent(frame)

    def receive(self, switch: str, message: FromSwitch, now: float) -> None:
        """Take a message from a switch."""
        self._clock.now = max(self._clock.now, now)
        self._dispatcher.receive(switch, message)

    def advance(self, now: float) -> tuple[list[tuple[str, ToSwitch]], list[Report]]:
        """Return the messages to send, and the news of the changes."""
        self._clock.catch_up(now)
        for switch in self._switches.values():
            switch.pump()
        reports, self._reports = self._reports, []
        return self._dispatcher.take_messages(), reports
