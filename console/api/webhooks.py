"""Telling another system that an update needs approval, has ended or has failed."""

import hashlib
import hmac
import json
import time
from datetime import timedelta
from urllib.request import Request

from django.conf import settings
from django.urls import set_script_prefix
from django.utils import timezone

from console.access.models import Policy
from console.api.models import Delivery
from console.runtime.background import in_background
from console.runtime.sending import send
from console.runtime.text import printable
from console.updates.models import Update
from console.updates.report import describe_update

_MAX_TRIES = 8
_LEASE = timedelta(seconds=30)
_TOLD = (
    "id",
    "state",
    "reason",
    "file",
    "note",
    "author",
    "decided_by",
    "digest",
    "counts",
    "backs_out",
)


def notify(event: str, update_id: int) -> None:
    """Call it within the transaction that changes the update."""
    if Policy.get().webhook_url:
        update = Update.objects.brief().get(pk=update_id)
        told = {key: value for key, value in describe_update(update).items() if key in _TOLD}
        # Only a request's thread knows the sub-path by itself.
        set_script_prefix(settings.PATH_PREFIX)
        body = json.dumps({"event": event, "update": told | {"path": update.get_absolute_url()}})
        Delivery.objects.create(event=event, body=body, due_at=timezone.now())


def signature(secret: str, timestamp: str, body: bytes) -> str:
    """Return the HMAC by which a receiver knows that a call is ours."""
    return hmac.new(secret.encode(), f"{timestamp}.".encode() + body, hashlib.sha256).hexdigest()


def _try(delivery: Delivery, policy: Policy) -> str:
    body, timestamp = delivery.body.encode(), str(int(time.time()))
    headers = {
        "Content-Type": "application/json",
        "X-Cutover-Delivery": str(delivery.pk),
        "X-Cutover-Timestamp": timestamp,
        "X-Cutover-Signature": f"sha256={signature(policy.webhook_secret, timestamp, body)}",
    }
    try:
        send(Request(policy.webhook_url, body, headers), most_bytes=0)
    except (OSError, ValueError) as error:
        return printable(str(error))[:500]
    return ""


def deliver() -> None:
    """At least once each. A failed try is repeated after 2 s, then 4 times as long, and so on."""
    for delivery in Delivery.objects.filter(due_at__lte=timezone.now()).order_by("pk"):
        row, policy = Delivery.objects.filter(pk=delivery.pk), Policy.get()
        tries = delivery.tries + 1
        if row.filter(tries=delivery.tries).update(tries=tries, due_at=timezone.now() + _LEASE):
            problem = _try(delivery, policy) if policy.webhook_url else "the webhook was removed"
            is_over = not (problem and policy.webhook_url) or tries >= _MAX_TRIES
            later = timezone.now() + timedelta(seconds=4**tries / 2)
            row.update(problem=problem, due_at=None if is_over else later)


def deliver_due() -> None:
    """Start on the deliveries that are due, without waiting for the receiver."""
    if Delivery.objects.filter(due_at__lte=timezone.now()).exists():
        in_background(deliver)
