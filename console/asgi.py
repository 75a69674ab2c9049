"""The web process: pages over HTTP, acks over a WebSocket."""

from channels.auth import AuthMiddlewareStack
from channels.routing import ProtocolTypeRouter, URLRouter
from django.core.asgi import get_asgi_application
from django.urls import path

from console.pages.updates.consumers import UpdateConsumer

application = ProtocolTypeRouter(
    {
        "http": get_asgi_application(),
        "websocket": AuthMiddlewareStack(
            URLRouter([path("updates/<int:pk>/live/", UpdateConsumer.as_asgi())])
        ),
    }
)
