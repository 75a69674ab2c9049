"""Making sure that probes are caught before any is sent."""

import logging
from collections.abc import Container, Mapping
from functools import partial

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.known_table import top_rules
from updater.acks.probing.marks import is_standing
from updater.acks.probing.probes import ProbeMaker, Sighting
from updater.acks.profile import Barriers
from updater.acks.setup import AckSetup
from updater.network.clock import Clock
from updater.network.match import Match
from updater.network.rule import FlowTable, Rule
from updater.network.topology import Port

log = logging.getLogger(__name__)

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
        self,
        setup: AckSetup,
        tables: Mapping[str, FlowTable],
        clock: Clock,
        dispatcher: Dispatcher,
        are_exact: bool = False,
    ) -> None:
        self._setup = setup
        self._exact = set(tables if are_exact else ())
        """The switches whose catch rule matches the whole field, and so takes no tagged probe."""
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
        self.maker = ProbeMaker(
            setup.topology, tables, setup.marks, self.catches, setup.marking, setup.first_tables
        )

    @property
    def settled(self) -> bool:
        """Whether every switch's standing rules are as they will stay."""
        return not any(self._unsettled.values())

    def install(self, version_rules: Mapping[str, Rule]) -> None:
        """Give each switch its standing rules. Another controller's gets only its catch rule."""
        owns = self._setup.owns
        for switch, table in self._tables.items():
            if owns(switch):
                self.install_on(switch, version_rules.get(switch))
            elif any(owns(far.switch) for far in self._peers[switch].values()):
                self._add(switch, table, self._wanted(switch))

    def _catch_rule(self, switch: str, kind: Match, is_exact: bool) -> Rule:
        table = self._setup.first_tables.get(switch, 0)
        return self._marking.catch_rule(self._marks[switch], kind, table, is_exact)

    def _wanted(self, switch: str) -> list[Rule]:
        kinds = self._marking.kinds if switch in self._marks else ()
        if any(self._tables[switch].get(self._catch_rule(switch, k, True).key) for k in kinds):
            self._exact.add(switch)
        return [self._catch_rule(switch, kind, switch in self._exact) for kind in kinds]

    def install_on(self, switch: str, version_rule: Rule | None) -> None:
        """Put the switch's standing rules in place, and delete any others."""
        table, wanted = self._tables[switch], self._wanted(switch)
        if rule := version_rule:
            # One that is there keeps its version, from which the count goes on.
            installed = table.get(rule.key)
            wanted.append(
                installed if installed and installed.actions[1:] == rule.actions[1:] else rule
            )
        for rule in [x for x in top_rules(table) if is_standing(x) and x not in wanted]:
            table.discard(rule.key)
            if all(rule.key != other.key for other in wanted):
                self._send(switch, rule, delete=True)
        self._add(switch, table, wanted)

    def _add(self, switch: str, table: FlowTable, wanted: list[Rule]) -> None:
        for rule in wanted:
            if table.get(rule.key) != rule:
                table.put(rule)
                self._send(switch, rule, delete=False)

    def try_again(self, switch: str, among: Container[str]) -> None:
        """Its links to these switches are untried once more."""
        for number, far in self._peers[switch].items():
            for port in (Port(switch, number), far) if far.switch in among else ():
                self._ready.discard(port.switch)
                for kind in (*self._marking.kinds, self._marking.tagged):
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
        """Whether a probe of this kind was seen to be caught at the port."""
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
            for kind in (*self._marking.kinds, self._marking.tagged):
                self._tried[Port(switch, number), kind] = self._tried[far, kind] = False

    def _send(self, switch: str, rule: Rule, delete: bool) -> None:
        def settle() -> None:
            self._unsettled[switch].discard(rule)

        def fail(_reason: str) -> None:
            self._tables[switch].discard(rule.key)
            settle()

        def refused(reason: str) -> None:
            log.debug("%s refused a standing rule: %s", self._setup.subject(switch), reason)
            fail(reason)
            was_masked = self._marking.free_bits and switch not in self._exact
            if was_masked and not delete and rule in self._wanted(switch):
                self._exact.add(switch)
                self._add(switch, self._tables[switch], self._wanted(switch))

        def answered() -> None:
            lag = self._lag(switch)
            log.debug("%s: a standing rule gets %g s to work", self._setup.subject(switch), lag)
            self._clock.call_later(lag, settle)

        self._written.add(switch)
        self._unsettled[switch].add(rule)
        self._dispatcher.flow_mod(switch, rule, delete, Receipt(answered, refused, fail))

    def _lag(self, switch: str) -> float:
        """An honest switch is believed only where no try could get anywhere if it were not."""
        profile = self._setup.profile_of(switch)
        if profile is None or profile.barriers is not Barriers.HONEST:
            return self._settings.lag_seconds
        kinds = (*self._marking.kinds, *[self._marking.tagged] * bool(self._marking.free_bits))
        tries = (self._entry((Port(switch, n), k)) for n in self._peers[switch] for k in kinds)
        is_safe = all(entry is None or self.maker.is_harmless(entry) for entry in tries)
        return profile.lag_bound if is_safe else self._settings.lag_seconds

    def _entry(self, check: _Check) -> Sighting | None:
        (port, kind), switch = check, check[0].switch
        is_exact, is_tagged = switch in self._exact, kind not in self._marking.kinds
        if switch not in self._marks or (is_tagged and is_exact):
            return None
        rule = self._catch_rule(switch, self._marking.kinds[0] if is_tagged else kind, is_exact)
        # Another controller does not say when its switch gets a rule that could take the probe.
        is_usable = self._setup.owns(switch) or switch not in self._setup.at_top
        has_rule = is_usable and self._tables[switch].get(rule.key)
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
                who, how = self._setup.subject(entry.port.switch), "" if works else "do not "
                log.debug("%s: probes %sarrive at port %d", who, how, entry.port.number)
                self._tried[check] = works

        if not tries:
            conclude(False)
        elif self._tried.get(check, False) is None:
            self._try_tagged(entry.port)
            self._dispatcher.probe(entry, lambda seen: conclude(seen == entry))
            self._clock.call_later(self._dispatcher.flight_seconds, self._try, entry, tries - 1)

    def _try_tagged(self, port: Port) -> None:
        """It goes just ahead of a plain try, so that nothing need wait for it."""
        check = (port, self._marking.tagged)
        if self._marking.free_bits and (entry := self._entry(check)):
            self._dispatcher.probe(entry, partial(self._saw_tagged, check, entry))

    def _saw_tagged(self, check: _Check, entry: Sighting, seen: Sighting) -> None:
        self._tried.setdefault(check, seen == entry)
