"""Starting an approved update within its window."""

from django.utils import timezone

from console.access.roles import may_still_approve
from console.audit.trail import SYSTEM, record
from console.runtime.database import exclusively
from console.updates.concurrency import in_the_way
from console.updates.live import nudge
from console.updates.models import State, Update
from console.updates.staleness import is_late, overtaken
from console.worker.ledger import go_stale


def why_not_start(update: Update) -> str:
    """Why its approval no longer stands, if it does not."""
    if is_late(update):
        return "Its window closed before it could start."
    if update.backs_out_id is None and not may_still_approve(update.decided_by):
        return f"{update.decided_by} approved it, and is no longer an approver."
    return ""


def start_if_due(update_id: int) -> bool:
    """Returns whether it is now to be run. The run checks the switches again, as any does."""
    with exclusively():
        now = timezone.now()
        row = Update.objects.filter(pk=update_id, state=State.SCHEDULED, not_before__lte=now)
        if (update := row.first()) is None:
            return False
        plan = update.find_plan()
        assert plan is not None
        stale, running = why_not_start(update) or overtaken(plan), in_the_way(plan)
        if stale:
            go_stale(update, stale)
        elif running:
            waiting = f"Waiting for update {running[0].pk} to end, because {running[1]}."
            row.exclude(reason=waiting).change(reason=waiting)
        else:
            row.change(state=State.APPROVED, reason="", started_at=now)
            record(SYSTEM, "started", update, "Its window opened.")
    nudge(update_id)
    return not (stale or running)
