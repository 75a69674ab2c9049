"""The WebSocket over which a page follows an update."""

import asyncio
import contextlib
import json
import time
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlsplit

from channels.auth import get_user
from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncJsonWebsocketConsumer
from channels.layers import get_channel_layer
from redis import RedisError

from console.access.roles import role_of
from console.updates.live import group_name
from console.updates.models import Ack, Update

HEARTBEAT_SECONDS = 2.0
_BATCH_SECONDS = 0.04
_POLL_SECONDS = 0.5
_RECHECK_SECONDS = 30.0
_RESUBSCRIBE_SECONDS = 2.0
_MAX_QUEUED = 500
_TIMES = ("at", "barrier_seconds", "seen_seconds", "sent_at", "missed_seconds")
_COLUMNS = ("number", "state", "technique", "seconds", "note", *_TIMES)


class _News(NamedTuple):
    revision: int
    text: str


@database_sync_to_async
def _news(update_id: int, since: int | None) -> _News | None:
    # The revision is read first, so an ack written meanwhile comes twice rather than never.
    row = Update.objects.filter(pk=update_id)
    if (news := row.values("revision", "state", "reason", "alerts").first()) is None:
        return None
    acks = Ack.objects.filter(update_id=update_id, revision__gt=since or 0)
    rows = [] if since is None else list(acks.values_list(*_COLUMNS))
    parts = {"acks": [row[:5] for row in rows], "times": [row[5:] for row in rows]}
    return _News(news["revision"], json.dumps({**news, **parts, "now": time.time()}))


class _Feed:
    """One update's news, read and encoded once for all who watch it in this process."""

    def __init__(self, update_id: int, since: int) -> None:
        self.queues: set[asyncio.Queue[_News | None]] = set()
        self.nudged = asyncio.Event()
        self.task = asyncio.create_task(self._follow(update_id, since))

    async def _take_nudges(self, group: str) -> None:
        """Without Redis there are no nudges, and polling is all there is."""
        layer = get_channel_layer()
        while True:
            with contextlib.suppress(RedisError, OSError):
                channel = await layer.new_channel()
                try:
                    await layer.group_add(group, channel)
                    while await layer.receive(channel):
                        self.nudged.set()
                finally:
                    with contextlib.suppress(RedisError, OSError):
                        await layer.group_discard(group, channel)
            await asyncio.sleep(_RESUBSCRIBE_SECONDS)

    async def _follow(self, update_id: int, since: int) -> None:
        sent_at = 0.0
        nudges = asyncio.create_task(self._take_nudges(group_name(update_id)))
        try:
            while news := await _news(update_id, since):
                if news.revision > since or time.monotonic() > sent_at + HEARTBEAT_SECONDS:
                    since, sent_at = news.revision, time.monotonic()
                    for queue in self.queues:
                        # A viewer that falls behind is cut off, and catches up when it is back.
                        queue.put_nowait(news if queue.qsize() < _MAX_QUEUED else None)
                await asyncio.sleep(_BATCH_SECONDS)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_SECONDS):
                        await self.nudged.wait()
                self.nudged.clear()
        finally:
            nudges.cancel()
            for queue in self.queues:
                queue.put_nowait(None)


_feeds: dict[int, _Feed] = {}


class UpdateConsumer(AsyncJsonWebsocketConsumer):
    """Sends every ack after revision `?since=`, then each batch as it is stored.

    A message also goes out at each heartbeat, by which the page knows that it is live.
    """

    # No layer has this name. The feed subscribes, so that a handshake does not need Redis.
    channel_layer_alias = "none"
    _pusher: asyncio.Task[None] | None = None

    async def _may_watch(self) -> bool:
        scope: dict[str, Any] = dict(self.scope)
        scope["session"] = type(scope["session"]._wrapped)(scope["session"].session_key)
        return await database_sync_to_async(role_of)(await get_user(scope)) is not None

    async def connect(self) -> None:
        headers = dict(self.scope["headers"])
        same_origin = urlsplit(headers.get(b"origin", b"")).netloc == headers.get(b"host")
        since = parse_qs(self.scope["query_string"]).get(b"since", [b"0"])[0]
        if not (same_origin and since.isdigit() and await self._may_watch()):
            await self.close()
            return
        self._update_id = self.scope["url_route"]["kwargs"]["pk"]
        await self.accept()
        self._pusher = asyncio.create_task(self._push(int(since[:9])))

    async def disconnect(self, code: int) -> None:
        if self._pusher:
            self._pusher.cancel()

    async def _push(self, since: int) -> None:
        update_id, queue = self._update_id, asyncio.Queue[_News | None]()
        if head := await _news(update_id, None):
            if update_id not in _feeds or _feeds[update_id].task.done():
                _feeds[update_id] = _Feed(update_id, head.revision)
            feed = _feeds[update_id]
            feed.queues.add(queue)
            try:
                await self._relay(await _news(update_id, since), queue)
            finally:
                feed.queues.discard(queue)
                if not feed.queues:
                    feed.task.cancel()
                    if _feeds.get(update_id) is feed:
                        del _feeds[update_id]
        await self.close()

    async def _relay(self, news: _News | None, queue: "asyncio.Queue[_News | None]") -> None:
        seen, checked_at = 0, time.monotonic()
        while news:
            if news.revision >= seen:
                seen = news.revision
                await self.send(news.text)
            if time.monotonic() > checked_at + _RECHECK_SECONDS:
                checked_at = time.monotonic()
                if not await self._may_watch():
                    return
            news = await queue.get()
