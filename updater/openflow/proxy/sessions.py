"""All of a proxy's sessions, and the acks that they share. A state machine without I/O."""

import logging
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, count
from typing import NamedTuple

from updater.acks.probing.marks import choose_marks, is_standing
from updater.acks.profile import Barriers, Profile
from updater.acks.proxy_engine import StandingAcks
from updater.acks.setup import AckSetup
from updater.acks.states import Report, Technique
from updater.network.configuration import Configuration
from updater.network.rule import Rule
from updater.network.topology import Switch, Topology
from updater.openflow.proxy.changes import Changes
from updater.openflow.proxy.following import FollowedTable
from updater.openflow.proxy.session import Introduction, Session
from updater.openflow.proxy.xids import own_xids

log = logging.getLogger(__name__)

_UNMEASURED_RATE = 2000


class AckNews(NamedTuple):
    switch: str
    rule: Rule | None
    """None for a command that changes several, or that was not understood."""
    delete: bool
    report: Report


@dataclass(frozen=True)
class ProxyOptions:
    network: Configuration
    technique: Technique = Technique.AUTO
    barriers: Mapping[str, Barriers] = field(default_factory=dict)
    """What the operator vouches for, by switch."""
    profiles: Callable[[int], Profile | None] = lambda _: None
    """What was measured, by dpid."""
    sends_acks: bool = False
    on_ack: Callable[[AckNews], None] | None = None


class Sessions:
    def __init__(self, options: ProxyOptions, now: float) -> None:
        self.xids = own_xids()
        self.sends_acks = options.sends_acks
        self.sessions: set[Session] = set()
        self.attached: dict[str, Session] = {}
        self._options = options
        self._numbers = count(1)
        self._profiles: dict[str, Profile] = {}
        network = options.network
        marks = choose_marks(network.topology, chain(*network.rules.values()), network.settings)
        self._setup = AckSetup(
            network.topology,
            network.settings,
            marks,
            options.technique,
            profiles=self._profiles,
            sequence_offset=1 + secrets.randbelow(255),
        )
        self._names = {switch.dpid: name for name, switch in network.topology.switches.items()}
        self._acks = StandingAcks(self._setup, now, self.xids)
        self._lone: dict[str, StandingAcks] = {}
        """For switches that the topology does not have, and that so have no neighbours."""

    @property
    def wake_at(self) -> float | None:
        machines: list[StandingAcks | Session] = [self._acks, *self._lone.values(), *self.sessions]
        return min((at for each in machines if (at := each.wake_at) is not None), default=None)

    def open(self) -> Session:
        self.sessions.add(session := Session(self))
        return session

    def close(self, session: Session) -> None:
        self.sessions.discard(session)
        if (changes := session.changes) and self.attached.get(changes.switch) is session:
            del self.attached[changes.switch]
            changes.acks.detach(changes.switch)
            self._lone.pop(changes.switch, None)

    def _profile(self, name: str, found: Introduction) -> Profile | None:
        if kind := self._options.barriers.get(name):
            settings = self._setup.settings
            lags = (0.0 if kind is Barriers.HONEST else settings.lag_seconds,)
            return Profile(
                kind, "", lags, settings.settle_seconds, (), _UNMEASURED_RATE, _UNMEASURED_RATE
            )
        profile = self._options.profiles(found.dpid or 0)
        return profile if profile and profile.description == found.description else None

    def introduce(self, session: Session, found: Introduction, now: float) -> None:
        dpid = found.dpid or 0
        name, acks = self._names.get(dpid, f"dpid {dpid:#x}"), self._acks
        if earlier := self.attached.get(name):
            earlier.ended = f"{name} connected again"
            self.close(earlier)
            self.sessions.add(earlier)
        self._profiles.pop(name, None)
        if profile := self._profile(name, found):
            self._profiles[name] = profile
        if dpid not in self._names:
            log.warning("%s is not in the topology, so only timers can vouch for its rules", name)
            alone = replace(self._setup, topology=Topology({name: Switch(dpid)}), marks={})
            acks = self._lone[name] = StandingAcks(alone, now, self.xids)
        trusted = self._setup.profile_of(name)
        session.reorders = trusted is None or trusted.barriers is Barriers.REORDERING
        followed = FollowedTable(
            (x for x in found.rules if not is_standing(x)), found.is_whole, now
        )
        acks.attach(name, found.rules, now)
        found.rules = []
        next_door = partial(self._open_next_door, acks, name)
        session.changes = Changes(
            name, acks, followed, session.dialect, session.own_rules, self._numbers, next_door
        )
        self.attached[name] = session

    def _open_next_door(self, acks: StandingAcks, switch: str) -> set[int]:
        names = {far.switch for far in acks.setup.topology.peers[switch].values()} - {switch}
        sessions = (self.attached[name] for name in names & self.attached.keys())
        return {number for each in sessions if each.changes for number in each.changes.open}

    def advance(self, now: float) -> None:
        """Afterwards each session has what is to be written."""
        is_busy = True
        while is_busy:
            is_busy = False
            for session in self.sessions:
                is_busy |= session.pump(now)
            for acks in (self._acks, *self._lone.values()):
                messages, reports = acks.advance(now)
                is_busy |= bool(messages or reports)
                for name, message in messages:
                    if target := self.attached.get(name):
                        target.send(message, now)
                for report in reports:
                    self._conclude(report, now)

    def _conclude(self, report: Report, now: float) -> None:
        for session in self.attached.values():
            if session.changes and (pending := session.changes.conclude(report, now)):
                change = pending.change
                session.tell(pending, report)
                if report.contradiction:
                    log.warning("%s was %s", change.switch, report.contradiction)
                    session.reorders = True
                if self._options.on_ack:
                    rule = None if change.is_blind else change.rule
                    self._options.on_ack(AckNews(change.switch, rule, change.delete, report))
                return
