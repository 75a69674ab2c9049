"""Logging in, a few tries at a time."""

import logging
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib.auth.forms import AuthenticationForm
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.utils import timezone

from console.access.tokens import digest_of
from console.audit.models import Event
from console.audit.trail import record
from console.runtime.database import exclusively

log = logging.getLogger(__name__)

_MINUTES = 5
_TRIES_A_NAME, _TRIES_AN_ADDRESS = 5, 20
_TRIED, _ENTERED = "tried to log in from", "logged in from"


class ThrottledLoginForm(AuthenticationForm):
    """Django's login form, which refuses a name or an address after too many failures."""

    def clean(self) -> dict[str, Any]:
        name = self.cleaned_data.get("username", "")
        address = self.request.META.get("REMOTE_ADDR", "") if self.request else ""
        is_forwarded = self.request and "X-Forwarded-For" in self.request.headers
        if is_forwarded and not settings.TRUSTED_PROXIES:
            log.warning(
                "%s forwarded a login. If it is your proxy, name it in CUTOVER_TRUSTED_PROXIES, "
                "or all its users share one limit of tries",
                address,
            )
        # An unknown name may be a password in the wrong field.
        is_known = User.objects.filter(username=name).exists()
        who = name if is_known else f"unknown {digest_of(name)[:8]}"
        # The try counts before the password is checked, so that many at once gain nothing.
        with exclusively():
            since = timezone.now() - timedelta(minutes=_MINUTES)
            recent = Event.objects.filter(at__gt=since)
            for scope, most in (
                ({"who": who}, _TRIES_A_NAME),
                ({"subject": address}, _TRIES_AN_ADDRESS),
            ):
                tries, entries = (
                    recent.filter(action=x, **scope).count() for x in (_TRIED, _ENTERED)
                )
                if tries - entries >= most:
                    raise ValidationError(
                        f"Too many failed logins. Try again in {_MINUTES} minutes."
                    )
            record(who, _TRIED, address)
        data = super().clean()
        if self.user_cache:
            record(who, _ENTERED, address)
        return data
