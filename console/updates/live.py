"""Telling open pages that an update has changed."""

import contextlib
import threading
import time
from functools import cache
from queue import SimpleQueue

from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer
from redis import RedisError

_GAP_SECONDS = 0.04


def group_name(update_id: int) -> str:
    return f"update-{update_id}"


def nudge(update_id: int) -> None:
    """Returns at once. The news is in the database, so a nudge that is lost costs only a moment."""
    _outbox().put(update_id)


@cache
def _outbox() -> SimpleQueue[int]:
    outbox: SimpleQueue[int] = SimpleQueue()
    threading.Thread(target=_deliver, args=(outbox,), daemon=True).start()
    return outbox


def _deliver(outbox: SimpleQueue[int]) -> None:
    while True:
        changed = {outbox.get()}
        while not outbox.empty():
            changed.add(outbox.get())
        for update_id in changed:
            # At exit, asgiref can no longer start its threads and raises RuntimeError.
            with contextlib.suppress(RedisError, OSError, RuntimeError):
                async_to_sync(get_channel_layer().group_send)(
                    group_name(update_id), {"type": "nudge"}
                )
        time.sleep(_GAP_SECONDS)
