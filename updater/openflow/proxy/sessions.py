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
from updater.openflow.proxy.introduction import Introduction
from updater.openflow.proxy.ordering import WaitFor
from updater.openflow.proxy.routing import Router, Trust
from updater.openflow.proxy.session import Session
from updater.openflow.proxy.unprobed import Unprobed
from updater.openflow.proxy.xids import own_xids

log = logging.getLogger(__name__)

_UNMEASURED_RATE = 2000


class AckNews(NamedTuple):
    """How one change ended."""

    switch: str
    rule: Rule | None
    """None for a command that changes several, or that was not understood."""
    delete: bool
    report: Report


@dataclass(frozen=True)
class ProxyOptions:
    """What the operator chose."""

    network: Configuration
    technique: Technique = Technique.AUTO
    barriers: Mapping[str, Barriers] = field(default_factory=dict)
    """What the operator vouches for, by switch."""
    profiles: Callable[[int], Profile | None] = lambda _: None
    """What was measured, by dpid."""
    sends_acks: bool = False
    on_ack: Callable[[AckNews], None] | None = None
    wait_for: WaitFor = WaitFor.ALL


class Sessions:
    """Every pair of connections, and the ack engine that lets switches probe each other."""

    def __init__(self, options: ProxyOptions, now: float) -> None:
        self.xids = own_xids()
        self.sends_acks = options.sends_acks
        self.sessions: set[Session] = set()
        self.attached: dict[str, Session] = {}
        """The main connection of each switch."""
        self._options = options
        self._numbers = count(1)
        self._profiles: dict[str, Profile] = {}
        self._techniques: dict[str, Technique] = {}
        network = options.network
        self._names = {switch.dpid: name for name, switch in network.topology.switches.items()}
        self._acks = self._engine(now)
        self._now = now
        self._lone: dict[str, StandingAcks] = {}
        """For switches that the topology does not have, and that so have no neighbours."""

    def _engine(self, now: float) -> StandingAcks:
        network, settings = self._options.network, self._options.network.settings
        setup = AckSetup(
            network.topology,
            settings,
            choose_marks(network.topology, chain(*network.rules.values()), settings),
            self._options.technique,
            self._techniques,
            self._profiles,
            sequence_offset=1 + secrets.randbelow(255),
        )
        return StandingAcks(setup, now, self.xids)

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        machines: list[StandingAcks | Session] = [self._acks, *self._lone.values(), *self.sessions]
        return min((at for each in machines if (at := each.wake_at) is not None), default=None)

    def open(self) -> Session:
        """Begin the session of a switch that has connected."""
        self.sessions.add(session := Session(self))
        return session

    def close(self, session: Session) -> None:
        """Forget a session whose connections are closed."""
        self.sessions.discard(session)
        for name in [name for name, each in self.attached.items() if each is session]:
            del self.attached[name]
            self._lone.pop(name, None)
            if session.changes:
                session.changes.detach()

    def _profile(self, name: str, found: Introduction) -> Profile | None:
        if kind := self._options.barriers.get(name):
            settings = self._options.network.settings
            lags = (0.0 if kind is Barriers.HONEST else settings.lag_seconds,)
            return Profile(
                kind, "", lags, settings.settle_seconds, (), _UNMEASURED_RATE, _UNMEASURED_RATE
            )
        profile = self._options.profiles(found.dpid or 0)
        return profile if profile and profile.description == found.description else None

    def _trust(self, name: str) -> Trust:
        options, profile = self._options, self._acks.setup.profile_of(name)
        trust = Trust(options.network.settings.lag_seconds, wait_for=options.wait_for)
        if profile:
            is_honest = profile.barriers is Barriers.HONEST
            trust.lag_seconds = max(trust.lag_seconds, profile.lag_bound)
            trust.settle_seconds, trust.is_known_to_lag = profile.settle_seconds, not is_honest
            trust.reorders = profile.barriers is Barriers.REORDERING
            trust.is_audited = is_honest and options.technique is Technique.AUTO
            trust.is_honest = is_honest and options.technique in (Technique.AUTO, Technique.BARRIER)
        return trust

    def introduce(self, session: Session, found: Introduction, now: float) -> None:
        """Give the session its router, now that its switch and that switch's rules are known."""
        dpid = found.dpid or 0
        name = self._names.get(dpid, f"dpid {dpid:#x}")
        if not found.is_auxiliary:
            self._replace_main(name, session, found)
        acks, trust = self._acks_of(name, dpid, now), self._trust(name)
        # Of a trusted switch's changes the engine gets only those that it is to probe.
        self._techniques[name] = Technique.GENERAL if trust.is_audited else Technique.AUTO
        followed = FollowedTable(
            (x for x in found.rules if not is_standing(x)), found.is_whole, now
        )
        next_door = partial(self._open_next_door, acks, name)
        changes = Changes(
            name, acks, followed, session.dialect, session.own_rules, self._numbers, next_door
        )
        changes.is_attached = not (found.is_auxiliary or session.is_slave or session.is_diverted)
        if changes.is_attached:
            acks.attach(name, found.rules, now)
        log.debug("%s has %d rules, and %s", name, len(found.rules), trust)
        found.rules = []
        send = partial(self._send_beside, name, session) if found.is_auxiliary else session.forward
        unprobed = Unprobed(self._numbers, send, session.send_barrier)
        on_ack = partial(self._on_ack, name) if self._options.on_ack else None
        session.router = Router(changes, unprobed, trust, on_ack, now)

    def _replace_main(self, name: str, session: Session, found: Introduction) -> None:
        if (earlier := self.attached.get(name)) and earlier is not session:
            earlier.ended = f"{name} connected again"
            self.close(earlier)
            self.sessions.add(earlier)
        self.attached[name] = session
        self._profiles.pop(name, None)
        if profile := self._profile(name, found):
            self._profiles[name] = profile

    def _acks_of(self, name: str, dpid: int, now: float) -> StandingAcks:
        if dpid in self._names:
            return self._acks
        if name not in self._lone:
            log.warning("%s is not in the topology, so only timers can vouch for its rules", name)
            alone = replace(self._acks.setup, topology=Topology({name: Switch(dpid)}), marks={})
            self._lone[name] = StandingAcks(alone, now, self.xids)
        return self._lone[name]

    def _send_beside(self, name: str, auxiliary: Session, change: bytes) -> None:
        """Changes on two connections have no order, so the switch's table is no longer known."""
        auxiliary.forward(change)
        if (main := self.attached.get(name)) and main.router:
            main.is_diverted = True
            main.stop_probing("rules change on an auxiliary connection", self._now)

    def _on_ack(self, switch: str, rule: Rule | None, delete: bool, report: Report) -> None:
        if self._options.on_ack:
            self._options.on_ack(AckNews(switch, rule, delete, report))

    def _open_next_door(self, acks: StandingAcks, switch: str) -> set[int]:
        names = {far.switch for far in acks.setup.topology.peers[switch].values()} - {switch}
        sessions = (self.attached[name] for name in names & self.attached.keys())
        return {number for each in sessions if each.changes for number in each.changes.open}

    def advance(self, now: float) -> None:
        """Afterwards each session has what is to be written."""
        self._now, is_busy = now, True
        self._run_engines(now)
        while is_busy:
            is_busy = False
            for session in self.sessions:
                try:
                    is_busy |= session.pump(now)
                except Exception:
                    session.fail()
            is_busy |= self._run_engines(now)

    def _run_engines(self, now: float) -> bool:
        """Returns whether anything came of it."""
        is_busy = False
        try:
            for acks in (self._acks, *self._lone.values()):
                messages, reports = acks.advance(now)
                is_busy |= bool(messages or reports)
                for name, message in messages:
                    if target := self.attached.get(name):
                        target.send(message, now)
                for report in reports:
                    self._conclude(report, now)
        except Exception:
            # No ack can be trusted after this. The switches connect again, and are read again.
            log.exception("the acks have failed")
            for session in self.sessions:
                session.ended = "the acks start afresh"
            self.attached.clear()
            self._lone.clear()
            self._acks = self._engine(now)
        return is_busy

    def use_pause(self, now: float) -> None:
        """Do a little of the work that was put off. This is for when all is written."""
        for session in self.sessions:
            try:
                if session.router and not session.ended:
                    session.router.backlog.use_pause(now)
            except Exception:
                session.fail()

    def _conclude(self, report: Report, now: float) -> None:
        for session in self.attached.values():
            if session.router and (pending := session.router.conclude(report, now)):
                session.tell(pending, report)
                return
