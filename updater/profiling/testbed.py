"""The temporary rules on which one switch is measured, and the packets that try them.

They match only Ethernet addresses of Cutover's own, so they touch no real traffic, and they expire
by themselves. A test packet always comes back, saying whether its rule or the fallback took it.
"""

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache, partial
from itertools import count
from typing import TypeVar

from updater.acks.bundles import Bundle
from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.probing.marks import OWN_MAC, TO_CONTROLLER
from updater.acks.probing.probes import Sighting
from updater.formats.ofctl.matches import PROTOCOLS, parse_match
from updater.network import fields as f
from updater.network.actions import Action, Output, ReservedPort, SetField
from updater.network.clock import Clock
from updater.network.match import ANY, Match
from updater.network.messages import FlowMod, Query, Topic, ToSwitch
from updater.network.rule import MAX_PRIORITY, PROFILE_COOKIE, FlowTable, Rule, RuleKey
from updater.network.topology import Port

T = TypeVar("T")
Wait = tuple[Callable[[], bool], float]
"""Until the condition is true, or at most so many seconds."""
Task = Generator[Wait, None, T]

MAX_TEST_RULES = 2**15
_PACKETS = parse_match(
    "udp,vlan_tci=0,nw_src=198.18.0.1,nw_dst=198.19.0.0/16,ip_dscp=0,nw_ecn=0,tp_src=9,tp_dst=9,"
    "dl_src=02:c0:7e:80:00:00/ff:ff:ff:80:00:00"
)
_BY_NEW_RULE = f.DL_SRC.get(_PACKETS.value)
_BY_FALLBACK, _CACHED, _FIRST_NEW_SOURCE = (_BY_NEW_RULE + n for n in (1, 2, 3))


def pause(seconds: float) -> Wait:
    """A wait that nothing cuts short."""
    return (lambda: False), seconds


def together(clock: Clock, tasks: Sequence[Task[T]]) -> Task[list[T]]:
    """Run the tasks side by side, and return what each returns."""
    results: dict[int, T] = {}
    waits: dict[int, Wait] = dict.fromkeys(range(len(tasks)), pause(-math.inf))

    def due() -> list[int]:
        return [n for n, (is_over, until) in waits.items() if clock.now >= until or is_over()]

    while True:
        for number in due():
            try:
                is_over, seconds = next(tasks[number])
                waits[number] = is_over, clock.now + seconds
            except StopIteration as end:
                results[number] = end.value
                del waits[number]
        if not waits:
            return [results[number] for number in range(len(tasks))]
        yield (lambda: bool(due())), min(until for _, until in waits.values()) - clock.now


@lru_cache(maxsize=64)
def _signed(actions: tuple[Action, ...]) -> tuple[Action, ...]:
    """Rules that share one tuple of actions are packed once."""
    return SetField(f.DL_SRC, _BY_NEW_RULE), *actions


class Role(IntEnum):
    """What a test packet is for. It is a part of its destination address."""

    TEST = 0x10
    CAUGHT = 0x11
    DROPPED = 0x12
    NEVER_SENT = 0x13


@dataclass(eq=False)
class Trial:
    """One message to a switch, and what became of it. `*_sent` are the times of test packets."""

    header: int = 0
    answered_at: float = math.inf
    refusal: str = ""
    old_sent: tuple[float, int] | None = None
    """The last that missed the rule, with its serial number."""
    new_sent: tuple[float, int] | None = None
    """The first that met it."""
    new_seen_at: float = math.inf
    copies: int = 0
    """How many times the first that met it came back."""
    key: RuleKey | None = None
    in_flight: int = 0
    """How many of its test packets are not back."""

    @property
    def is_over(self) -> bool:
        """Whether the switch has answered or refused."""
        return bool(self.refusal) or self.answered_at < math.inf


@dataclass
class Testbed:
    """The rules and packets of one measurement, over one link."""

    entry: Port
    """Where test packets enter the switch: a link port, or `CONTROLLER` if it has none."""
    far: Port
    """Where they are caught."""
    number: int
    lifetime_seconds: int
    clock: Clock
    dispatcher: Dispatcher
    rules_added: int = 0
    in_flight: int = 0
    _serials: Iterator[int] = field(default_factory=lambda: count(1))
    first_tables: Mapping[str, int] = field(default_factory=dict)
    """Where the rules go, if not into table 0."""

    def _to(self, role: Role) -> Match:
        return ANY.where(f.DL_DST, OWN_MAC + (role << 16) + self.number % 2**16)

    @property
    def back(self) -> Action:
        """What sends a test packet to where it is caught."""
        return TO_CONTROLLER if self.far == self.entry else Output(ReservedPort.IN_PORT.value)

    def is_clear(self, tables: Mapping[str, FlowTable]) -> bool:
        """Whether no rule of the operator's is high enough to take a test packet."""
        return not any(rule.priority >= MAX_PRIORITY - 1 for rule in self._rivals(tables))

    def is_harmless(self, tables: Mapping[str, FlowTable]) -> bool:
        """Whether a test packet would be dropped even before the test rules work."""
        return not any(rule.actions for rule in self._rivals(tables))

    def _table(self, switch: str) -> int:
        return self.first_tables.get(switch, 0)

    def _rivals(self, tables: Mapping[str, FlowTable]) -> Iterator[Rule]:
        for port in (self.entry, self.far):
            for role in (Role.TEST, Role.CAUGHT, Role.DROPPED):
                packets = _PACKETS.narrowed(self._to(role)).where(f.IN_PORT, port.number)
                yield from tables[port.switch].overlapping(packets, self._table(port.switch))

    def _send(
        self, switch: str, make: Callable[[int], ToSwitch], trial: Trial | None = None
    ) -> Trial:
        trial = trial or Trial()
        refused = partial(setattr, trial, "refusal")
        answered = Receipt(lambda: setattr(trial, "answered_at", self.clock.now), refused, refused)
        self.dispatcher.send(switch, make, answered)
        return trial

    def _add(self, switch: str, match: Match, priority: int, *actions: Action) -> Trial:
        self.rules_added += switch == self.entry.switch
        rule = Rule(match, actions, priority, PROFILE_COOKIE, self._table(switch))
        return self._send(
            switch, partial(FlowMod, rule=rule, lifetime_seconds=self.lifetime_seconds)
        )

    def set_up(self) -> list[Trial]:
        """Place the rules that send test packets back, catch them and drop them."""
        here, there = self.entry.switch, self.far.switch
        # Rewriting the source makes a flow cache keep an entry for each, so a new one misses it.
        fallback = SetField(f.DL_SRC, _BY_FALLBACK), self.back
        trials = [
            self._add(here, self._to(Role.TEST), MAX_PRIORITY - 1, *fallback),
            self._add(here, self._to(Role.CAUGHT), MAX_PRIORITY, TO_CONTROLLER),
            self._add(there, self._to(Role.DROPPED), MAX_PRIORITY),
        ]
        if there != here:
            trials.append(self._add(there, self._to(Role.TEST), MAX_PRIORITY, TO_CONTROLLER))
        return trials

    def try_fields(self) -> dict[str, Trial]:
        """Send a rule for each match field, to see which are refused."""
        trials: dict[str, Trial] = {}
        for each in f.FIELDS.values():
            match = self._to(Role.NEVER_SENT)
            dl_type, proto = next(p for p in PROTOCOLS.values() if f.applies(each, *p))
            match = match.where(f.DL_TYPE, dl_type)
            match = match.where(f.NW_PROTO, proto) if proto else match
            if each.bits & f.VLAN_BITS:
                match = match.where(f.VLAN_VID, f.VLAN_PRESENT | 1)
            match = match if match.mask & each.bits else match.where(each, 1)
            trials[each.name] = self._add(self.entry.switch, match, len(trials) + 1)
        return trials

    def try_topics(self) -> dict[str, Trial]:
        """Ask for groups, bundles and `learn`, to see which are refused."""
        rule = Rule(
            self._to(Role.NEVER_SENT), (), 0, PROFILE_COOKIE, self._table(self.entry.switch)
        )
        ask = partial(Query, rule=rule, lifetime_seconds=self.lifetime_seconds)
        return {str(t): self._send(self.entry.switch, partial(ask, topic=t)) for t in Topic}

    def next_header(self) -> int:
        """That of the packets which the next test rule will take."""
        return _PACKETS.narrowed(self._to(Role.TEST)).value | f.NW_DST.put(0, self.rules_added)

    def _next_rule(self, *actions: Action) -> tuple[Trial, Callable[[int], FlowMod]]:
        header = self.next_header()
        self.rules_added += 1
        match = self._to(Role.TEST).where(f.DL_TYPE, f.IPV4).where(f.NW_DST, f.NW_DST.get(header))
        signed = _signed(actions or (self.back,))
        rule = Rule(match, signed, MAX_PRIORITY, PROFILE_COOKIE, self._table(self.entry.switch))
        add = partial(FlowMod, rule=rule, lifetime_seconds=self.lifetime_seconds)
        return Trial(header, key=rule.key), add

    def add_test_rule(self, *actions: Action) -> Trial:
        """A rule that signs its packets, and by default sends them back."""
        trial, add = self._next_rule(*actions)
        return self._send(self.entry.switch, add, trial)

    def reserve_test_rule(self) -> tuple[Trial, Callable[[], object]]:
        """As `add_test_rule`, but the rule is sent only when the function is called."""
        trial, add = self._next_rule()
        return trial, partial(self._send, self.entry.switch, add, trial)

    def add_bundle(self, size: int) -> list[Trial]:
        """So many test rules, in one bundle."""
        rules = [self._next_rule() for _ in range(size)]

        def refuse(reason: str) -> None:
            for trial, _ in rules:
                trial.refusal = reason

        told = lambda: None, lambda: None, lambda _, reason: refuse(reason), refuse
        Bundle(self.entry.switch, [add for _, add in rules], *told).send(self.dispatcher)
        return [trial for trial, _ in rules]

    def probe(self, trial: Trial, cached: bool = False, is_injected: bool = False) -> None:
        """Unless `cached`, the packet has a new source address, which no flow cache has seen."""
        sent = (self.clock.now, next(self._serials))
        source = _CACHED if cached else _FIRST_NEW_SOURCE + sent[1] % 2**22

        def seen(sighting: Sighting) -> None:
            self.in_flight -= 1
            trial.in_flight -= 1
            if f.DL_SRC.get(sighting.header) != _BY_NEW_RULE:
                trial.old_sent = max(sent, trial.old_sent or sent)
            elif trial.new_sent is None:
                trial.new_sent, trial.new_seen_at = sent, self.clock.now
            trial.copies += trial.new_sent == sent

        self.in_flight += 1
        trial.in_flight += 1
        entry = Sighting(self.entry, f.DL_SRC.put(trial.header, source))
        self.dispatcher.probe(entry, seen, is_injected)

    def flood(self, port: Port, role: Role, packets: int, arrivals: list[float]) -> None:
        """Send so many packets into the port, and note when each comes back."""
        entry = Sighting(port, f.DL_SRC.put(_PACKETS.narrowed(self._to(role)).value, _CACHED))
        for _ in range(packets):
            self.dispatcher.probe(entry, lambda _: arrivals.append(self.clock.now))
