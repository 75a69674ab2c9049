"""What operators do to updates. The pages and the command line both come here."""

import contextlib

from django.db import transaction
from django.utils import timezone

from console.flows.models import Migration, choices_of
from console.flows.options import FlowChoices
from console.updates import tasks
from console.updates.live import nudge
from console.updates.models import ACTIVE_STATES, RESUMABLE_STATES, Configuration, State, Update
from console.updates.staleness import overtaken
from updater.acks.states import Technique
from updater.formats.configuration_file import parse_configuration
from updater.planning.levels import Consistency, Mechanism


class RefusedError(Exception):
    """The action was not taken. The message says why."""


def upload(
    source: str,
    name: str,
    author: str,
    consistency: Consistency,
    technique: Technique,
    mechanism: Mechanism = Mechanism.AUTO,
    *,
    compare: bool = True,
    flows: FlowChoices | None = None,
) -> Update:
    """Store a configuration and have it planned. Raises InputError, and then stores nothing."""
    current = Update.objects.current()
    parse_configuration(source, name, current.configuration.without_rules() if current else None)
    flows = flows or FlowChoices()
    flows.value()
    with transaction.atomic():
        update = Update.objects.create(
            configuration=Configuration.objects.create(name=name[-255:], source=source),
            consistency=consistency,
            mechanism=mechanism,
            technique=technique,
            wants_comparison=compare,
            author=author,
        )
        if Consistency.PER_FLOW in (consistency, mechanism.level) or flows != FlowChoices():
            stored = flows._replace(flow_list_name=flows.flow_list_name[-255:])
            Migration.objects.create(update=update, **stored._asdict())
    tasks.plan.delay(update.pk)
    return update


def plan_again(
    update: Update, author: str, level: Consistency | None = None, flows: FlowChoices | None = None
) -> Update:
    """A new update for the same file, from what the switches hold now.

    It takes the place of a plan that is waiting for approval.
    """
    file, technique = update.configuration, Technique(update.technique)
    mechanism = Mechanism.AUTO if level else Mechanism(update.mechanism)
    level = level or Consistency(update.consistency)
    flows = flows or choices_of(update)
    again = upload(file.source, file.name, author, level, technique, mechanism, flows=flows)
    if update.state == State.PLANNED:
        with contextlib.suppress(RefusedError):
            reject(update, author)
    return again


def approve(update: Update, digest: str, approver: str) -> None:
    """Start the plan that has this digest."""
    with transaction.atomic():
        update.refresh_from_db()
        plan = update.find_plan()
        if update.state != State.PLANNED or plan is None:
            raise RefusedError(_not_open(update))
        if digest != plan.digest:
            raise RefusedError("That is not the digest of this update's plan. Look at it again.")
        require_idle()
        row = Update.objects.filter(pk=update.pk)
        if reason := overtaken(plan):
            row.change(state=State.STALE, reason=reason)
        else:
            row.change(state=State.APPROVED, decided_by=approver, decided_at=timezone.now())
    nudge(update.pk)
    if reason:
        raise RefusedError(reason)
    tasks.run.delay(update.pk)


def reject(update: Update, person: str) -> None:
    row = Update.objects.filter(pk=update.pk, state__in=(State.PLANNING, State.PLANNED))
    if not row.change(
        state=State.REJECTED, reason="", decided_by=person, decided_at=timezone.now()
    ):
        update.refresh_from_db()
        raise RefusedError(_not_open(update))
    nudge(update.pk)


def resume(update: Update) -> None:
    """Carry on with an update, from its last acks and under its first approval."""
    with transaction.atomic():
        update.refresh_from_db()
        plan = update.find_plan()
        if update.state not in RESUMABLE_STATES or plan is None:
            raise RefusedError(
                "Only an update that failed or was stopped while it ran can be resumed."
            )
        require_idle()
        if reason := overtaken(plan):
            raise RefusedError(reason)
        Update.objects.filter(pk=update.pk).change(
            state=State.APPROVED, reason="", finished_at=None, stop_requested=False
        )
    nudge(update.pk)
    tasks.run.delay(update.pk)


def stop(update: Update) -> None:
    """Send no more steps. The update ends when those under way have reported."""
    row = Update.objects.filter(pk=update.pk, state__in=ACTIVE_STATES)
    if not row.change(stop_requested=True, reason="Stopping: waiting for the steps under way."):
        raise RefusedError(f"Update {update.pk} is not running.")
    nudge(update.pk)


def require_idle() -> None:
    if running := Update.objects.active():
        raise RefusedError(f"Update {running.pk} is running, and only one runs at a time.")


def _not_open(update: Update) -> str:
    if update.state == State.STALE:
        return update.reason
    return f"Update {update.pk} is not waiting for a decision: it is {update.state}."
