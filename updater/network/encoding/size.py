"""Whether a rule can be sent to a switch at all."""

from updater.network.actions import Action, Buckets, Opaque, every_action
from updater.network.caches import IdentityMemo
from updater.network.encoding.actions import (
    INSTRUCTION,
    pack_instructions,
    raw_bytes,
    unpack_actions,
)
from updater.network.encoding.matches import pack_match
from updater.network.encoding.numbered import pack_numbered
from updater.network.fields import NW_PROTO
from updater.network.rule import Rule

MAX_MESSAGE = 0xFFFF
WRAPPING = 24
"""The most that a bundle or a listing adds to the message that carries a rule."""
MAX_RULE = MAX_MESSAGE - WRAPPING
FLOW_MOD_HEAD, NUMBERED_HEAD = 48, 10

INSTRUCTIONS = IdentityMemo(pack_instructions)
"""The packed instructions of a list of actions, for an `nw_proto`."""


def encoded_size(rule: Rule) -> int:
    """The bytes of the message that adds it. ValueError if it cannot be packed."""
    if not rule.is_flow:
        return NUMBERED_HEAD + len(pack_numbered(rule))
    instructions = INSTRUCTIONS.get(rule.actions, NW_PROTO.get(rule.match.value))
    return FLOW_MOD_HEAD + len(pack_match(rule.match)) + len(instructions)


def unwritable_length(rule: Rule) -> str:
    """What to say of a rule too long for a message. Nothing if it fits, or has no bytes."""
    try:
        size = encoded_size(rule)
    except ValueError:
        return ""
    return f"it takes {size:,} bytes, and an OpenFlow message has room for {MAX_RULE:,}" * (
        size > MAX_RULE
    )


def is_writable(action: Opaque) -> bool:
    """Whether it has bytes, and is kept so only because they are not known here.

    A known action is kept as bytes where the match lacks its prerequisite. OpenFlow 1.0 allows
    that, and 1.3 does not.
    """
    data = raw_bytes(action.text)
    if data is None or action.name == INSTRUCTION:
        return data is not None
    try:
        return all(isinstance(each, Opaque) for each in unpack_actions(data))
    except ValueError:
        return False


def _unwritable_action(action: Action) -> str:
    if isinstance(action, Opaque) and not is_writable(action):
        if raw_bytes(action.text):
            return f"OpenFlow 1.3 does not allow its action {action.name} with its match"
        return f"its action {action.name} is not known"
    if isinstance(action, Buckets) and action.selection:
        return f"OpenFlow 1.3 cannot carry its {action.selection}"
    return ""


def unwritable(rule: Rule) -> str:
    """Why it cannot be added to a switch, or nothing. Any rule can be deleted."""
    causes = filter(None, map(_unwritable_action, every_action(rule.actions)))
    return next(causes, "") or unwritable_length(rule)
