"""Which connection speaks for a dpid, and whether this controller may write through it."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import count

from updater.network.messages import (
    NOT_MASTER,
    Barrier,
    BarrierReply,
    FromSwitch,
    Identity,
    PortChange,
    Refusal,
    RoleReply,
    RoleRequest,
)
from updater.openflow.codec import encode
from updater.openflow.connections import Connection

log = logging.getLogger(__name__)

_ROLE_XID, _CHALLENGE_XID = 2**32 - 1, 2**32 - 2
_NO_GENERATION = 2**64 - 1
_CHALLENGE_SECONDS = 3.0
_CONFLICT_SECONDS = 15.0


@dataclass(eq=False)
class Seat:
    connection: Connection
    token: int
    """Another for each time that it becomes master."""
    identity: Identity | None = None
    is_master: bool = False
    claim: int | None = None
    """The generation with which mastery was last asked for."""


class Mastery:
    """With `uses_roles`, a switch is this controller's once it has the lease and the switch agrees.

    A second connection for a dpid replaces the first only if that one no longer answers.
    """

    def __init__(self, uses_roles: bool, changed: Callable[[Seat], None]) -> None:
        self.seats: dict[int, Seat] = {}
        self._uses_roles = uses_roles
        self._changed = changed
        self._rivals: dict[int, tuple[Seat, float]] = {}
        self._conflicts: dict[int, tuple[str, float]] = {}
        self._leases: Mapping[int, int] = {}
        self._tokens = count(1)

    @property
    def wake_at(self) -> float | None:
        times = (at for _, at in (*self._rivals.values(), *self._conflicts.values()))
        return min(times, default=None)

    def conflicts(self) -> dict[int, str]:
        """The addresses of the two switches that claim each of these dpids."""
        return {dpid: addresses for dpid, (addresses, _) in self._conflicts.items()}

    def connected(self, connection: Connection, now: float) -> None:
        seat = Seat(connection, 0)
        if first := self.seats.get(connection.dpid):
            if earlier := self._rivals.get(connection.dpid):
                earlier[0].connection.close()
            self._rivals[connection.dpid] = (
                seat,
                earlier[1] if earlier else now + _CHALLENGE_SECONDS,
            )
            first.connection.send(encode(Barrier(_CHALLENGE_XID)))
        else:
            self._seat(seat)

    def _seat(self, seat: Seat) -> None:
        self.seats[seat.connection.dpid] = seat
        if self._uses_roles:
            seat.connection.send(encode(RoleRequest(_ROLE_XID)))
        self._become(seat, not self._uses_roles)

    def _become(self, seat: Seat, is_master: bool) -> None:
        if is_master != seat.is_master:
            seat.is_master, seat.token = is_master, next(self._tokens)
            self._changed(seat)

    def disconnected(self, connection: Connection) -> None:
        dpid = connection.dpid
        if (seat := self.seats.get(dpid)) and seat.connection is connection:
            del self.seats[dpid]
            self._conflicts.pop(dpid, None)
            self._become(seat, False)
            if rival := self._rivals.pop(dpid, None):
                self._seat(rival[0])
        elif dpid in self._rivals and self._rivals[dpid][0].connection is connection:
            del self._rivals[dpid]

    def advance(self, now: float) -> bool:
        """Returns whether a conflict has ended."""
        for dpid in [dpid for dpid, (_, at) in self._rivals.items() if at <= now]:
            log.warning("dpid %#x connected again, and its old connection is silent", dpid)
            self.seats[dpid].connection.close()
            self.disconnected(self.seats[dpid].connection)
        over = [dpid for dpid, (_, at) in self._conflicts.items() if at <= now]
        for dpid in over:
            del self._conflicts[dpid]
        return bool(over)

    def lease(self, leases: Mapping[int, int]) -> None:
        """These are all the switches that this controller may have, each with a generation."""
        before, self._leases = self._leases, leases
        for dpid, seat in self.seats.items():
            if dpid not in leases:
                self._become(seat, False)
            if (dpid in leases and not seat.is_master) or (dpid in before and dpid not in leases):
                seat.connection.send(encode(RoleRequest(_ROLE_XID)))
                seat.claim = None

    def receive(self, connection: Connection, message: FromSwitch, now: float) -> Seat | None:
        """The seat, if the message is one for the jobs."""
        dpid = connection.dpid
        seat, rival = self.seats.get(dpid), self._rivals.get(dpid, (None,))[0]
        if rival and rival.connection is connection and isinstance(message, Identity):
            rival.identity = message
        if seat is None or seat.connection is not connection:
            return None
        match message:
            case Identity():
                seat.identity = message
            case PortChange(port) if seat.identity:
                others = (each for each in seat.identity.ports if each.number != port.number)
                seat.identity = replace(seat.identity, ports=(*others, port))
            case BarrierReply(xid) if xid == _CHALLENGE_XID and rival:
                self._refuse(seat, rival, now)
            case RoleReply() | Refusal() if message.xid == _ROLE_XID:
                self._negotiate(seat, message)
                return None
            case Refusal(_, reason) if reason == NOT_MASTER and self._uses_roles:
                self._become(seat, False)
        return seat if seat.is_master else None

    def _refuse(self, seat: Seat, rival: Seat, now: float) -> None:
        dpid = seat.connection.dpid
        addresses = f"{seat.connection.address} and {rival.connection.address}"
        if dpid not in self._conflicts:
            log.warning("two switches claim dpid %#x, at %s; the first is kept", dpid, addresses)
        self._conflicts[dpid] = addresses, now + _CONFLICT_SECONDS
        del self._rivals[dpid]
        rival.connection.close()

    def _negotiate(self, seat: Seat, answer: RoleReply | Refusal) -> None:
        """The switch's generation is read first, so that a claim is never older than the last."""
        lease = self._leases.get(seat.connection.dpid)
        if isinstance(answer, Refusal):
            # A switch that knows no roles is left to the lease alone.
            self._become(seat, lease is not None and "STALE" not in answer.reason)
        elif seat.claim is not None:
            self._become(seat, answer.is_master and lease is not None)
        else:
            known = 0 if answer.generation == _NO_GENERATION else answer.generation
            seat.claim = known if lease is None else max(lease, known + 1)
            seat.connection.send(encode(RoleRequest(_ROLE_XID, lease is not None, seat.claim)))
