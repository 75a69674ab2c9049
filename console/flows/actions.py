"""What operators do about live flows. The pages and the command line both come here."""

from datetime import timedelta

from django.utils import timezone

from console.audit.trail import record
from console.flows import tasks
from console.runtime.background import queue
from console.runtime.database import exclusively
from console.updates.actions import RefusedError, require_idle
from console.updates.models import Migration, State, Update, edges_of, flows_held

_SAMPLE_SECONDS = (2, 10)
_PATIENCE = timedelta(seconds=30)


def sample_seconds(heartbeat_seconds: float) -> float:
    """Two heartbeats, so that the preview can show what a longer one would see."""
    shortest, longest = _SAMPLE_SECONDS
    return min(max(shortest, 2 * heartbeat_seconds), longest)


def sample(update: Update, person: str = "") -> None:
    """Have the edges of a plan that waits for approval copy headers for a few seconds."""
    with exclusively():
        row = Migration.objects.filter(pk=update.pk, update__state=State.PLANNED)
        if (migration := row.first()) is None:
            raise RefusedError("Only a per-flow plan that waits for approval can be sampled.")
        require_idle()
        if migration.is_sampling:
            return
        row.update(sampling_until=timezone.now() + _PATIENCE)
        record(person, "sampled the traffic of", update)
    queue(tasks.sample, update.pk, sample_seconds(migration.heartbeat_seconds))


def cut_over(update: Update, most_flows: int, person: str = "") -> None:
    """Move the flows that are on the old rules, unless the operator was told of fewer."""
    with exclusively():
        update.refresh_from_db()
        held = flows_held(edges_of(update))
        if update.state != State.RUNNING or not held:
            raise RefusedError(f"Update {update.pk} keeps no flows on the old rules.")
        if held > most_flows:
            raise RefusedError(f"{held:,} flows are left now, not {most_flows:,}. Look again.")
        Migration.objects.filter(pk=update.pk).update(cut_requested=True)
        record(person, "cut over the flows of", update, flows=held)
