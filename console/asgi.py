"""The web process: pages over HTTP, acks over a WebSocket."""

from typing import Any, cast

from channels.auth import AuthMiddlewareStack
from channels.routing import ProtocolTypeRouter, URLRouter
from django.conf import settings
from django.core.asgi import get_asgi_application
from django.urls import path, re_path
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from console.access.body_limits import Message, Receive, Send, limit_bodies
from console.pages.updates.consumers import UpdateConsumer


async def _refuse(_scope: Message, _receive: Receive, send: Send) -> None:
    await send({"type": "websocket.close"})


_sockets = [
    path("updates/<int:pk>/live/", UpdateConsumer.as_asgi()),
    re_path("", cast(Any, _refuse)),
]
_by_protocol = ProtocolTypeRouter(
    {
        "http": limit_bodies(cast(Any, get_asgi_application())),
        "websocket": AuthMiddlewareStack(URLRouter(_sockets)),
    }
)


async def _under_prefix(scope: Any, receive: Any, send: Any) -> None:
    """A proxy may pass the sub-path on or strip it, and a load balancer asks without it."""
    prefix, asked = settings.PATH_PREFIX, scope.get("path", "")
    inner = asked.removeprefix(prefix) if f"{asked}/".startswith(f"{prefix}/") else asked
    await _by_protocol(
        scope | {"root_path": prefix, "path": prefix + (inner or "/")}, receive, send
    )


application = ProxyHeadersMiddleware(_under_prefix, settings.TRUSTED_PROXIES)
