"""Writing to the audit trail, and searching it."""

import logging

from django.db.models import Q, QuerySet

from console.audit.models import Event

log = logging.getLogger("console.audit")

SYSTEM = "Cutover"


def record(who: str, action: str, subject: object = "", why: str = "", **details: object) -> None:
    """Call it within the transaction that does the deed."""
    event = Event.objects.create(
        who=(who or SYSTEM)[:200],
        action=action,
        subject=str(subject)[:255],
        why=why,
        details=details,
    )
    fields = {"who": event.who, "action": action, "subject": event.subject, "why": why, **details}
    log.info("%s", event, extra={"fields": fields})


def search(text: str = "") -> QuerySet[Event]:
    """The latest first."""
    events = Event.objects.order_by("-pk")
    for word in text.replace("\0", "").split()[:10]:
        fields = ("who", "action", "subject", "why")
        events = events.filter(Q(*((f"{x}__icontains", word) for x in fields), _connector=Q.OR))
    return events
