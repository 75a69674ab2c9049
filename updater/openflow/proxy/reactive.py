"""Telling the rules with which a controller answers packet-ins.

Such a rule takes over packets that go to the controller, which has just shown that it handles
them. If the rule is late, more of them go there, and none is lost. So nothing need wait for it.
"""

from collections import deque
from dataclasses import dataclass

from updater.network import fields as f
from updater.network.actions import Output, ReservedPort
from updater.network.messages import PacketIn
from updater.network.packet import Packet
from updater.network.rule import FlowTable, Rule
from updater.openflow.proxy.dialect import TableCommand, Verb

_REMEMBERED = 64
_ANSWER_SECONDS = 1.0


def only_to_controller(rule: Rule) -> bool:
    """Whether the rule sends its packets to the controller, and does nothing else."""
    return bool(rule.actions) and all(
        isinstance(action, Output) and action.port == ReservedPort.CONTROLLER
        for action in rule.actions
    )


@dataclass(slots=True)
class _Seen:
    at: float
    packet: PacketIn
    header: int | None = None


class RecentPackets:
    """The packet-ins that a switch's controller may be about to answer."""

    def __init__(self) -> None:
        self._seen: deque[_Seen] = deque(maxlen=_REMEMBERED)

    def note(self, packet: PacketIn, now: float) -> None:
        """It has gone to the controller."""
        self._seen.appendleft(_Seen(now, packet))

    def exist(self, now: float) -> bool:
        """Whether there is any."""
        return bool(self._seen) and now < self._seen[0].at + _ANSWER_SECONDS

    def are_answered_by(self, command: TableCommand, table: FlowTable, now: float) -> bool:
        """Whether it adds a rule for one of them, and takes packets from no rule that forwards."""
        rule = command.rule
        if command.verb is not Verb.ADD or not rule.is_flow:
            return False
        fresh = (seen for seen in self._seen if now < seen.at + _ANSWER_SECONDS)
        return any(self._matches(rule, seen) for seen in fresh) and all(
            only_to_controller(other) or other.actions == rule.actions
            for other in table.overlapping(rule.match, rule.table)
            if other.priority <= rule.priority
        )

    @staticmethod
    def _matches(rule: Rule, seen: _Seen) -> bool:
        if seen.header is None:
            try:
                header = Packet.from_frame(seen.packet.frame).header
            except ValueError:
                return False
            seen.header = f.IN_PORT.put(header, seen.packet.port)
        return rule.match.accepts(seen.header)
