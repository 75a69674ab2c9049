from django.urls import include, path

from console.api.routes import routes
from console.runtime import health

urlpatterns = [
    path("healthz", health.alive, name="alive"),
    path("readyz", health.ready, name="ready"),
    path("metrics", health.metrics, name="metrics"),
    path("api/", routes()),
    path("audit/", include("console.audit.urls")),
    path("switches/", include("console.profiles.urls")),
    path("proxies/", include("console.proxy.urls")),
    path("updates/<int:pk>/flows/", include("console.flows.urls")),
    path("updates/<int:pk>/trace/", include("console.verification.urls")),
    path("demo/", include("console.demo.urls")),
    path("", include("console.access.urls")),
    path("", include("console.network.urls")),
    path("", include("console.updates.urls")),
]
