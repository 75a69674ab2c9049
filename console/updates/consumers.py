"""The WebSocket over which a page follows an update."""

import asyncio
import contextlib
from typing import Any
from urllib.parse import parse_qs, urlsplit

from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncJsonWebsocketConsumer

from console.updates.live import group_name
from console.updates.models import Ack, Update

HEARTBEAT_SECONDS = 2.0
_BATCH_SECONDS = 0.05


def _news(update_id: int, since: int) -> dict[str, Any] | None:
    # The revision is read first, so an ack written meanwhile comes twice rather than never.
    news = (
        Update.objects.filter(pk=update_id).values("revision", "state", "reason", "alerts").first()
    )
    acks = Ack.objects.filter(update_id=update_id, revision__gt=since)
    rows = acks.values_list("number", "state", "technique", "seconds", "note")
    return None if news is None else {**news, "acks": list(rows)}


class UpdateConsumer(AsyncJsonWebsocketConsumer):
    """Sends every ack after revision `?since=`, then each batch as it is stored.

    A message also goes out at each heartbeat, by which the page knows that it is live.
    """

    _pusher: asyncio.Task[None] | None = None

    async def connect(self) -> None:
        headers = dict(self.scope["headers"])
        same_origin = urlsplit(headers.get(b"origin", b"")).netloc == headers.get(b"host")
        since = parse_qs(self.scope["query_string"]).get(b"since", [b"0"])[0]
        if not (self.scope["user"].is_authenticated and same_origin and since.isdigit()):
            await self.close()
            return
        self._update_id = self.scope["url_route"]["kwargs"]["pk"]
        self._nudged = asyncio.Event()
        await self.channel_layer.group_add(group_name(self._update_id), self.channel_name)
        await self.accept()
        self._pusher = asyncio.create_task(self._push(int(since[:18])))

    async def disconnect(self, code: int) -> None:
        if self._pusher:
            self._pusher.cancel()
            await self.channel_layer.group_discard(group_name(self._update_id), self.channel_name)

    async def nudge(self, _message: object) -> None:
        self._nudged.set()

    async def _push(self, since: int) -> None:
        while news := await database_sync_to_async(_news)(self._update_id, since):
            since = news["revision"]
            await self.send_json(news)
            await asyncio.sleep(_BATCH_SECONDS)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_SECONDS):
                    await self._nudged.wait()
            self._nudged.clear()
        await self.close()
