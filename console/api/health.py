"""What a load balancer and a monitoring system ask."""

from collections.abc import Iterator

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError, InterfaceError
from django.db.models import Count
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.cache import never_cache
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from redis import RedisError

from console.access.tokens import bearer_of
from console.api.models import Delivery
from console.network.overview import network_overview
from console.runtime import bus
from console.runtime.database import is_writable
from console.updates.models import State, Update


@login_not_required
@never_cache
def alive(request: HttpRequest) -> HttpResponse:
    """Answer /healthz."""
    return JsonResponse({"web": True})


@login_not_required
@never_cache
def ready(request: HttpRequest) -> HttpResponse:
    """Answer /readyz, with 503 unless all that an update needs is there."""
    parts = {"database": False, "writable": False, "redis": False}
    try:
        Update.objects.exists()
        parts["database"] = True
        parts["writable"] = is_writable()
        parts["redis"] = bool(bus.redis().ping())
    except (DatabaseError, InterfaceError, RedisError):
        pass
    parts |= {"controller": bool(bus.controllers()), "worker": bus.worker_has_started()}
    return JsonResponse(parts, status=200 if all(parts.values()) else 503)


def _by_state(name: str, meaning: str, counts: dict[str, int]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"cutover_{name}", meaning, labels=["state"])
    for state, count in counts.items():
        family.add_metric([str(state)], count)
    return family


class _Figures(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        network, running = network_overview(), Update.objects.active()
        updates = dict(Update.objects.values_list("state").annotate(Count("pk")))
        yield _by_state("updates", "Updates", dict.fromkeys(State.values, 0) | updates)
        yield _by_state(
            "steps", "Rule changes of the running update", running.ack_counts() if running else {}
        )
        switches = {
            "connected": len(network.switches) - len(network.absent),
            "absent": len(network.absent),
            "unadopted": len(network.strangers),
            "contested": len(network.contested),
        }
        yield _by_state("switches", "Switches", switches)
        for name, meaning, value in (
            ("controllers", "Controllers that are running", network.controllers),
            ("workers", "Workers that are running", network.workers),
            ("drifted_rules", "Rules that differ from the configuration", network.drifted_rules),
            (
                "webhooks_pending",
                "Webhooks not delivered yet",
                Delivery.objects.filter(due_at__isnull=False).count(),
            ),
        ):
            yield GaugeMetricFamily(f"cutover_{name}", meaning, value)


@login_not_required
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    """Answer /metrics, in the text format of Prometheus."""
    if not (request.user.is_authenticated or bearer_of(request)):
        return HttpResponse(
            "An API token is needed.\n", status=401, headers={"WWW-Authenticate": "Bearer"}
        )
    registry = CollectorRegistry()
    registry.register(_Figures())
    return HttpResponse(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)
