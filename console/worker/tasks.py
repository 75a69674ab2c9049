"""The worker's tasks. Each may be delivered twice, or never: `attend` finds what is left undone."""

import contextlib
import logging
import time
from datetime import timedelta

from django.db import DatabaseError, InterfaceError, connection
from django.db.models import F, Q
from django.utils import timezone

from console.api.webhooks import notify
from console.audit.trail import SYSTEM, record
from console.celery import app
from console.runtime.background import in_background, meanwhile, queue
from console.runtime.bus import ControllerGoneError
from console.runtime.database import exclusively
from console.updates.live import nudge
from console.updates.models import ACTIVE_STATES, State, Update
from console.updates.switches import LiveFlowsError, PassingSwitchError, SwitchError
from console.worker.ledger import LEASE, LeaseLostError, Ledger
from console.worker.planning import MustWaitError, make_plan, say
from console.worker.running import run_plan
from console.worker.scheduling import start_if_due
from updater.formats.errors import InputError
from updater.planning.plan import PlanningError
from updater.planning.planner import UnwritableError
from updater.verification.budget import TooManyHeadersError

log = logging.getLogger(__name__)

_MAX_PLANNINGS = 5
_LIVE_FLOWS_SECONDS = 600
_RENEW_SECONDS = 1.0
_GRACE = timedelta(seconds=1)
"""How long Celery gets to deliver a task."""


def _in_words(error: Exception, update: Update) -> str:
    if isinstance(error, InputError | SwitchError | ControllerGoneError):
        return str(error)
    if isinstance(error, UnwritableError) and error.rule.line:
        return f"{error.rule.file}:{error.rule.line}: {error}"
    if isinstance(error, PlanningError):
        return f"{update.configuration.name}: {error}"
    if isinstance(error, TooManyHeadersError | MemoryError):
        return "The rules tell too many packets apart to be planned and verified in memory."
    log.error("a task failed", exc_info=error)
    return f"Cutover itself failed ({error!r}). The worker's log has the details."


def _plan_patiently(update: Update) -> None:
    """A back-out also waits for the flows that its update still spares."""
    deadline, tries = time.monotonic() + _LIVE_FLOWS_SECONDS, 0
    while True:
        try:
            return make_plan(update)
        except LiveFlowsError:
            if update.backs_out_id is None or time.monotonic() > deadline:
                raise
            say(update, "Waiting for the live flows that stay on the old rules to end.")
        except (ControllerGoneError, PassingSwitchError):
            if (tries := tries + 1) == _MAX_PLANNINGS:
                raise
        if not Update.objects.filter(pk=update.pk, state=State.PLANNING).exists():
            return None
        time.sleep(1)


def _give_up(update: Update, reason: str, is_bad_input: bool = False) -> None:
    with exclusively():
        row = Update.objects.filter(pk=update.pk, state=State.PLANNING)
        ended = {"reason": reason, "bad_input": is_bad_input, "finished_at": timezone.now()}
        if row.change(state=State.FAILED, **ended):
            record(SYSTEM, "found no plan for", update, reason)
            notify("failed", update.pk)
    nudge(update.pk)


def _let_go(update_id: int, error: Exception) -> None:
    """Nothing can be recorded. The lease runs out, and some worker carries on."""
    log.warning("the database is away, so update %d is left for now: %s", update_id, error)
    connection.close()


def _unclaimed() -> Q:
    return Q(lease_until__isnull=True) | Q(lease_until__lt=timezone.now())


def _waits(update: Update) -> bool:
    """Only a patch is planned while others run, and then not again until its obstacle has ended."""
    running = Update.objects.running()
    if update.is_patch:
        return update.waits_for_id is not None and running.filter(pk=update.waits_for_id).exists()
    if other := running.first():
        say(update, f"Waiting for update {other.pk} to end. Only a patch can run beside another.")
    return other is not None


@app.task(name="plan")
def plan(update_id: int) -> None:
    """Plan an update, unless another worker is at it or it must wait."""
    row = Update.objects.filter(pk=update_id, state=State.PLANNING)
    if (update := row.brief().first()) is None:
        return
    if _waits(update):
        return
    claim = {"lease_until": timezone.now() + LEASE, "plannings": F("plannings") + 1}
    if not row.filter(_unclaimed()).update(**claim):
        return
    if update.plannings >= _MAX_PLANNINGS:
        _give_up(update, f"{_MAX_PLANNINGS} workers died while planning it. It may be too large.")
        return
    try:
        with meanwhile(lambda: row.update(lease_until=timezone.now() + LEASE), _RENEW_SECONDS):
            _plan_patiently(update)
    except MustWaitError as error:
        row.update(lease_until=None, plannings=0, waits_for=error.other)
        say(update, str(error))
    except (DatabaseError, InterfaceError) as error:
        _let_go(update_id, error)
    except Exception as error:
        _give_up(update, _in_words(error, update), isinstance(error, InputError | PlanningError))
    if update.backs_out_id:
        queue(run, update_id)


@app.task(name="run")
def run(update_id: int) -> None:
    """Run an approved update, or take it over from a dead worker."""
    if (ledger := Ledger.claim(update_id)) is None:
        return
    with contextlib.suppress(LeaseLostError), meanwhile(ledger.extend, _RENEW_SECONDS):
        try:
            ledger.end(*run_plan(ledger))
        except LeaseLostError:
            raise
        except (DatabaseError, InterfaceError) as error:
            _let_go(update_id, error)
            return
        except Exception as error:
            ledger.end(State.FAILED, _in_words(error, ledger.update))
    if back_out := ledger.update.back_out():
        queue(plan, back_out.pk)


def attend() -> None:
    """Take up what is due, and what a lost task or a dead worker has left."""
    old = timezone.now() - _GRACE
    due = (
        Q(state=State.PLANNING, created_at__lt=old) & _unclaimed()
        | Q(state=State.APPROVED, decided_at__lt=old)
        | Q(state=State.RUNNING) & _unclaimed()
        | Q(state=State.SCHEDULED, not_before__lte=timezone.now())
    )
    for update_id, state in Update.objects.filter(due).values_list("pk", "state"):
        if state != State.SCHEDULED or start_if_due(update_id):
            in_background(plan if state == State.PLANNING else run, update_id)


def requeue_unfinished() -> None:
    """Redis keeps nothing across a restart, so the database says what is left to do."""
    for update in Update.objects.filter(state__in=(State.PLANNING, *ACTIVE_STATES)):
        queue(plan if update.state == State.PLANNING else run, update.pk)
