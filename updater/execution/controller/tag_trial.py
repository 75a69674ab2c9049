"""Trying a version tag on links, before a plan relies on it.

For a link from A to B, B sends A a test frame. A writes the tag and sends the frame back. B matches
the tag, strips it, and hands the frame to the controller, which must find it as it was. A control
frame makes the same trip with no tag, so that a dead link is not blamed on the tag.

The rules match only destination addresses drawn for this trial. No frame is sent before they have
had the longest lag, and one that has lost its tag is dropped at B, so none reaches a host.
"""

import logging
import math
import secrets
from collections.abc import Iterator
from enum import IntEnum
from functools import partial

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.probing.marks import OWN_MAC, TO_CONTROLLER
from updater.acks.probing.probes import Sighting, real_header
from updater.acks.profile import Barriers
from updater.execution.commands import TagTried, TryTag
from updater.execution.controller.jobs import ConnectedSwitches, ReadJob
from updater.network import fields as f
from updater.network.actions import Action, Output, ReservedPort, SetField
from updater.network.clock import Clock
from updater.network.match import ANY, Match
from updater.network.messages import FlowMod, FromSwitch
from updater.network.rule import HIGHEST_HELPER, MAX_PRIORITY, PROFILE_COOKIE, Rule
from updater.network.topology import Port

log = logging.getLogger(__name__)

_TRIES = 4
_LIFETIME_SECONDS = 45
_FULL_SIZE_PADDING = 1500 - 28 - 30
"""With the IP and UDP headers and the token, it fills an Ethernet frame."""
_BACK = Output(ReservedPort.IN_PORT.value)
_IN_VLAN = ANY.where(f.VLAN_VID, f.VLAN_PRESENT | 1).where(f.VLAN_PCP, 0)

_Sample = tuple[Port, int, int]
"""The port that the tag leaves by, the frame's header, and its padding."""


class _Leg(IntEnum):
    WRITE = 0
    STRIP = 1
    CONTROL = 2
    CATCH = 3


class TagTrialJob(ReadJob):
    """It may run beside an update. Its rules expire by themselves, should the controller die."""

    def __init__(self, request: TryTag, switches: ConnectedSwitches, now: float) -> None:
        topology = request.setup.topology
        self._far = {port: topology.peers[port.switch][port.number] for port in request.ports}
        names = {end.switch for link in self._far.items() for end in link}
        dpids = {name: topology.switches[name].dpid for name in names}
        super().__init__(dpids, switches, now, settings=request.setup.settings, known={})
        self._request = request
        self._clock = Clock(now)
        self._dispatcher = Dispatcher(topology, self._clock, switches.xids, 0)
        self._address = OWN_MAC + 0x200000 + secrets.randbelow(2**18) * len(_Leg)
        self._failed: dict[Port, str] = {}
        self._untried: dict[Port, str] = {}
        self._placed: list[tuple[str, Rule]] = []
        self._unanswered = 0
        self._arrived: set[tuple[_Sample, _Leg]] = set()
        self._samples: list[_Sample] = []
        self._is_sending = False

    @property
    def wake_at(self) -> float | None:
        return self._clock.next_due if self.has_read else super().wake_at

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        super().receive(dpid, message, now)
        self._clock.now = max(self._clock.now, now)
        if dpid in self._names:
            self._dispatcher.receive(self._names[dpid], message)

    def disconnected(self, dpid: int) -> None:
        super().disconnected(dpid)
        if name := self._names.get(dpid):
            self._rule_out(self._untried, name, f"{name} disconnected")
            self._dispatcher.give_up(name, "it disconnected")

    def advance(self, now: float) -> None:
        self._clock.catch_up(now)
        super().advance(now)
        if self._is_sending and not any(self._missing()):
            self._end()
        self._send(self._dispatcher.take_messages())

    def _rule_out(self, findings: dict[Port, str], switch: str, reason: str) -> None:
        for near, far in self._far.items():
            if switch in (near.switch, far.switch):
                findings.setdefault(near, reason)

    def _to(self, leg: _Leg, match: Match = ANY) -> Match:
        return match.where(f.DL_DST, self._address + leg)

    def _rules(self, table: int, is_writer: bool) -> Iterator[tuple[Rule, str]]:
        """Each with what it shows the switch unable to do, if that is the tag's fault."""

        def rule(match: Match, *actions: Action, priority: int = MAX_PRIORITY) -> Rule:
            return Rule(match, actions, priority, PROFILE_COOKIE, table)

        writing, stripping = self._request.writing, self._request.stripping
        if is_writer:
            onward = [SetField(f.DL_DST, self._address + leg) for leg in (_Leg.STRIP, _Leg.CATCH)]
            yield rule(self._to(_Leg.WRITE), priority=HIGHEST_HELPER), ""
            yield rule(self._to(_Leg.CONTROL), onward[1], _BACK), ""
            stamp = *writing.actions, onward[0], _BACK
            yield rule(self._to(_Leg.WRITE, writing.match), *stamp), "write"
        else:
            yield rule(self._to(_Leg.STRIP), priority=HIGHEST_HELPER), ""
            yield rule(self._to(_Leg.CATCH), TO_CONTROLLER), ""
            strip = *stripping.actions, TO_CONTROLLER
            yield rule(self._to(_Leg.STRIP, stripping.match), *strip), "match and strip"

    def _begin(self, now: float) -> None:
        firsts = self._request.setup.first_tables
        for name, problem in self._reading.problems.items():
            self._rule_out(self._untried, name, problem)
        for name, rules in self._reading.tables.items():
            high = (x for x in rules if x.priority >= HIGHEST_HELPER and not x.is_own)
            here = (x.match for x in high if x.table == firsts.get(name, 0))
            if any(match.overlaps(self._to(leg)) for match in here for leg in _Leg):
                reason = f"a rule of {name} at priority 65534 or 65535 would take the test frames"
                self._rule_out(self._untried, name, reason)
        links = [link for link in self._far.items() if link[0] not in self._untried]
        for name, is_writer in sorted({(end.switch, end is x[0]) for x in links for end in x}):
            for rule, ability in self._rules(firsts.get(name, 0), is_writer):
                self._place(name, rule, ability)
        if not self._placed:
            self._end()

    def _place(self, name: str, rule: Rule, ability: str) -> None:
        def refused(reason: str) -> None:
            if ability and "table is full" not in reason:
                for near, far in self._far.items():
                    if name == (near if ability == "write" else far).switch:
                        self._failed.setdefault(near, f"{name} cannot {ability} the tag: {reason}")
            else:
                self._rule_out(self._untried, name, f"{name} refused a test rule: {reason}")

        def lost(reason: str) -> None:
            self._rule_out(self._untried, name, reason)
            self._answered()

        self._placed.append((name, rule))
        self._unanswered += 1
        add = partial(FlowMod, rule=rule, lifetime_seconds=_LIFETIME_SECONDS + math.ceil(self._lag))
        self._dispatcher.send(name, add, Receipt(self._answered, refused, lost))

    @property
    def _lag(self) -> float:
        setup = self._request.setup
        profiles = [setup.profile_of(name) for name in self._dpids]
        bounds = [profile.lag_bound for profile in profiles if profile]
        is_honest = all(profile and profile.barriers is Barriers.HONEST for profile in profiles)
        return max([0 if is_honest else setup.settings.lag_seconds, *bounds])

    def _answered(self) -> None:
        self._unanswered -= 1
        if not self._unanswered:
            needed = self._request.writing.match
            kinds = [needed, *[needed.narrowed(_IN_VLAN)] * needed.overlaps(_IN_VLAN)]
            headers = {header for kind in kinds if (header := real_header(kind, [])) is not None}
            sizes = (0, _FULL_SIZE_PADDING)
            self._samples = [
                (port, x, size) for port in self._far for x in headers for size in sizes
            ]
            self._clock.call_later(self._lag, self._try, _TRIES)

    def _missing(self) -> Iterator[_Sample]:
        for sample in self._samples:
            is_open = sample[0] not in self._failed and sample[0] not in self._untried
            if is_open and (sample, _Leg.STRIP) not in self._arrived:
                yield sample

    def _try(self, tries: int) -> None:
        self._is_sending = True
        if not tries:
            self._end()
            return
        for sample in self._missing():
            port, header, padding = sample
            for out, back in ((_Leg.WRITE, _Leg.STRIP), (_Leg.CONTROL, _Leg.CATCH)):
                sent, expected = (f.DL_DST.put(header, self._address + leg) for leg in (out, back))
                seen = partial(self._seen, sample, back, Sighting(self._far[port], expected))
                self._dispatcher.probe(Sighting(port, sent), seen, padding=padding)
        self._clock.call_later(2 * self._dispatcher.flight_seconds, self._try, tries - 1)

    def _seen(self, sample: _Sample, leg: _Leg, expected: Sighting, seen: Sighting) -> None:
        if seen == expected:
            self._arrived.add((sample, leg))

    def _end(self) -> None:
        carried = {sample[0] for sample, _ in self._arrived}
        for port, header, padding in list(self._missing()):
            link = f"the link from {port} to {self._far[port]}"
            if ((port, header, padding), _Leg.CATCH) in self._arrived:
                size = "full-size " if padding else ""
                self._failed.setdefault(port, f"{link} did not carry {size}frames with the tag")
            elif port not in carried:
                self._untried.setdefault(port, f"no test frame crossed {link}")
        log.debug("tag trial: failed %s, untried %s", self._failed, self._untried)
        # By key, so that even a switch that reorders deletes each after adding it.
        self._send((x, FlowMod(next(self._switches.xids), rule, True)) for x, rule in self._placed)
        untried = [(port, why) for port, why in self._untried.items() if port not in self._failed]
        self.answers.append(TagTried(sorted(self._failed.items()), sorted(untried)))
        self._is_sending, self.ended, self._placed = False, True, []
