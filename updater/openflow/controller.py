"""The controller's loop, which joins the switch connections to the agent."""

import logging
import secrets
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from ssl import SSLContext
from typing import NoReturn, Protocol

from updater.execution.commands import Answer, Command
from updater.execution.controller.agent import Agent
from updater.network.messages import (
    BarrierReply,
    BundleAdd,
    FromSwitch,
    Identity,
    PacketIn,
    PortChange,
    Refusal,
    RoleReply,
    RulesChanged,
    ToSwitch,
)
from updater.network.rule import is_transient
from updater.openflow.codec import decode_bytes, encode, twin_deletion
from updater.openflow.connections import (
    Connected,
    ConnectionEvent,
    Disconnected,
    Received,
    accept_switches,
)
from updater.openflow.peers import Item, Kind, PeerMessage, Peers, Remote, Roster, identity_of
from updater.openflow.roles import Roles, SwitchRole

_log = logging.getLogger(__name__)

_EVENTS_PER_TURN = 1000
_EPOCH_OFFSET = time.time() - time.monotonic()


def _now() -> float:
    """Seconds since the epoch, by a clock that never jumps."""
    return time.monotonic() + _EPOCH_OFFSET


@dataclass(frozen=True)
class Leases:
    """The switches that this controller may be master of, each with a role generation."""

    generations: Mapping[int, int]
    claims: Mapping[int, tuple[int, str]] = field(default_factory=dict)
    """Those of the other controllers."""


@dataclass(frozen=True)
class Presence:
    """The switches that a controller knows, by dpid."""

    identities: Mapping[int, Identity | None] = field(default_factory=dict)
    """All that it can reach, if only through another controller."""
    sessions: Mapping[int, str] = field(default_factory=dict)
    """For each of those, a text that changes when it reconnects."""
    attached: frozenset[int] = frozenset()
    mastered: frozenset[int] = frozenset()
    conflicts: Mapping[int, str] = field(default_factory=dict)
    claims: Mapping[int, tuple[int, str]] = field(default_factory=dict)


class Cluster(Protocol):
    """The other controllers. Its news comes in by `Controller.post`."""

    uses_roles: bool

    def show(self, presence: Presence) -> None:
        """Tell the others which switches this controller has."""

    def send(self, receiver: str, peer_message: PeerMessage) -> None:
        """Send a message to one of the others."""

    def rename(self) -> None:
        """Messages were lost, so everyone must start afresh with this controller."""


Event = ConnectionEvent | Command | Leases | Roster | PeerMessage


class Controller:
    """All logic runs on the thread that calls `run`, and so do the callbacks."""

    def __init__(
        self,
        answer: Callable[[str, Answer], None],
        announce: Callable[[dict[int, str]], None],
        cluster: Cluster | None = None,
    ) -> None:
        self._answer = answer
        self._announce = announce
        self._cluster = cluster
        # A switch may hear two controllers through one connection, so their xids start far apart.
        self._agent = Agent(1 + secrets.randbelow(2**31))
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._roles = Roles(cluster is not None and cluster.uses_roles, self._role_changed)
        self._peers = Peers()
        self._has_news = False
        self._open_vswitches: set[int] = set()
        self._unsendable: list[tuple[int, Refusal]] = []

    def command(self, command: Command) -> None:
        """May be called from any thread."""
        self.post(command)

    def post(self, event: Event) -> None:
        """Queue an event, from any thread."""
        self._events.put(event)

    def run(self, listener: socket.socket, tls: SSLContext | None = None) -> NoReturn:
        """Serve switches and commands for ever."""
        accept_switches(listener, self.post, tls)
        while True:
            self._take_events()
            self._has_news |= self._roles.advance(_now())
            messages, answers = self._agent.advance(_now())
            outgoing = defaultdict(list)
            for dpid, message in messages:
                outgoing[dpid].append(self._encoded(dpid, message))
            for dpid, parts in outgoing.items():
                if role := self._own(dpid):
                    role.connection.send(b"".join(parts))
                else:
                    self._peers.to_switch(dpid, b"".join(parts))
            for receiver, peer_message in self._peers.peer_messages():
                if self._cluster:
                    self._cluster.send(receiver, peer_message)
            for channel, answer in answers:
                self._answer(channel, answer)
            if self._has_news:
                self._tell_presence()

    def _encoded(self, dpid: int, message: ToSwitch) -> bytes:
        """A message that cannot be sent counts as one that the switch refused."""
        try:
            is_ovs = dpid in self._open_vswitches
            return encode(message) + twin_deletion(message) if is_ovs else encode(message)
        except Exception as error:
            _log.warning("a message for dpid %#x cannot be encoded: %s", dpid, error)
            xid = getattr(message.change if isinstance(message, BundleAdd) else message, "xid", 0)
            self._unsendable.append((dpid, Refusal(xid, "no OpenFlow message can carry it")))
            return b""

    def _own(self, dpid: int) -> SwitchRole | None:
        role = self._roles.switch_roles.get(dpid)
        return role if role and role.is_master else None

    def _tell_presence(self) -> None:
        self._has_news = False
        descriptions = self._agent.descriptions()
        self._announce(descriptions)
        self._open_vswitches = {d for d, text in descriptions.items() if "Open vSwitch" in text}
        if self._cluster:
            switch_roles, remotes = self._roles.switch_roles, self._peers.remotes
            own = {dpid: role for dpid, role in switch_roles.items() if role.is_master}
            sessions = {dpid: f"{each.controller}.{each.token}" for dpid, each in remotes.items()}
            sessions |= {d: f"{self._peers.roster.me}.{role.token}" for d, role in own.items()}
            known: dict[int, SwitchRole | Remote] = {**remotes, **own}
            identities = {dpid: each.identity for dpid, each in known.items()}
            rest = frozenset(switch_roles), frozenset(own), self._roles.conflicts()
            self._cluster.show(Presence(identities, sessions, *rest, self._roles.claims()))

    def _take_events(self) -> None:
        if self._unsendable:
            for dpid, refusal in self._unsendable:
                self._agent.receive(dpid, refusal, _now())
            self._unsendable.clear()
            return
        times = [at for at in (self._agent.wake_at, self._roles.wake_at) if at is not None]
        timeout = max(0, min(times) - _now()) if times else None
        try:
            self._handle(self._events.get(timeout=timeout))
            for _ in range(_EVENTS_PER_TURN):
                self._handle(self._events.get_nowait())
        except Empty:
            pass

    def _handle(self, event: Event) -> None:
        now = _now()
        match event:
            case Received():
                self._receive(event, now)
            case Connected(connection):
                self._roles.connected(connection, now)
                self._has_news = True
            case Disconnected(connection):
                self._roles.disconnected(connection)
                self._has_news = True
            case Leases(generations, claims):
                self._roles.lease(generations)
                self._roles.compare(claims)
            case Roster():
                self._take_roster(event)
            case PeerMessage():
                self._take_peer_message(event, now)
            case _:
                self._agent.obey(event, now)

    def _receive(self, event: Received, now: float) -> None:
        dpid, message = event.connection.dpid, event.message
        conflicts = (
            len(self._roles.conflicts()) if type(message) in (BarrierReply, RoleReply) else None
        )
        role = self._roles.receive(event.connection, message, now)
        self._has_news |= conflicts is not None and conflicts != len(self._roles.conflicts())
        if role is None:
            return
        self._agent.receive(dpid, message, now)
        if isinstance(message, Identity | PortChange):
            self._has_news = True
            self._peers.tell(role)
        if len(self._peers.roster.everyone) > 1 and event.data and not self._stays_here(message):
            self._peers.pass_on(Item(Kind.FROM_SWITCH, dpid, role.token, event.data), message)

    def _stays_here(self, message: FromSwitch) -> bool:
        """Redirected packets stay with the switch's own controller, as do its own probes."""
        if isinstance(message, PacketIn):
            return is_transient(message.cookie) or self._agent.has_sent(message.frame)
        return isinstance(message, RulesChanged)

    def _role_changed(self, role: SwitchRole) -> None:
        dpid = role.connection.dpid
        self._agent.disconnect(dpid)
        self._peers.tell(role)
        if role.is_master:
            self._peers.remotes.pop(dpid, None)
        self._attach(dpid, role if role.is_master else self._peers.remotes.get(dpid))

    def _attach(self, dpid: int, way: SwitchRole | Remote | None) -> None:
        self._has_news = True
        if way:
            self._agent.connect(dpid, isinstance(way, Remote))
            if way.identity:
                self._agent.receive(dpid, way.identity, _now())

    def _take_roster(self, roster: Roster) -> None:
        before = self._peers.roster
        for dpid in self._peers.take_roster(roster):
            self._has_news = True
            if not self._own(dpid):
                self._agent.disconnect(dpid)
        if (roster.me, roster.lead) != (before.me, before.lead):
            self._has_news = True
            self._agent.abandon("Redis or another controller was restarted")
        told = before.everyone if roster.me == before.me else ()
        if newcomers := [name for name in self._peers.others if name not in told]:
            for role in self._roles.switch_roles.values():
                if role.is_master:
                    self._peers.tell(role, newcomers)

    def _take_peer_message(self, peer_message: PeerMessage, now: float) -> None:
        if not self._peers.is_next(peer_message):
            if self._cluster:
                self._cluster.rename()
            return
        for item in peer_message.items:
            role, remote = self._own(item.dpid), self._peers.remotes.get(item.dpid)
            is_theirs = remote is not None and remote.controller == peer_message.sender
            is_current = is_theirs and remote is not None and remote.token == item.token
            match item.kind:
                case Kind.TO_SWITCH if role and role.token == item.token:
                    if peer_message.sender in self._peers.roster.everyone:
                        self._peers.note_sender(peer_message.sender, item)
                        role.connection.send(item.body)
                case Kind.FROM_SWITCH if is_current and not role:
                    if message := decode_bytes(item.body):
                        self._agent.receive(item.dpid, message, now)
                case Kind.UP:
                    remote = Remote(peer_message.sender, item.token, identity_of(item))
                    self._peers.remotes[item.dpid] = remote
                    if not (role or is_current):
                        self._agent.disconnect(item.dpid)
                    self._attach(item.dpid, None if role else remote)
                case Kind.DOWN if is_theirs:
                    del self._peers.remotes[item.dpid]
                    self._has_news = True
                    if not role:
                        self._agent.disconnect(item.dpid)
