"""The worker's tasks. Each may be delivered twice, or not until the next start."""

import contextlib
import logging

from django.utils import timezone

from console.celery import app
from console.runtime.bus import ControllerGoneError
from console.updates.ledger import LeaseLostError, Ledger
from console.updates.live import nudge
from console.updates.models import ACTIVE_STATES, State, Update
from console.updates.planning import make_plan, say
from console.updates.running import run_plan
from console.updates.switches import SwitchError
from updater.formats.errors import InputError
from updater.planning.plan import PlanningError

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5


def _in_words(error: Exception, update: Update) -> str:
    if isinstance(error, InputError | SwitchError | ControllerGoneError):
        return str(error)
    if isinstance(error, PlanningError):
        return f"{update.configuration.name}: {error}"
    log.error("a task failed", exc_info=error)
    return f"Cutover itself failed ({error!r}). The worker's log has the details."


@app.task(name="plan")
def plan(update_id: int) -> None:
    update = Update.objects.filter(pk=update_id, state=State.PLANNING).first()
    if update is None:
        return
    if running := Update.objects.active():
        say(update, f"Waiting for update {running.pk} to end.")
        plan.apply_async([update_id], countdown=_RETRY_SECONDS)
        return
    try:
        make_plan(update)
    except Exception as error:
        Update.objects.filter(pk=update_id, state=State.PLANNING).change(
            state=State.FAILED,
            reason=_in_words(error, update),
            bad_input=isinstance(error, InputError | PlanningError),
            finished_at=timezone.now(),
        )
        nudge(update_id)


@app.task(name="run")
def run(update_id: int) -> None:
    ledger = Ledger.claim(update_id)
    if ledger is None:
        if Update.objects.filter(pk=update_id, state=State.RUNNING).exists():
            # Its worker may be dead, and then the lease will run out.
            run.apply_async([update_id], countdown=_RETRY_SECONDS)
        return
    with contextlib.suppress(LeaseLostError):
        try:
            ledger.end(*run_plan(ledger))
        except LeaseLostError:
            raise
        except Exception as error:
            ledger.end(State.FAILED, _in_words(error, ledger.update))


def requeue_unfinished() -> None:
    """Redis keeps nothing across a restart, so the database says what is left to do."""
    for update in Update.objects.filter(state__in=(State.PLANNING, *ACTIVE_STATES)):
        (plan if update.state == State.PLANNING else run).delay(update.pk)
