"""The way to the identity provider, and back."""

from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache

from console.access import oidc
from console.refusals import RefusedError
from updater.formats.errors import BadValueError

_NEXT = "after_login"
_SECONDS_TO_RETURN = 3600


@login_not_required
@never_cache
def begin(request: HttpRequest) -> HttpResponse:
    """Send the browser to the provider."""
    wanted = request.GET.get("next", "")
    is_ours = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None)
    request.session[_NEXT] = wanted if is_ours else reverse("home")
    if not request.user.is_authenticated:
        request.session.set_expiry(_SECONDS_TO_RETURN)
    try:
        return oidc.begin(request, request.build_absolute_uri(reverse("oidc-callback")))
    except RefusedError as error:
        messages.error(request, str(error))
        return redirect("login")


@login_not_required
@never_cache
def callback(request: HttpRequest) -> HttpResponse:
    """Log in whom the provider has sent back."""
    try:
        user = oidc.user_for(oidc.claims_of(request), request.META.get("REMOTE_ADDR", ""))
    except (RefusedError, BadValueError) as error:
        messages.error(request, str(error))
        return redirect("login")
    wanted = request.session.pop(_NEXT, reverse("home"))
    login(request, user)
    request.session.set_expiry(timezone.now() + oidc.LOGIN_LIFETIME)
    return redirect(wanted)
