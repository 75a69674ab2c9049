"""What every request passes: the policy for scripts, the check of its text, and of the role."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from console.access.models import Role
from console.access.roles import role_of

_POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_Handler = Callable[[HttpRequest], HttpResponse]


def content_security_policy(get_response: _Handler) -> _Handler:
    """Let pages load nothing but the console's own files."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response["Content-Security-Policy"] = _POLICY
        return response

    return middleware


def refuse_nul(get_response: _Handler) -> _Handler:
    """Keep NUL out of paths, queries and forms: PostgreSQL can neither store nor look for one."""

    def middleware(request: HttpRequest) -> HttpResponse:
        is_api = request.path_info.startswith("/api/")
        forms = [request.GET] if is_api else [request.GET, request.POST]
        texts = (text for form in forms for _, values in form.lists() for text in values)
        if "\0" not in request.path and not any("\0" in text for text in texts):
            return get_response(request)
        cause = "The request contains a NUL character, which is not text."
        if is_api:
            return JsonResponse({"detail": cause}, status=400)
        return HttpResponse(cause, "text/plain", 400)

    return middleware


class RoleMiddleware(MiddlewareMixin):
    """It follows the check of the login. Views that need none check for themselves."""

    def process_view(self, request: HttpRequest, view: Any, *_: object) -> HttpResponse | None:
        if not getattr(view, "login_required", True):
            return None
        role = role_of(request.user)
        vars(request)["role"] = role
        needed = getattr(
            view, "role", Role.VIEWER if request.method in ("GET", "HEAD") else Role.ADMIN
        )
        if role and role.includes(needed):
            return None
        return render(request, "403.html", {"needed": needed}, status=403)
