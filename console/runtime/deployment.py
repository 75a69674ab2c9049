"""The variables of a deployment, and the limits on requests."""

import ipaddress
import os
import re

from django.core.exceptions import ImproperlyConfigured

MAX_REQUEST_BYTES = 320 * 2**20
"""Room for the largest upload, with what JSON or a form adds to it."""
MAX_SMALL_REQUEST_BYTES = 2**20
"""For anyone who may not upload."""
MAX_MESSAGE_BYTES = 4096
"""From a browser over a WebSocket, where it has nothing to say."""
MAX_SILENCE_SECONDS = 60
"""Within a request's body."""
MAX_RETENTION_DAYS = 99_999


def words_of(variable: str) -> list[str]:
    """Return the items of a variable, which commas or spaces part."""
    return os.environ.get(variable, "").replace(",", " ").split()


def path_prefix() -> str:
    """Return the sub-path, as `/cutover`, or nothing."""
    path = os.environ.get("CUTOVER_PATH_PREFIX", "").strip().strip("/")
    return f"/{path}" if path else ""


def check_variables() -> None:
    """Raise ImproperlyConfigured for a value that would silently do nothing."""
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path_prefix(), re.ASCII):
        raise ImproperlyConfigured("CUTOVER_PATH_PREFIX must be a path such as /cutover")
    days = os.environ.get("CUTOVER_RETENTION_DAYS", "").strip()
    if days and not (days.isdecimal() and 0 < int(days) <= MAX_RETENTION_DAYS):
        raise ImproperlyConfigured(f"CUTOVER_RETENTION_DAYS must be 1 to {MAX_RETENTION_DAYS}")
    for proxy in words_of("CUTOVER_TRUSTED_PROXIES"):
        try:
            ipaddress.ip_network(proxy)
        except ValueError as error:
            raise ImproperlyConfigured(f"CUTOVER_TRUSTED_PROXIES: {error}") from None
