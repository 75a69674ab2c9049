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
LOG_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")


def words_of(variable: str) -> list[str]:
    """Return the items of a variable, which commas or spaces part."""
    return os.environ.get(variable, "").replace(",", " ").split()


def path_prefix() -> str:
    """Return the sub-path, as `/cutover`, or nothing."""
    path = os.environ.get("CUTOVER_PATH_PREFIX", "").strip().strip("/")
    return f"/{path}" if path else ""


def drift_seconds() -> float | None:
    """Return the time between drift checks, or None if the variable is no such time."""
    text = os.environ.get("CUTOVER_DRIFT_SECONDS", "").strip() or "300"
    return float(text) if re.fullmatch(r"\d{1,9}\.?\d*|\.\d+", text, re.ASCII) else None


def check_variables() -> None:
    """Raise ImproperlyConfigured for a value that would silently do nothing."""
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path_prefix(), re.ASCII):
        raise ImproperlyConfigured("CUTOVER_PATH_PREFIX must be a path such as /cutover")
    days = os.environ.get("CUTOVER_RETENTION_DAYS", "").strip()
    if days and not (days.isdecimal() and 0 < int(days) <= MAX_RETENTION_DAYS):
        raise ImproperlyConfigured(f"CUTOVER_RETENTION_DAYS must be 1 to {MAX_RETENTION_DAYS}")
    if drift_seconds() is None:
        raise ImproperlyConfigured("CUTOVER_DRIFT_SECONDS must be a number of seconds, or 0")
    if os.environ.get("CUTOVER_LOG_LEVEL", "").upper() not in ("", *LOG_LEVELS):
        raise ImproperlyConfigured(f"CUTOVER_LOG_LEVEL must be one of {', '.join(LOG_LEVELS)}")
    for proxy in words_of("CUTOVER_TRUSTED_PROXIES"):
        try:
            ipaddress.ip_network(proxy)
        except ValueError as error:
            raise ImproperlyConfigured(f"CUTOVER_TRUSTED_PROXIES: {error}") from None
