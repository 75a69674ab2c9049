"""Refusing large requests before they are read.

Django reads a whole body to disk before it looks at a login, so the limits stand in front of it.
A body beyond the small limit needs the login or token of someone who may upload. A declared length
is judged before the first byte, and a chunked body as it arrives.
"""

import asyncio
import contextlib
import io
import json
import logging
from collections.abc import Awaitable, Callable
from typing import Any

from channels.db import database_sync_to_async
from django.conf import settings
from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.core.handlers.asgi import ASGIRequest

from console.access.models import Role
from console.access.roles import role_of
from console.access.tokens import bearer_of
from console.runtime import deployment

log = logging.getLogger(__name__)

_LINGER_SECONDS = 2

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[[Message, Receive, Send], Awaitable[None]]


class _RefusalError(Exception):
    """Its arguments are the status and the cause."""


def _may_upload(scope: Message) -> bool:
    request = ASGIRequest(scope | {"query_string": b""}, io.BytesIO())
    request.session = SessionStore(request.COOKIES.get(settings.SESSION_COOKIE_NAME))
    role = bearer.role if (bearer := bearer_of(request)) else role_of(get_user(request))
    return role is not None and role.includes(Role.OPERATOR)


class _Body:
    """One request's body, counted as it is received."""

    def __init__(self, scope: Message, receive: Receive) -> None:
        self._scope, self._receive = scope, receive
        self._size, self._is_whole, self._may_be_large = 0, False, False

    async def admit(self, size: int) -> None:
        small, large = deployment.MAX_SMALL_REQUEST_BYTES, deployment.MAX_REQUEST_BYTES
        if size > large:
            raise _RefusalError(413, f"A request may have at most {large >> 20} MiB.")
        if size > small and not self._may_be_large:
            self._may_be_large = await database_sync_to_async(_may_upload)(self._scope)
            if not self._may_be_large:
                cause = f"A request of over {small >> 20} MiB needs an operator's login or token."
                raise _RefusalError(413, cause)

    async def receive(self) -> Message:
        if self._is_whole:
            return await self._receive()
        try:
            async with asyncio.timeout(deployment.MAX_SILENCE_SECONDS):
                message = await self._receive()
        except TimeoutError:
            raise _RefusalError(408, "The request's body stopped arriving.") from None
        self._size += len(message.get("body", b""))
        self._is_whole = not message.get("more_body")
        await self.admit(self._size)
        return message


async def _linger(receive: Receive) -> None:
    """Discard what still arrives, briefly: many clients read no answer until they have sent all."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_LINGER_SECONDS):
            while (await receive()).get("more_body"):
                pass


def limit_bodies(application: Application) -> Application:
    """Wrap an HTTP application, which must read a body before it begins to answer."""

    async def limited(scope: Message, receive: Receive, send: Send) -> None:
        body = _Body(scope, receive)
        try:
            await body.admit(int(dict(scope["headers"]).get(b"content-length", 0)))
            await application(scope, body.receive, send)
        except _RefusalError as refusal:
            status, cause = refusal.args
            log.debug("refused %s from %s: %s", scope["path"], scope.get("client"), cause)
            is_api = scope["path"].startswith(f"{settings.PATH_PREFIX}/api/")
            kind = b"application/json" if is_api else b"text/plain"
            text = (json.dumps({"detail": cause}) if is_api else cause).encode()
            headers = [(b"content-type", kind), (b"content-length", b"%d" % len(text))]
            headers.append((b"connection", b"close"))
            await send({"type": "http.response.start", "status": status, "headers": headers})
            await send({"type": "http.response.body", "body": text, "more_body": True})
            await _linger(receive)
            await send({"type": "http.response.body"})

    return limited
