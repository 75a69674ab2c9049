"""The temporary rules on which one switch is measured, and the packets that try them.

They match only Ethernet addresses of Cutover's own, so they touch no real traffic, and they expire
by themselves. A test packet always comes back, saying whether its rule or the fallback took it.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from itertools import count

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.probing.marks import OWN_MAC, TO_CONTROLLER
from updater.acks.probing.probes import Sighting
from updater.formats.ofctl.matches import PROTOCOLS, parse_match
from updater.network import fields as f
from updater.network.actions import Action, Output, ReservedPort, SetField
from updater.network.clock import Clock
from updater.network.match import ANY, Match
from updater.network.messages import FlowMod, Query, Topic, ToSwitch
from updater.network.rule import MAX_PRIORITY, PROFILE_COOKIE, FlowTable, Rule
from updater.network.topology import Port

MAX_TEST_RULES = 2**15
_PACKETS = parse_match(
    "udp,vlan_tci=0,nw_src=198.18.0.1,nw_dst=198.19.0.0/16,ip_dscp=0,nw_ecn=0,tp_src=9,tp_dst=9,"
    "dl_src=02:c0:7e:80:00:00/ff:ff:ff:80:00:00"
)
_BY_NEW_RULE = f.DL_SRC.get(_PACKETS.value)


class Role(IntEnum):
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

    @property
    def is_over(self) -> bool:
        return bool(self.refusal) or self.answered_at < math.inf


@dataclass
class Testbed:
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

    def _to(self, role: Role) -> Match:
        return ANY.where(f.DL_DST, OWN_MAC + (role << 16) + self.number % 2**16)

    @property
    def _back(self) -> Action:
        return TO_CONTROLLER if self.far == self.entry else Output(ReservedPort.IN_PORT.value)

    def is_clear(self, tables: Mapping[str, FlowTable]) -> bool:
        """Whether no rule of the operator's is high enough to take a test packet."""
        return not any(
            rule.priority >= MAX_PRIORITY - 1
            for port in (self.entry, self.far)
            for role in (Role.TEST, Role.CAUGHT, Role.DROPPED)
            for rule in tables[port.switch].overlapping(
                _PACKETS.narrowed(self._to(role)).where(f.IN_PORT, port.number)
            )
        )

    def _send(self, switch: str, make: Callable[[int], ToSwitch]) -> Trial:
        trial = Trial()
        refused = partial(setattr, trial, "refusal")
        answered = Receipt(lambda: setattr(trial, "answered_at", self.clock.now), refused, refused)
        self.dispatcher.send(switch, make, answered)
        return trial

    def _add(self, switch: str, match: Match, priority: int, *actions: Action) -> Trial:
        self.rules_added += switch == self.entry.switch
        rule = Rule(match, actions, priority, PROFILE_COOKIE)
        return self._send(
            switch, partial(FlowMod, rule=rule, lifetime_seconds=self.lifetime_seconds)
        )

    def set_up(self) -> list[Trial]:
        here, there = self.entry.switch, self.far.switch
        trials = [
            self._add(here, self._to(Role.TEST), MAX_PRIORITY - 1, self._back),
            self._add(here, self._to(Role.CAUGHT), MAX_PRIORITY, TO_CONTROLLER),
            self._add(there, self._to(Role.DROPPED), MAX_PRIORITY),
        ]
        if there != here:
            trials.append(self._add(there, self._to(Role.TEST), MAX_PRIORITY, TO_CONTROLLER))
        return trials

    def try_fields(self) -> dict[str, Trial]:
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
        rule = Rule(self._to(Role.NEVER_SENT), priority=0, cookie=PROFILE_COOKIE)
        ask = partial(Query, rule=rule, lifetime_seconds=self.lifetime_seconds)
        return {str(t): self._send(self.entry.switch, partial(ask, topic=t)) for t in Topic}

    def next_header(self) -> int:
        """That of the packets which the next test rule will take."""
        return _PACKETS.narrowed(self._to(Role.TEST)).value | f.NW_DST.put(0, self.rules_added)

    def add_test_rule(self) -> Trial:
        header = self.next_header()
        match = self._to(Role.TEST).where(f.DL_TYPE, f.IPV4).where(f.NW_DST, f.NW_DST.get(header))
        sign = SetField(f.DL_SRC, _BY_NEW_RULE)
        trial = self._add(self.entry.switch, match, MAX_PRIORITY, sign, self._back)
        trial.header = header
        return trial

    def probe(self, trial: Trial, cached: bool = False) -> None:
        """Unless `cached`, the packet has a new source address, which no flow cache has seen."""
        sent = (self.clock.now, next(self._serials))
        source = _BY_NEW_RULE + 1 + (0 if cached else 1 + sent[1] % 2**22)

        def seen(sighting: Sighting) -> None:
            self.in_flight -= 1
            if f.DL_SRC.get(sighting.header) != _BY_NEW_RULE:
                trial.old_sent = max(sent, trial.old_sent or sent)
            elif trial.new_sent is None:
                trial.new_sent, trial.new_seen_at = sent, self.clock.now

        self.in_flight += 1
        self.dispatcher.probe(Sighting(self.entry, f.DL_SRC.put(trial.header, source)), seen)

    def flood(self, port: Port, role: Role, packets: int, arrivals: list[float]) -> None:
        entry = Sighting(port, _PACKETS.narrowed(self._to(role)).value)
        for _ in range(packets):
            self.dispatcher.probe(entry, lambda _: arrivals.append(self.clock.now))
