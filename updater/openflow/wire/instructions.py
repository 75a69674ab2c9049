"""Actions and instructions within OpenFlow 1.3 messages."""

from collections.abc import Iterable

from updater.network.actions import Action
from updater.network.encoding import actions as encoding
from updater.network.encoding.actions import as_instruction, items, unpack_instructions
from updater.network.encoding.size import INSTRUCTIONS
from updater.network.fields import NW_PROTO
from updater.network.match import Match

__all__ = ["as_instruction", "items", "unpack_instructions"]


def pack_action_list(actions: Iterable[Action], match: Match) -> bytes:
    """Instructions among them are left out."""
    return encoding.pack_actions(actions, NW_PROTO.get(match.value))


def pack_instructions(actions: tuple[Action, ...], protocol: Match) -> bytes:
    """All that follows the match in a flow-mod."""
    return INSTRUCTIONS.get(actions, NW_PROTO.get(protocol.value))


def unpack_action_list(data: bytes, in_group: bool = False) -> tuple[Action, ...]:
    """The actions of a packet-out, an instruction or a bucket."""
    return encoding.unpack_actions(bytes(data), in_group)
