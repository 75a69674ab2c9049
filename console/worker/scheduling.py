"""Starting an approved update within its window."""

from django.utils import timezone

from console.api.webhooks import notify
from console.audit.trail import SYSTEM, record
from console.runtime.database import exclusively
from console.updates.live import nudge
from console.updates.models import State, Update
from console.updates.staleness import overtaken


def start_if_due(update_id: int) -> bool:
    """Returns whether it is now to be run. The run checks the switches again, as any does."""
    with exclusively():
        now = timezone.now()
        row = Update.objects.filter(pk=update_id, state=State.SCHEDULED, not_before__lte=now)
        if (update := row.first()) is None:
            return False
        is_late = update.not_after is not None and update.not_after < now
        stale = "Its window closed before it could start." if is_late else overtaken(update.plan)
        running = Update.objects.active()
        if stale:
            row.change(state=State.STALE, reason=stale, finished_at=now)
            record(SYSTEM, "did not start", update, stale)
            notify("failed", update_id)
        elif running:
            waiting = f"Waiting for update {running.pk} to end."
            row.exclude(reason=waiting).change(reason=waiting)
        else:
            row.change(state=State.APPROVED, reason="", started_at=now)
            record(SYSTEM, "started", update, "Its window opened.")
    nudge(update_id)
    return not (stale or running)
