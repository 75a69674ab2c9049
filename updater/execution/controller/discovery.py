"""Finding the links by LLDP."""

import math
import secrets
from dataclasses import replace

from updater.acks.probing.marks import OWN_MAC, TO_CONTROLLER
from updater.execution.commands import Discover, Discovered
from updater.execution.controller.jobs import ConnectedSwitches, ReadJob
from updater.network import fields as f
from updater.network.match import ANY
from updater.network.messages import (
    Barrier,
    BarrierReply,
    FlowMod,
    FromSwitch,
    PacketIn,
    PacketOut,
    Refusal,
)
from updater.network.packet import Packet
from updater.network.rule import MAX_PRIORITY, PROFILE_COOKIE, Rule
from updater.network.topology import Port

LLDP = ANY.where(f.DL_TYPE, 0x88CC).where(f.DL_DST, 0x0180C200000E).where(f.DL_SRC, OWN_MAC + 4)
"""Only Cutover's own frames are caught."""
_CATCH = Rule(LLDP, (TO_CONTROLLER,), MAX_PRIORITY, PROFILE_COOKIE)
_GAP_SECONDS = 0.05
_PATIENCE_SECONDS = 0.5
_ANSWER_SECONDS = 15.0
_LOCAL = b"\x07"


def _tlv(kind: int, value: bytes) -> bytes:
    return (kind << 9 | len(value)).to_bytes(2) + value


def lldp_frame(dpid: int, port: int, token: bytes) -> bytes:
    """The token is the system's name, so that no frame of an earlier search counts."""
    chassis, number = _LOCAL + f"dpid:{dpid:016x}".encode(), _LOCAL + str(port).encode()
    parts = (_tlv(1, chassis), _tlv(2, number), _tlv(3, bytes(2)), _tlv(5, token), _tlv(0, b""))
    return Packet(LLDP.value, b"".join(parts)).to_frame()


class DiscoverJob(ReadJob):
    """Its rules expire by themselves, should the controller die."""

    changes_rules = True

    def __init__(self, request: Discover, switches: ConnectedSwitches, now: float) -> None:
        super().__init__({}, switches, now)
        self._request = request
        self._dpids = request.dpids
        self._names = {dpid: name for name, dpid in request.dpids.items()}
        self._problems = {
            name: f"{name} is not connected"
            for name, dpid in request.dpids.items()
            if dpid not in switches.connected
        }
        token = secrets.token_hex(8).encode()
        self._frames = {
            lldp_frame(request.dpids[p.switch], p.number, token): p for p in request.ports
        }
        self._size = max(map(len, self._frames), default=0)
        self._arrivals: dict[Port, Port] = {}
        self._asked: dict[int, str] = {}
        self._unanswered: dict[int, str] = {}
        self._next_at, self._ends_at = now, now + _ANSWER_SECONDS
        self._is_closed = self._is_swept = False

    @property
    def wake_at(self) -> float | None:
        return self._ends_at if self._unanswered or self._is_swept else self._next_at

    def close(self, reason: str) -> None:
        self._is_closed = True
        self._problems = dict.fromkeys(self._dpids, reason)

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        name = self._names.get(dpid)
        match message:
            case Refusal(xid, reason) if name and self._asked.get(xid) == name:
                self._problems[name] = f"{name} refused the rule that catches LLDP: {reason}"
            case BarrierReply(xid) if self._unanswered.pop(xid, None):
                self._start_sending(now)
            case PacketIn(port, frame) if name:
                sent = (
                    self._frames.get(frame[:size])
                    for size in range(self._size, self._size - 10, -1)
                )
                if origin := next(filter(None, sent), None):
                    self._arrivals.setdefault(origin, Port(name, port))

    def disconnected(self, dpid: int) -> None:
        if name := self._names.get(dpid):
            self._problems[name] = f"{name} disconnected"
            self._gone.add(name)
            self._unanswered = {xid: by for xid, by in self._unanswered.items() if by != name}
            self._ends_at = self._ends_at if self._unanswered else 0

    def _start_sending(self, now: float) -> None:
        if not self._unanswered:
            lag = self._request.lag_seconds
            self._next_at = now + lag * self._request.is_careful
            self._ends_at = now + lag + _PATIENCE_SECONDS

    def _catch_rule(self, name: str) -> Rule:
        return replace(_CATCH, table=self._switches.first_tables.get(self._dpids[name], 0))

    def _begin(self, now: float) -> None:
        lifetime = math.ceil(_ANSWER_SECONDS + 2 * self._request.lag_seconds) + 1
        for name in self._dpids.keys() - self._problems.keys():
            change, barrier = next(self._switches.xids), next(self._switches.xids)
            self._asked[change] = self._unanswered[barrier] = name
            catch = FlowMod(change, self._catch_rule(name), False, lifetime)
            self._send([(name, catch), (name, Barrier(barrier))])
        self._start_sending(now)

    def advance(self, now: float) -> None:
        super().advance(now)
        missing = [x for x in self._frames.items() if x[1] not in self._arrivals]
        if self._is_swept:
            self.ended = now >= self._ends_at
        elif self._is_closed or not missing or now >= self._ends_at:
            self._problems |= {n: f"{n} answered no barrier" for n in self._unanswered.values()}
            # By its key, so that even a switch that reorders deletes it after adding it.
            self._send(
                (name, FlowMod(next(self._switches.xids), self._catch_rule(name), True))
                for name in self._asked.values()
            )
            self._is_swept, self._ends_at = True, now + self._request.lag_seconds
            self.ended = not self._request.needs_room
        elif (
            not self._unanswered
            and now >= self._next_at
            and not (self._request.is_careful and self._problems)
        ):
            self._next_at = now + _GAP_SECONDS + len(missing) / 2000
            self._send((port.switch, PacketOut(port.number, frame)) for frame, port in missing)
        elif now >= self._next_at and not self._unanswered:
            # A switch without the rule could forward a frame, which would show a false link.
            self._next_at = self._ends_at
        if self.ended:
            self.answers.append(Discovered(sorted(self._arrivals.items()), self._problems))
