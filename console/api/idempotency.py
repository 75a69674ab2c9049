"""A POST that is repeated with the same `Idempotency-Key` is carried out once.

The key is claimed by a unique row before the route runs, and the answer is stored in that row
afterwards. A refusal did nothing, so it frees the key. If the process dies in between, the claim
stays: a repeat is then refused, and never carried out a second time.
"""

import hashlib
import json
from collections.abc import Callable
from datetime import timedelta
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone

from console.access.tokens import bearer_of
from console.api.models import Answer
from console.runtime.database import exclusively

KEY_LIFETIME = timedelta(hours=24)
MAX_KEY_LENGTH = 255
_SECRETS = {"password", "token"}
_View = Callable[..., HttpResponse]


def _error(status: int, detail: str) -> HttpResponse:
    return JsonResponse({"detail": detail}, status=status)


def _repeat(answer: Answer, fingerprint: str) -> HttpResponse:
    if answer.fingerprint != fingerprint:
        return _error(422, "This Idempotency-Key was used for another request.")
    if answer.status is None:
        return _error(409, "The first request with this Idempotency-Key has not ended.")
    headers = {"Content-Type": "application/json", "Idempotent-Replayed": "true"}
    return HttpResponse(answer.body, status=answer.status, headers=headers)


def _keep(answer: Answer, response: HttpResponse) -> None:
    if 400 <= response.status_code < 500 or response.status_code == 503:
        answer.delete()
        return
    document = json.loads(response.content or "{}")
    if isinstance(document, dict) and _SECRETS & document.keys():
        response = _error(409, "This was done already, and its secret is not shown again.")
    answer.status, answer.body = response.status_code, response.content.decode()
    answer.save(update_fields=["status", "body"])


def once_per_key(view: _View) -> _View:
    """Wrap a view of the API."""

    @wraps(view)
    def wrapped(request: HttpRequest, *arguments: Any, **named: Any) -> HttpResponse:
        key = request.headers.get("Idempotency-Key") if request.method == "POST" else None
        if key is None or (bearer := bearer_of(request)) is None:
            return view(request, *arguments, **named)
        if not (0 < len(key) <= MAX_KEY_LENGTH and key.isprintable()):
            return _error(400, f"An Idempotency-Key has 1 to {MAX_KEY_LENGTH} characters.")
        digest = hashlib.sha256(f"{request.get_full_path()}\n".encode())
        digest.update(request.body)
        with exclusively():
            Answer.objects.filter(created_at__lt=timezone.now() - KEY_LIFETIME).delete()
            answer, is_new = Answer.objects.get_or_create(
                user=bearer.user, key=key, defaults={"fingerprint": digest.hexdigest()}
            )
        if not is_new:
            return _repeat(answer, digest.hexdigest())
        try:
            response = view(request, *arguments, **named)
        except Exception:
            _keep(answer, _error(500, "The first request failed, and may have taken effect."))
            raise
        _keep(answer, response)
        return response

    return wrapped
