"""Writing to the audit trail, and searching it."""

import logging

from django.db.models import Q, QuerySet

from console.audit.chain import digest_after
from console.audit.models import Event
from console.runtime.database import appending
from console.runtime.text import storable

log = logging.getLogger("console.audit")

SYSTEM = "Cutover"


def record(who: str, action: str, subject: object = "", why: str = "", **details: object) -> None:
    """Add an entry. Call it within the transaction that does the deed, as its last write."""
    with appending():
        event = Event(
            who=storable(who or SYSTEM)[:200],
            action=action,
            subject=storable(str(subject))[:255],
            why=storable(why),
            details=storable(details),
        )
        previous = Event.objects.order_by("pk").values_list("digest", flat=True).last()
        event.digest = digest_after(previous or "", event)
        event.save()
    fields = {"who": event.who, "action": action, "subject": event.subject, "why": why, **details}
    log.info("%s", event, extra={"fields": fields | {"chain": event.digest}})


def search(text: str = "") -> QuerySet[Event]:
    """The latest first."""
    events = Event.objects.order_by("-pk")
    for word in text.replace("\0", "").split()[:10]:
        fields = ("who", "action", "subject", "why")
        events = events.filter(Q(*((f"{x}__icontains", word) for x in fields), _connector=Q.OR))
    return events
