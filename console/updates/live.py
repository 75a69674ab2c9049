"""Telling open pages that an update has changed."""

import contextlib

from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer
from redis import RedisError


def group_name(update_id: int) -> str:
    return f"update-{update_id}"


def nudge(update_id: int) -> None:
    """The news itself is in the database, so a nudge that is lost costs only a moment."""
    with contextlib.suppress(RedisError):
        async_to_sync(get_channel_layer().group_send)(group_name(update_id), {"type": "nudge"})
