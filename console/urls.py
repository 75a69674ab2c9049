"""The addresses of the pages and the API."""

from django.urls import include, path

from console.api import health
from console.api.routes import routes
from console.pages.api.views import docs

urlpatterns = [
    path("healthz", health.alive, name="alive"),
    path("readyz", health.ready, name="ready"),
    path("metrics", health.metrics, name="metrics"),
    path("api/docs/", docs, name="api-docs"),
    path("api/", routes()),
    path("audit/", include("console.pages.audit.urls")),
    path("switches/", include("console.pages.profiles.urls")),
    path("proxies/", include("console.pages.proxy.urls")),
    path("updates/<int:pk>/flows/", include("console.pages.flows.urls")),
    path("updates/<int:pk>/trace/", include("console.pages.verification.urls")),
    path("demo/", include("console.pages.demo.urls")),
    path("", include("console.pages.access.urls")),
    path("", include("console.pages.network.urls")),
    path("", include("console.pages.updates.urls")),
]
