"""What operators do to updates. The pages, the API and the command line all come here."""

import contextlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from console.access.models import Policy
from console.access.roles import same_person
from console.audit.trail import record
from console.celery import app
from console.refusals import RefusedError as RefusedError
from console.runtime.background import queue
from console.runtime.database import exclusively
from console.updates.backing_out import ABORTED, order_back_out
from console.updates.flow_choices import FlowChoices
from console.updates.live import nudge
from console.updates.models import (
    ACTIVE_STATES,
    BUSY_STATES,
    RESUMABLE_STATES,
    WAITING_STATES,
    Configuration,
    Migration,
    OnFailure,
    Plan,
    State,
    Update,
    choices_of,
)
from console.updates.reading import read_upload
from console.updates.staleness import overtaken
from updater.acks.states import Technique
from updater.formats.config.export import format_yaml
from updater.formats.errors import InputError, Problem
from updater.formats.importers.sources import Source
from updater.planning.levels import Consistency, Mechanism

# The worker builds on this module, so its tasks are known here by name.
_PLAN, _RUN = app.signature("plan"), app.signature("run")


@dataclass(frozen=True)
class Conditions:
    """What an approval says beside yes."""

    on_failure: OnFailure = OnFailure.BACK_OUT
    not_before: datetime | None = None
    not_after: datetime | None = None
    override: str = ""
    """Why the update may break properties."""
    acknowledged: bool = False
    """That it changes rules which cannot be modelled."""
    why: str = ""


def upload(
    source: str | Sequence[Source],
    name: str,
    author: str,
    consistency: Consistency,
    technique: Technique,
    mechanism: Mechanism = Mechanism.AUTO,
    *,
    compare: bool = True,
    flows: FlowChoices | None = None,
    properties: Sequence[str] = (),
    note: str = "",
) -> Update:
    """Store a file, or several, and have it planned. Raises InputError, and then stores nothing."""
    sources = [Source(name, source)] if isinstance(source, str) else list(source)
    for each in sources:
        if any("\0" in part for part in (each.text, each.name, each.switch)):
            line = each.text.count("\n", 0, max(each.text.find("\0"), 0)) + 1
            cause = "not a text file: this line holds a control character"
            raise InputError([Problem(each.name, line, cause)])
    read_upload(sources, properties, Update.objects.current())
    flows = flows or FlowChoices()
    flows.value()
    is_simple = len(sources) == 1 and sources[0] == Source(name[-255:], sources[0].text)
    with transaction.atomic():
        update = Update.objects.create(
            configuration=Configuration.objects.create(
                name=name[-255:],
                source=sources[0].text if is_simple else "",
                files=[] if is_simple else list(map(asdict, sources)),
                properties=list(properties),
            ),
            consistency=consistency,
            mechanism=mechanism,
            technique=technique,
            wants_comparison=compare,
            author=author,
            note=note,
        )
        if Consistency.PER_FLOW in (consistency, mechanism.level) or flows != FlowChoices():
            stored = flows._replace(flow_list_name=flows.flow_list_name[-255:])
            Migration.objects.create(update=update, **stored._asdict())
        record(author, "uploaded", update, note, file=name, consistency=consistency)
    queue(_PLAN, update.pk)
    return update


def name_for(sources: Sequence[Source]) -> str:
    return sources[0].name + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")


def plan_again(
    update: Update, author: str, level: Consistency | None = None, flows: FlowChoices | None = None
) -> Update:
    """A new update for the same files, from what the switches hold now.

    It takes the place of a plan that is waiting for approval.
    """
    stored, technique = update.configuration, Technique(update.technique)
    mechanism = Mechanism.AUTO if level else Mechanism(update.mechanism)
    choices = level or Consistency(update.consistency), technique, mechanism
    again = upload(
        stored.sources(),
        stored.name,
        author,
        *choices,
        flows=flows or choices_of(update),
        properties=stored.properties,
        note=update.note,
    )
    if update.state == State.PLANNED:
        with contextlib.suppress(RefusedError):
            reject(update, author, f"Update {again.pk} takes its place.")
    return again


def roll_back(
    update: Update,
    author: str,
    consistency: Consistency = Consistency.PER_PACKET,
    *,
    note: str = "",
    compare: bool = True,
) -> Update:
    """A new update to the configuration that this one reached. It needs its own approval."""
    if update.state != State.DONE:
        raise RefusedError(f"The network never had the configuration of update {update.pk}.")
    text, name = format_yaml(update.configuration.value()), f"as in update {update.pk}.yaml"
    is_repair = update == Update.objects.current()
    note = note or f"{'Repair the drift from' if is_repair else 'Roll back to'} update {update.pk}."
    return upload(text, name, author, consistency, Technique.AUTO, compare=compare, note=note)


def why_not_approve(update: Update, approver: str) -> str:
    """What keeps this person from approving it now, whatever they enter."""
    if Policy.get().second_approver and same_person(update.author, approver):
        return f"A second person must approve update {update.pk}: {update.author} uploaded it."
    return ""


def check_conditions(plan: Plan, conditions: Conditions) -> None:
    if plan.broken and not conditions.override.strip():
        raise RefusedError(
            f"The new configuration breaks {', '.join(map(repr, plan.broken))}. Mend it, or give "
            "a reason to override (--override REASON)."
        )
    if plan.unmodelled_changes and not conditions.acknowledged:
        raise RefusedError(
            "The plan changes rules that cannot be modelled: "
            f"{'; '.join(plan.unmodelled_changes)}. "
            "Acknowledge that the guarantee ends at them (--acknowledge)."
        )
    opens = max(filter(None, (conditions.not_before, timezone.now())))
    if conditions.not_after and conditions.not_after <= opens:
        raise RefusedError("The window would close before it opens.")


def approve(
    update: Update, digest: str, approver: str, conditions: Conditions | None = None
) -> None:
    """Start the plan that has this digest, now or in its window."""
    conditions = conditions or Conditions()
    is_later = conditions.not_before is not None and conditions.not_before > timezone.now()
    with exclusively():
        update.refresh_from_db()
        plan = update.find_plan()
        if update.state != State.PLANNED or plan is None:
            raise RefusedError(_not_open(update))
        if digest != plan.digest:
            raise RefusedError("That is not the digest of this update's plan. Look at it again.")
        if obstacle := why_not_approve(update, approver):
            raise RefusedError(obstacle)
        check_conditions(plan, conditions)
        if not is_later:
            require_idle()
        row = Update.objects.filter(pk=update.pk)
        if reason := overtaken(plan):
            row.change(state=State.STALE, reason=reason)
        else:
            override = conditions.override.strip() if plan.broken else ""
            row.change(
                state=State.SCHEDULED if is_later else State.APPROVED,
                decided_by=approver,
                decided_at=timezone.now(),
                on_failure=conditions.on_failure,
                not_before=conditions.not_before,
                not_after=conditions.not_after,
                override_reason=override,
            )
            _record_approval(update, plan, approver, conditions)
    nudge(update.pk)
    if reason:
        raise RefusedError(reason)
    if not is_later:
        queue(_RUN, update.pk)


def _record_approval(update: Update, plan: Plan, approver: str, conditions: Conditions) -> None:
    if plan.broken:
        record(approver, "overrode properties of", update, conditions.override, broken=plan.broken)
    if plan.unmodelled_changes:
        record(approver, "acknowledged unmodelled rules of", update, rules=plan.unmodelled_changes)
    window = {"from": conditions.not_before, "until": conditions.not_after}
    times = {key: at.isoformat() for key, at in window.items() if at}
    terms = {"digest": plan.digest, "on_failure": conditions.on_failure, **times}
    record(approver, "approved", update, conditions.why, **terms)


def reject(update: Update, person: str, why: str = "") -> None:
    row = Update.objects.filter(pk=update.pk, state__in=(State.PLANNING, *WAITING_STATES))
    with exclusively():
        if not row.change(
            state=State.REJECTED, reason="", decided_by=person, decided_at=timezone.now()
        ):
            update.refresh_from_db()
            raise RefusedError(_not_open(update))
        record(person, "rejected", update, why)
    nudge(update.pk)


def _require_resting(update: Update, deed: str) -> None:
    """It must have failed or been paused on its way, and nothing may have followed it."""
    update.refresh_from_db()
    plan = update.find_plan()
    if update.state not in RESUMABLE_STATES or plan is None:
        raise RefusedError(f"Only an update that failed or was paused while it ran can be {deed}.")
    require_idle()
    if reason := overtaken(plan):
        raise RefusedError(reason)
    if update.back_outs.filter(state__in=BUSY_STATES).exists():
        raise RefusedError(f"Update {update.pk} is being backed out.")
    ended_at = update.finished_at or timezone.now()
    if later := Update.objects.filter(state=State.DONE, finished_at__gt=ended_at).first():
        raise RefusedError(f"Update {later.pk} has taken the switches back since. Plan again.")


def resume(update: Update, person: str = "", why: str = "") -> None:
    """Carry on with an update, from its last acks and under its first approval."""
    with exclusively():
        _require_resting(update, "resumed")
        Update.objects.filter(pk=update.pk).change(
            state=State.APPROVED, reason="", finished_at=None, stop_requested=False
        )
        record(person, "resumed", update, why)
    nudge(update.pk)
    queue(_RUN, update.pk)


def stop(update: Update, person: str = "", why: str = "") -> None:
    """Pause: send no more steps. The update rests when those under way have reported."""
    row = Update.objects.filter(pk=update.pk, state__in=ACTIVE_STATES)
    with exclusively():
        if not row.change(stop_requested=True, reason="Pausing: waiting for the steps under way."):
            raise RefusedError(f"Update {update.pk} is not running.")
        record(person, "paused", update, why)
    nudge(update.pk)


def abort(update: Update, person: str, why: str = "") -> None:
    """Stop, and then go back to where the update started, at the same level."""
    row, back_out = Update.objects.filter(pk=update.pk), None
    with exclusively():
        if update.backs_out_id:
            raise RefusedError("A back-out can be paused, but not itself backed out.")
        running = row.filter(state__in=ACTIVE_STATES)
        reason = "Aborting: waiting for the steps under way."
        if not running.change(stop_requested=True, abort_requested=True, reason=reason):
            _require_resting(update, "aborted")
            if Update.objects.unfinished() != update:
                raise RefusedError(f"Another update has run since update {update.pk}.")
            row.change(state=State.ABORTED, abort_requested=True, reason=ABORTED)
            back_out = order_back_out(update, why or ABORTED)
        record(person, "aborted", update, why)
    nudge(update.pk)
    if back_out:
        queue(_PLAN, back_out.pk)


def require_idle() -> None:
    if running := Update.objects.active():
        raise RefusedError(f"Update {running.pk} is running, and only one runs at a time.")


def _not_open(update: Update) -> str:
    if update.state == State.STALE:
        return update.reason
    return f"Update {update.pk} is not waiting for a decision: it is {update.state}."
