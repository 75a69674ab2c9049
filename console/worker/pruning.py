"""Keeping the database from growing without need, on request and as a chore of the worker."""

import time
from datetime import timedelta

from django.conf import settings
from django.contrib.sessions.models import Session
from django.utils import timezone

from console.api.models import Delivery
from console.audit.trail import SYSTEM, record
from console.runtime.background import in_background
from console.updates.retention import KEPT_UPDATES, Pruned, prune_updates

_EVERY_SECONDS = 3600
_due_at = 0.0


def prune(days: int, by: str, keep: int = KEPT_UPDATES, dry_run: bool = False) -> Pruned:
    """Prune the updates and the webhook deliveries that ended more than so many days ago."""
    before = timezone.now() - timedelta(days=days)
    pruned = prune_updates(before, keep, dry_run)
    if not dry_run:
        deliveries = Delivery.objects.filter(due_at=None, created_at__lt=before)
        # Receivers drop repeats by number, and after a restore numbers go on from the highest.
        deliveries.exclude(pk__in=Delivery.objects.order_by("-pk").values("pk")[:1]).delete()
        if any(pruned):
            record(by, "pruned old updates", why=f"Older than {days} days.", **pruned._asdict())
    return pruned


def _chore() -> None:
    Session.objects.filter(expire_date__lt=timezone.now()).delete()
    if settings.RETENTION_DAYS:
        prune(int(settings.RETENTION_DAYS), SYSTEM)


def prune_if_due() -> None:
    """Once an hour, drop expired logins, and prune if CUTOVER_RETENTION_DAYS is set."""
    global _due_at
    if time.monotonic() >= _due_at:
        _due_at = time.monotonic() + _EVERY_SECONDS
        in_background(_chore)
