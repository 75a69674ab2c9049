"""Making sure that probes are caught before any is sent."""

from collections.abc import Mapping
from functools import partial

from updater.acks.courier import Courier, Receipt
from updater.acks.marks import IP_VERSIONS, catch_rule, is_standing
from updater.acks.probes import ProbeMaker, Sighting
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.fields import DL_TYPE
from updater.network.rule import FlowTable, Rule
from updater.network.topology import Port, Topology

_LINK_TRIES = 4
_LINK_TRIES_FOR_NEW_RULE = 20
"""A switch that lags longer than it should is where probes matter most."""

_Check = tuple[Port, int]
"""A port at which probes enter, and an IP version."""


class Catching:
    """Keeps the catch rules right, and tries each link before a probe relies on it.

    A new catch rule gets the longest lag to take effect, since even the packet that tries a link
    must not be forwarded. A link that fails its try is not used, so wrong cabling costs only time.
    """

    def __init__(
        self,
        topology: Topology,
        tables: Mapping[str, FlowTable],
        marks: Mapping[str, int],
        settings: Settings,
        clock: Clock,
        courier: Courier,
    ) -> None:
        self._peers = topology.peers
        self._tables = tables
        self._marks = marks
        self._settings = settings
        self._clock = clock
        self._courier = courier
        self._unsettled: dict[str, set[Rule]] = {switch: set() for switch in tables}
        self._tried: dict[_Check, bool | None] = {}
        self._ready: set[str] = set()
        self._written: set[str] = set()
        self.maker = ProbeMaker(
            topology, tables, marks, lambda *check: bool(self._tried.get(check))
        )

    @property
    def settled(self) -> bool:
        return not any(self._unsettled.values())

    def install(self) -> None:
        for switch, table in self._tables.items():
            mark = self._marks.get(switch)
            wanted = [] if mark is None else [catch_rule(mark, version) for version in IP_VERSIONS]
            for rule in [rule for rule in table if is_standing(rule) and rule not in wanted]:
                table.discard(rule.key)
                self._send(switch, rule, delete=True)
            for rule in wanted:
                if table.get(rule.key) != rule:
                    table.put(rule)
                    self._send(switch, rule, delete=False)

    def in_place(self, switch: str) -> bool:
        """Whether the switch's own catch rules are as they will stay."""
        return not self._unsettled[switch]

    def ready(self, switch: str) -> bool:
        """Whether all the switch's links have been tried, both ways. Asking starts the tries."""
        if switch not in self._ready:
            ports = [p for n, far in self._peers[switch].items() for p in (Port(switch, n), far)]
            checks = [(port, version) for port in ports for version in IP_VERSIONS]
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
                any(self._tried.get((end, version)) for version in IP_VERSIONS)
                for end in (Port(switch, number), far)
            )
        ]

    def forget(self, switch: str) -> None:
        """The switch is gone, and can neither send nor catch."""
        for number, far in self._peers[switch].items():
            for version in IP_VERSIONS:
                self._tried[Port(switch, number), version] = self._tried[far, version] = False

    def _send(self, switch: str, rule: Rule, delete: bool) -> None:
        def settle() -> None:
            self._unsettled[switch].discard(rule)

        def fail(_reason: str) -> None:
            self._tables[switch].discard(rule.key)
            settle()

        self._written.add(switch)
        self._unsettled[switch].add(rule)
        answered = partial(self._clock.call_later, self._settings.lag_seconds, settle)
        self._courier.flow_mod(switch, rule, delete, Receipt(answered, fail, fail))

    def _start(self, check: _Check) -> None:
        port, version = check
        mark = self._marks.get(port.switch)
        has_rule = mark is not None and self._tables[port.switch].get(catch_rule(mark, version).key)
        entry = self.maker.link_probe(port, version, harmless=True) if has_rule else None
        self._tried[check] = None if entry else False
        if entry:
            self._try(
                entry, _LINK_TRIES_FOR_NEW_RULE if port.switch in self._written else _LINK_TRIES
            )

    def _try(self, entry: Sighting, tries: int) -> None:
        check = (entry.port, DL_TYPE.get(entry.header))

        def conclude(works: bool) -> None:
            if self._tried[check] is None:
                self._tried[check] = works

        if not tries:
            conclude(False)
        elif self._tried[check] is None:
            self._courier.probe(entry, lambda seen: conclude(seen == entry))
            self._clock.call_later(self._courier.flight_seconds, self._try, entry, tries - 1)
