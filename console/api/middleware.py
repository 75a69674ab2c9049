"""What comes before Django's own checks of a request, and after its error pages."""

from collections.abc import Callable
from http import HTTPStatus

from django.http import HttpRequest, HttpResponse, JsonResponse

from console.api import health

_Handler = Callable[[HttpRequest], HttpResponse]
_CHECKS = {"/healthz": health.alive, "/readyz": health.ready}


def health_checks(get_response: _Handler) -> _Handler:
    """Answer them under any host name and over plain HTTP, as a load balancer asks by address."""

    def middleware(request: HttpRequest) -> HttpResponse:
        return _CHECKS.get(request.path_info, get_response)(request)

    return middleware


def json_errors(get_response: _Handler) -> _Handler:
    """Make JSON of every error under /api/, also of those that no route has seen."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        is_api = f"{request.path_info}/".startswith("/api/")
        if not is_api or response.status_code < 400 or "json" in response.get("Content-Type", ""):
            return response
        detail = f"{HTTPStatus(response.status_code).phrase}."
        if response.status_code == 400 and not request.resolver_match:
            detail += " Is the host's name in CUTOVER_ALLOWED_HOSTS?"
        own = {k: v for k, v in response.items() if k not in ("Content-Type", "Content-Length")}
        return JsonResponse({"detail": detail}, status=response.status_code, headers=own)

    return middleware
