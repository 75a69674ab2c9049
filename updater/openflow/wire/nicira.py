"""Single actions of Open vSwitch's own. `updater.network.encoding.nicira` has their layouts."""

from collections.abc import Callable

from updater.formats.ofctl.actions import actions_from_terms, split_actions
from updater.network.actions import Action, Opaque, Resubmit, SetQueue
from updater.network.encoding.actions import pack_actions, unpack_actions
from updater.network.encoding.vendor import VENDOR

__all__ = ["VENDOR"]

Inner = Callable[[bytes], str]
"""Prints the actions that are inside another."""


def pack_resubmit(table: int) -> bytes:
    """`resubmit(,TABLE)`."""
    return pack_actions([Resubmit(table)])


def pack_pop_queue() -> bytes:
    """`pop_queue`."""
    return pack_actions([SetQueue(None)])


def pack_opaque(action: Opaque) -> bytes:
    """The action that its text spells."""
    return pack_actions(actions_from_terms(split_actions(action.text), None))


def unpack_vendor_action(data: bytes, inner: Inner | None = None) -> Action:
    """`inner` is not used: the actions inside another are unpacked too."""
    return unpack_actions(data)[0]
