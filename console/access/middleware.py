from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse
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
    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response["Content-Security-Policy"] = _POLICY
        return response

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
