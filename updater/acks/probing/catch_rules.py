"""Making sure that probes are caught before any is sent."""

from collections.abc import Container, Mapping
from functools import partial

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.probing.marks import is_standing
from updater.acks.probing.probes import ProbeMaker, Sighting
from updater.acks.setup import AckSetup
from updater.network.clock import Clock
from updater.network.match import Match
from updater.network.rule import FlowTable, Rule
from updater.network.topology import Port

_LINK_TRIES = 4
_LINK_TRIES_FOR_NEW_RULE = 20
"""A switch that lags longer than it should is where probes matter most."""

_Check = tuple[Port, Match]
"""A port at which probes enter, and their kind."""


class CatchRules:
    """Keeps the catch rules right, and tries each link before a probe relies on it.

    A new catch rule gets the longest lag to take effect, since even the packet that tries a link
    must not be forwarded. A link that fails its try is not used, so wrong cabling costs only time.
    """

    def __init__(
        self, setup: AckSetup, tables: Mapping[str, FlowTable], clock: Clock, dispatcher: Dispatcher
    ) -> None:
        self._peers = setup.topology.peers
        self._tables = tables
        self._marks = setup.marks
        self._marking = setup.marking
        self._settings = setup.settings
        self._clock = clock
        self._dispatcher = dispatcher
        self._unsettled: dict[str, set[Rule]] = {switch: set() for switch in tables}
        self._tried: dict[_Check, bool | None] = {}
        self._ready: set[str] = set()
        self._written: set[str] = set()
        self.maker = ProbeMaker(setup.topology, tables, setup.marks, self.catches, setup.marking)

    @property
    def settled(self) -> bool:
        return not any(self._unsettled.values())

    def install(self, version_rules: Mapping[str, Rule]) -> None:
        for switch in self._tables:
            self.install_on(switch, version_rules.get(switch))

    def install_on(self, switch: str, version_rule: Rule | None) -> None:
        table, mark = self._tables[switch], self._marks.get(switch)
        kinds = () if mark is None else self._marking.kinds
        wanted = [self._marking.catch_rule(mark or 0, kind) for kind in kinds]
        if rule := version_rule:
            # One that is there keeps its version, from which the count goes on.
            installed = table.get(rule.key)
            wanted.append(
                installed if installed and installed.actions[1:] == rule.actions[1:] else rule
            )
        for rule in [rule for rule in table if is_standing(rule) and rule not in wanted]:
            table.discard(rule.key)
            if all(rule.key != other.key for other in wanted):
                self._send(switch, rule, delete=True)
        for rule in wanted:
            if table.get(rule.key) != rule:
                table.put(rule)
                self._send(switch, rule, delete=False)

    def try_again(self, switch: str, among: Container[str]) -> None:
        """Its links to these switches are untried once more."""
        for number, far in self._peers[switch].items():
            for port in (Port(switch, number), far) if far.switch in among else ():
                self._ready.discard(port.switch)
                for kind in self._marking.kinds:
                    self._tried.pop((port, kind), None)

    def retry_failed(self, among: Container[str]) -> None:
        """A link may have come up. Nothing waits for the answer."""

        def conclude(check: _Check, entry: Sighting, seen: Sighting) -> None:
            if seen == entry and self._tried.get(check) is False and entry.port.switch in among:
                self._tried[check] = True

        for check in [check for check, works in self._tried.items() if works is False]:
            port = check[0]
            ends = (port.switch, self._peers[port.switch][port.number].switch)
            if all(end in among and self.in_place(end) for end in ends) and (
                entry := self._entry(check)
            ):
                self._dispatcher.probe(entry, partial(conclude, check, entry))

    def catches(self, port: Port, kind: Match) -> bool:
        return bool(self._tried.get((port, kind)))

    def in_place(self, switch: str) -> bool:
        """Whether the switch's own catch rules are as they will stay."""
        return not self._unsettled[switch]

    def ready(self, switch: str) -> bool:
        """Whether all the switch's links have been tried, both ways. Asking starts the tries."""
        if switch not in self._ready:
            ports = [p for n, far in self._peers[switch].items() for p in (Port(switch, n), far)]
            checks = [(port, kind) for port in ports for kind in self._marking.kinds]
            for check in checks:
                if check not in self._tried and self.in_place(check[0].switch):
                    self._start(check)
            if self.in_place(switch) and all(self._tried.get(c) is not None for c in checks):
                self._ready.add(switch)
        return switch in self._ready

    def dead_links(self, switch: str) -> list[Port]:
        """The switch's link ports at which no probe arrived, from one side or the other."""
        return [
            Port(switch, number)
            for number, far in self._peers[switch].items()
            if not all(
                any(self._tried.get((end, kind)) for kind in self._marking.kinds)
                for end in (Port(switch, number), far)
            )
        ]

    def forget(self, switch: str) -> None:
        """The switch is gone, and can neither send nor catch."""
        for number, far in self._peers[switch].items():
            for kind in self._marking.kinds:
                self._tried[Port(switch, number), kind] = self._tried[far, kind] = False

    def _send(self, switch: str, rule: Rule, delete: bool) -> None:
        def settle() -> None:
            self._unsettled[switch].discard(rule)

        def fail(_reason: str) -> None:
            self._tables[switch].discard(rule.key)
            settle()

        self._written.add(switch)
        self._unsettled[switch].add(rule)
        answered = partial(self._clock.call_later, self._settings.lag_seconds, settle)
        self._dispatcher.flow_mod(switch, rule, delete, Receipt(answered, fail, fail))

    def _entry(self, check: _Check) -> Sighting | None:
        port, kind = check
        mark = self._marks.get(port.switch)
        has_rule = mark is not None and self._tables[port.switch].get(
            self._marking.catch_rule(mark, kind).key
        )
        return self.maker.link_probe(port, kind, harmless=True) if has_rule else None

    def _start(self, check: _Check) -> None:
        port, entry = check[0], self._entry(check)
        self._tried[check] = None if entry else False
        if entry:
            self._try(
                entry, _LINK_TRIES_FOR_NEW_RULE if port.switch in self._written else _LINK_TRIES
            )

    def _try(self, entry: Sighting, tries: int) -> None:
        check = (entry.port, self._marking.kind_of(entry.header))

        def conclude(works: bool) -> None:
            if self._tried.get(check, False) is None:
                self._tried[check] = works

        if not tries:
            conclude(False)
        elif self._tried.get(check, False) is None:
            self._dispatcher.probe(entry, lambda seen: conclude(seen == entry))
            self._clock.call_later(self._dispatcher.flight_seconds, self._try, entry, tries - 1)
