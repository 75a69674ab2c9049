"""Telling open pages that an update has changed."""

import asyncio
import contextlib
import threading
import time
from functools import cache
from queue import SimpleQueue

from channels.layers import get_channel_layer
from redis import RedisError

_GAP_SECONDS = 0.04


def group_name(update_id: int) -> str:
    """The Channels group of the pages that show this update."""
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
    # One loop for good, since the layer connects to Redis anew for each that it meets.
    loop = asyncio.new_event_loop()
    while True:
        changed = {outbox.get()}
        while not outbox.empty():
            changed.add(outbox.get())
        for update_id in changed:
            # At exit, asyncio can no longer start its threads and raises RuntimeError.
            with contextlib.suppress(RedisError, OSError, RuntimeError):
                layer = get_channel_layer()
                loop.run_until_complete(layer.group_send(group_name(update_id), {"type": "nudge"}))
        time.sleep(_GAP_SECONDS)
