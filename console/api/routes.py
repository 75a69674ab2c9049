"""The API as a whole: its description, and its errors."""

import logging
from dataclasses import asdict

from django.contrib.auth.decorators import login_not_required
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import URLPattern
from ninja import NinjaAPI
from redis import RedisError

from console.api import network, team, updates
from console.api.auth import VIEWER
from console.api.idempotency import once_per_key
from console.refusals import RefusedError
from updater.formats.errors import BadValueError, InputError
from updater.planning.plan import PlanningError

log = logging.getLogger(__name__)

api = NinjaAPI(
    title="Cutover",
    version="1",
    description="Send a token as `Authorization: Bearer TOKEN`. Errors are JSON with a `detail`: "
    "400 or 422 for bad input, 401 and 403 for the token and its role, 409 for a refused action. "
    "A POST that is repeated with the same `Idempotency-Key` header is carried out once.",
    auth=VIEWER,
    docs_url=None,
    openapi_url=None,
)
api.add_router("/updates", updates.router)
api.add_router("", network.router)
api.add_router("", team.router)


@api.get("/openapi.json", include_in_schema=False)
def description(request: HttpRequest) -> JsonResponse:
    """The API's OpenAPI document."""
    return JsonResponse(
        api.get_openapi_schema(path_prefix=request.path.removesuffix("openapi.json"))
    )


def _refuse(request: HttpRequest, error: Exception | type[Exception]) -> HttpResponse:
    status = (
        409 if isinstance(error, RefusedError) else 503 if isinstance(error, RedisError) else 400
    )
    problems = list(map(asdict, error.problems)) if isinstance(error, InputError) else []
    return JsonResponse({"detail": str(error), "problems": problems}, status=status)


for kind in (RefusedError, InputError, BadValueError, PlanningError, RedisError):
    api.add_exception_handler(kind, _refuse)


def _without_database(request: HttpRequest, error: Exception | type[Exception]) -> HttpResponse:
    log.warning("the database cannot be used: %s", error)
    return JsonResponse({"detail": "The database cannot be used. The log says why."}, status=503)


for outage in (OperationalError, InterfaceError):
    api.add_exception_handler(outage, _without_database)


def routes() -> tuple[list[URLPattern], str, str]:
    """They take tokens, and never a browser's session."""
    patterns, *names = api.urls
    own = [
        pattern
        for pattern in patterns
        if isinstance(pattern, URLPattern) and pattern.name != "api-root"
    ]
    for pattern in own:
        pattern.callback = login_not_required(once_per_key(pattern.callback))
    return own, names[0], names[1]
