"""Reaching another controller's switches.

One controller, the lead, acknowledges the changes of all switches. The others pass its messages on,
and their switches' messages back, so a probe may leave by one controller and return by another.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import msgspec

from updater.network.messages import Identity
from updater.openflow.roles import SwitchRole


class Kind(IntEnum):
    UP = 0
    DOWN = 1
    FROM_SWITCH = 2
    TO_SWITCH = 3


class Item(NamedTuple):
    kind: int
    dpid: int
    token: int
    body: Any = None


@dataclass(frozen=True)
class PeerMessage:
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
    controller: str
    token: int
    identity: Identity | None = None


def identity_of(item: Item) -> Identity | None:
    """Read the body of an `UP` item."""
    return None if item.body is None else msgspec.convert(item.body, Identity)


class Peers:
    def __init__(self) -> None:
        self.roster = Roster("", "", ())
        self.remotes: dict[int, Remote] = {}
        self._outgoing: dict[str, list[Item]] = defaultdict(list)
        self._sent: Counter[str] = Counter()
        self._heard: Counter[str] = Counter()
        self._missed: set[str] = set()

    @property
    def is_lead(self) -> bool:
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

    def tell(self, switch_role: SwitchRole) -> None:
        body = msgspec.to_builtins(switch_role.identity)
        self.to_lead(
            Item(
                Kind.UP if switch_role.is_master else Kind.DOWN,
                switch_role.connection.dpid,
                switch_role.token,
                body,
            )
        )

    def to_lead(self, item: Item) -> None:
        if not self.is_lead:
            self._outgoing[self.roster.lead].append(item)

    def to_switch(self, dpid: int, data: bytes) -> None:
        if remote := self.remotes.get(dpid):
            self._outgoing[remote.controller].append(Item(Kind.TO_SWITCH, dpid, remote.token, data))

    def is_next(self, peer_message: PeerMessage) -> bool:
        """If not, one is lost. A barrier could then vouch for a change that never arrived."""
        is_next = peer_message.number == self._heard[peer_message.sender] + 1
        self._heard[peer_message.sender] += is_next
        return is_next

    def peer_messages(self) -> Iterator[tuple[str, PeerMessage]]:
        outgoing, self._outgoing = self._outgoing, defaultdict(list)
        for receiver, items in outgoing.items():
            self._sent[receiver] += 1
            yield receiver, PeerMessage(self.roster.me, self._sent[receiver], items)
