"""Reaching another controller's switches.

Each controller acknowledges the changes of its own switches, but a probe may leave by one
controller and return by another. So any may send to any switch, through that switch's master. A
reply goes back to whoever sent the xid, and a probe that the master does not know goes to all.
Profiles, samples and searches for links run on the oldest controller, the lead.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import msgspec

from updater.acks.dispatcher import MAGIC
from updater.network.messages import FromSwitch, Identity, PortChange
from updater.openflow.codec import HEADER
from updater.openflow.roles import SwitchRole

_REMEMBERED_XIDS = 100_000


class Kind(IntEnum):
    """What an item is about."""

    UP = 0
    DOWN = 1
    FROM_SWITCH = 2
    TO_SWITCH = 3


class Item(NamedTuple):
    """One piece of news about a switch. `token` names the connection that it belongs to."""

    kind: int
    dpid: int
    token: int
    body: Any = None


@dataclass(frozen=True)
class PeerMessage:
    """The items that one controller sends another at a time."""

    sender: str
    number: int
    """Counts those from the sender to this receiver."""
    items: list[Item]


@dataclass(frozen=True)
class Roster:
    """A controller has a new name whenever it may have missed a message."""

    me: str
    lead: str
    everyone: Collection[str]


@dataclass
class Remote:
    """A switch whose master is another controller."""

    controller: str
    token: int
    identity: Identity | None = None


def identity_of(item: Item) -> Identity | None:
    """Read the body of an `UP` item."""
    return None if item.body is None else msgspec.convert(item.body, Identity)


class Peers:
    """What this controller knows of the others, and has to tell them."""

    def __init__(self) -> None:
        self.roster = Roster("", "", ())
        self.remotes: dict[int, Remote] = {}
        self._outgoing: dict[str, list[Item]] = defaultdict(list)
        self._sent: Counter[str] = Counter()
        self._heard: Counter[str] = Counter()
        self._missed: set[str] = set()
        self._senders: dict[tuple[int, int], str] = {}
        self._earlier_senders: dict[tuple[int, int], str] = {}

    @property
    def is_lead(self) -> bool:
        """Whether this is the oldest controller."""
        return self.roster.me == self.roster.lead

    def take_roster(self, roster: Roster) -> list[int]:
        """Returns the remote switches that are gone."""
        is_renamed = roster.me != self.roster.me
        if is_renamed:
            self._sent.clear()
            self._heard.clear()
            self._outgoing.clear()
        # A newcomer's first message may be here before the roster that names it.
        absent = {each.controller for each in self.remotes.values()} - set(roster.everyone)
        dead = absent & (self._missed | set(self.roster.everyone))
        self.roster, self._missed = roster, absent
        gone = [d for d, each in self.remotes.items() if is_renamed or each.controller in dead]
        for dpid in gone:
            del self.remotes[dpid]
        return gone

    @property
    def others(self) -> list[str]:
        """The names of the other controllers."""
        return [name for name in self.roster.everyone if name != self.roster.me]

    def tell(self, switch_role: SwitchRole, receivers: Collection[str] | None = None) -> None:
        """Say whether this controller has the switch, by default to all the others."""
        kind = Kind.UP if switch_role.is_master else Kind.DOWN
        body = msgspec.to_builtins(switch_role.identity)
        item = Item(kind, switch_role.connection.dpid, switch_role.token, body)
        for name in self.others if receivers is None else receivers:
            self._outgoing[name].append(item)

    def note_sender(self, sender: str, item: Item) -> None:
        """Remember whose these messages are, for the replies."""
        at = 0
        while at < len(item.body):
            _, _, length, xid = HEADER.unpack_from(item.body, at)
            self._senders[item.dpid, xid] = sender
            at += length
        if len(self._senders) > _REMEMBERED_XIDS:
            self._senders, self._earlier_senders = {}, self._senders

    def pass_on(self, item: Item, message: FromSwitch) -> None:
        """Send a switch's message to the controllers that it may concern."""
        if xid := getattr(message, "xid", 0):
            key = item.dpid, xid
            if sender := self._senders.get(key) or self._earlier_senders.get(key):
                self._outgoing[sender].append(item)
        elif isinstance(message, PortChange) or MAGIC in getattr(message, "frame", b""):
            for name in self.others:
                self._outgoing[name].append(item)
        else:
            self.to_lead(item)

    def to_lead(self, item: Item) -> None:
        """Pass an item to the lead, unless this is it."""
        if not self.is_lead:
            self._outgoing[self.roster.lead].append(item)

    def to_switch(self, dpid: int, data: bytes) -> None:
        """Send bytes to a switch by way of its master."""
        if remote := self.remotes.get(dpid):
            self._outgoing[remote.controller].append(Item(Kind.TO_SWITCH, dpid, remote.token, data))

    def is_next(self, peer_message: PeerMessage) -> bool:
        """If not, one is lost. A barrier could then vouch for a change that never arrived."""
        is_next = peer_message.number == self._heard[peer_message.sender] + 1
        self._heard[peer_message.sender] += is_next
        return is_next

    def peer_messages(self) -> Iterator[tuple[str, PeerMessage]]:
        """Hand out what is to be sent, with each receiver."""
        outgoing, self._outgoing = self._outgoing, defaultdict(list)
        for receiver, items in outgoing.items():
            self._sent[receiver] += 1
            yield receiver, PeerMessage(self.roster.me, self._sent[receiver], items)
