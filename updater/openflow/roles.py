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
    PacketIn,
    PortChange,
    Refusal,
    RoleReply,
    RoleRequest,
)
from updater.openflow.codec import encode
from updater.openflow.connections import Connection

log = logging.getLogger(__name__)

_ROLE_XID, _CHALLENGE_XID, _COMPARISON_XID = 2**32 - 1, 2**32 - 2, 2**32 - 3
_NO_GENERATION = 2**64 - 1
_CHALLENGE_SECONDS = 3.0
_CONFLICT_SECONDS = 15.0


@dataclass(eq=False)
class SwitchRole:
    """A switch's main connection, and this controller's role on it."""

    connection: Connection
    token: int
    """Another for each time that it becomes master."""
    identity: Identity | None = None
    is_master: bool = False
    claim: int | None = None
    """The generation with which the master role was last asked for."""
    compared: tuple[int, str] | None = None
    """Another controller's claim to this dpid, as last put to the switch."""
    agrees: bool = False
    """Whether the switch knew of that claim, and so is the one that the other controller has."""


class Roles:
    """With `uses_roles`, a switch is this controller's once it has the lease and the switch agrees.

    A second connection for a dpid replaces the first only if that one no longer answers.
    """

    def __init__(self, uses_roles: bool, changed: Callable[[SwitchRole], None]) -> None:
        self.switch_roles: dict[int, SwitchRole] = {}
        self._uses_roles = uses_roles
        self._changed = changed
        self._rivals: dict[int, tuple[SwitchRole, float]] = {}
        self._conflicts: dict[int, tuple[str, float]] = {}
        self._leases: Mapping[int, int] = {}
        self._tokens = count(1)

    @property
    def wake_at(self) -> float | None:
        """When `advance` must be called even if nothing has happened."""
        times = (at for _, at in (*self._rivals.values(), *self._conflicts.values()))
        return min(times, default=None)

    def conflicts(self) -> dict[int, str]:
        """The addresses of the two switches that claim each of these dpids."""
        return {dpid: addresses for dpid, (addresses, _) in self._conflicts.items()}

    def connected(self, connection: Connection, now: float) -> None:
        """Take a new connection, or challenge the one that its dpid already has."""
        role = SwitchRole(connection, 0)
        if first := self.switch_roles.get(connection.dpid):
            if earlier := self._rivals.get(connection.dpid):
                earlier[0].connection.close()
            self._rivals[connection.dpid] = (
                role,
                earlier[1] if earlier else now + _CHALLENGE_SECONDS,
            )
            first.connection.send(encode(Barrier(_CHALLENGE_XID)))
        else:
            self._admit(role)

    def _admit(self, role: SwitchRole) -> None:
        self.switch_roles[role.connection.dpid] = role
        if self._uses_roles:
            role.connection.send(encode(RoleRequest(_ROLE_XID)))
        self._become(role, not self._uses_roles)

    def _become(self, role: SwitchRole, is_master: bool) -> None:
        if is_master != role.is_master:
            role.is_master, role.token = is_master, next(self._tokens)
            self._changed(role)

    def disconnected(self, connection: Connection) -> None:
        """Forget a connection, and let its rival take over."""
        dpid = connection.dpid
        if (role := self.switch_roles.get(dpid)) and role.connection is connection:
            del self.switch_roles[dpid]
            self._conflicts.pop(dpid, None)
            self._become(role, False)
            if rival := self._rivals.pop(dpid, None):
                self._admit(rival[0])
        elif dpid in self._rivals and self._rivals[dpid][0].connection is connection:
            del self._rivals[dpid]

    def advance(self, now: float) -> bool:
        """Returns whether a conflict has ended."""
        for dpid in [dpid for dpid, (_, at) in self._rivals.items() if at <= now]:
            log.warning("dpid %#x connected again, and its old connection is silent", dpid)
            self.switch_roles[dpid].connection.close()
            self.disconnected(self.switch_roles[dpid].connection)
        over = [dpid for dpid, (_, at) in self._conflicts.items() if at <= now]
        for dpid in over:
            del self._conflicts[dpid]
        return bool(over)

    def lease(self, leases: Mapping[int, int]) -> None:
        """These are all the switches that this controller may have, each with a generation."""
        before, self._leases = self._leases, leases
        for dpid, role in self.switch_roles.items():
            if dpid not in leases:
                self._become(role, False)
            if (dpid in leases and not role.is_master) or (dpid in before and dpid not in leases):
                role.connection.send(encode(RoleRequest(_ROLE_XID)))
                role.claim = None

    def claims(self) -> dict[int, tuple[int, str]]:
        """For each switch that has made this controller its master: the generation and address."""
        masters = ((dpid, each) for dpid, each in self.switch_roles.items() if each.is_master)
        return {dpid: (each.claim or 0, each.connection.address) for dpid, each in masters}

    def compare(self, claims: Mapping[int, tuple[int, str]]) -> None:
        """Compare the other controllers' `claims` with the switches that stand by here.

        One switch that connects to both has seen the master's generation. If it has not, there
        are two switches with one dpid.
        """
        for dpid, role in self.switch_roles.items():
            claim = None if role.is_master else claims.get(dpid)
            if claim and claim[0] and not (role.agrees and claim == role.compared):
                role.compared, role.agrees = claim, False
                role.connection.send(encode(RoleRequest(_COMPARISON_XID)))

    def _compared(self, role: SwitchRole, answer: RoleReply | Refusal, now: float) -> None:
        generation, address = role.compared or (0, "")
        role.agrees = isinstance(answer, Refusal) or (
            generation <= answer.generation < _NO_GENERATION
        )
        if not role.agrees:
            self._conflict(role, f"{address} and {role.connection.address}", now)

    def _conflict(self, role: SwitchRole, addresses: str, now: float) -> None:
        dpid = role.connection.dpid
        if dpid not in self._conflicts:
            log.warning("two switches claim dpid %#x, at %s; the first is kept", dpid, addresses)
        self._conflicts[dpid] = addresses, now + _CONFLICT_SECONDS

    def receive(self, connection: Connection, message: FromSwitch, now: float) -> SwitchRole | None:
        """The switch's role, if the message is one for the jobs."""
        dpid = connection.dpid
        role, rival = self.switch_roles.get(dpid), self._rivals.get(dpid, (None,))[0]
        if rival and rival.connection is connection and isinstance(message, Identity):
            rival.identity = message
        is_auxiliary = isinstance(message, PacketIn) and connection.is_auxiliary
        if role is None or not (role.connection is connection or is_auxiliary):
            return None
        match message:
            case Identity():
                role.identity = message
            case PortChange(port) if role.identity:
                others = (each for each in role.identity.ports if each.number != port.number)
                role.identity = replace(role.identity, ports=(*others, port))
            case BarrierReply(xid) if xid == _CHALLENGE_XID and rival:
                self._refuse(role, rival, now)
            case RoleReply() | Refusal() if message.xid == _ROLE_XID:
                self._negotiate(role, message)
                return None
            case RoleReply() | Refusal() if message.xid == _COMPARISON_XID:
                self._compared(role, message, now)
                return None
            case Refusal(_, reason) if reason == NOT_MASTER and self._uses_roles:
                self._become(role, False)
        return role if role.is_master else None

    def _refuse(self, role: SwitchRole, rival: SwitchRole, now: float) -> None:
        dpid = role.connection.dpid
        addresses = f"{role.connection.address} and {rival.connection.address}"
        self._conflict(role, addresses, now)
        del self._rivals[dpid]
        rival.connection.close()

    def _negotiate(self, role: SwitchRole, answer: RoleReply | Refusal) -> None:
        """The switch's generation is read first, so that a claim is never older than the last."""
        lease = self._leases.get(role.connection.dpid)
        if isinstance(answer, Refusal):
            # A switch that knows no roles is left to the lease alone.
            self._become(role, lease is not None and "STALE" not in answer.reason)
        elif role.claim is not None:
            self._become(role, answer.is_master and lease is not None)
        else:
            known = 0 if answer.generation == _NO_GENERATION else answer.generation
            role.claim = known if lease is None else max(lease, known + 1)
            role.connection.send(encode(RoleRequest(_ROLE_XID, lease is not None, role.claim)))
