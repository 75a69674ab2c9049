"""What operators do to updates. The pages, the API and the command line all come here."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from django.utils import timezone

from console.access.models import Policy
from console.access.roles import same_person
from console.audit.trail import SYSTEM, record
from console.refusals import RefusedError as RefusedError
from console.runtime.database import exclusively
from console.updates.backing_out import ABORTED, order_back_out
from console.updates.concurrency import in_the_way
from console.updates.flow_choices import FlowChoices
from console.updates.live import nudge
from console.updates.models import (
    ACTIVE_STATES,
    BUSY_STATES,
    RESUMABLE_STATES,
    WAITING_STATES,
    Intent,
    OnFailure,
    Plan,
    State,
    Update,
)
from console.updates.staleness import is_late, overtaken
from console.updates.submitting import (
    Choices,
    check_upload,
    configuration_from,
    queue_plan,
    queue_run,
    submit,
)
from console.updates.undoing import roll_back as roll_back
from updater.acks.states import Technique
from updater.formats.importers.sources import Source
from updater.planning.levels import Consistency, Mechanism


@dataclass(frozen=True)
class Conditions:
    """What an approval says beside yes."""

    on_failure: OnFailure = OnFailure.BACK_OUT
    not_before: datetime | None = None
    not_after: datetime | None = None
    override: str = ""
    """Why the update may break properties, or leave them undecided."""
    acknowledged: bool = False
    """That it harms the traffic which the plan names, or changes rules that are not modelled."""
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
    patch: bool = False,
    edited_from: Update | None = None,
) -> Update:
    """Store a file, or several, and have it planned. Raises InputError, and then stores nothing.

    A `patch` is carried out on the current configuration. What has changed since `edited_from`
    is kept, unless the files change it too.
    """
    sources = [Source(name, source)] if isinstance(source, str) else list(source)
    check_upload(sources, properties, patch)
    stored = configuration_from(sources, name, properties)
    stored.intent = Intent.PATCH if patch else Intent.REPLACE
    if edited_from and not patch:
        if edited_from.state != State.DONE:
            raise RefusedError(f"The network never had the configuration of {edited_from}.")
        stored.edited_from = edited_from.configuration
    choices = Choices(consistency, mechanism, technique, flows or FlowChoices(), compare)
    return submit(stored, author, choices, note)


def name_for(sources: Sequence[Source]) -> str:
    """One name for an upload's files."""
    return sources[0].name + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")


def plan_again(
    update: Update, author: str, level: Consistency | None = None, flows: FlowChoices | None = None
) -> Update:
    """A new update for the same files, from what the switches have now.

    It takes the place of a plan that is waiting for approval. What other updates have changed
    since the first plan is kept, and whoever asked for that one is an author of this one too.
    """
    stored, plan, choices = update.configuration, update.find_plan(), Choices.of(update)
    if level:
        choices = replace(choices, consistency=level, mechanism=Mechanism.AUTO)
    again = configuration_from(stored.sources(), stored.name, stored.properties)
    again.intent, again.edited_from_id = stored.intent, stored.edited_from_id
    if stored.intent == Intent.RESTORE:
        again.drain_id = stored.drain_id
    elif stored.intent == Intent.REPLACE and plan and plan.base and update.state != State.DONE:
        again.edited_from_id = again.edited_from_id or plan.base.configuration_id
    authors = [x for x in (*update.earlier_authors, update.author) if x != SYSTEM]
    planned = submit(
        again,
        author,
        replace(choices, flows=flows or choices.flows, compare=True),
        update.note,
        earlier_authors=list(dict.fromkeys(authors)),
        undoes_id=update.undoes_id,
    )
    if update.state == State.PLANNED:
        with contextlib.suppress(RefusedError):
            reject(update, author, f"Update {planned.pk} takes its place.")
    return planned


def why_not_approve(update: Update, approver: str) -> str:
    """What keeps this person from approving it now, whatever they enter."""
    authors = (update.author, *update.earlier_authors)
    author = next((each for each in authors if same_person(each, approver)), None)
    if author is not None and Policy.get().second_approver:
        return f"A second person must approve update {update.pk}: {author} uploaded it."
    return ""


def check_conditions(plan: Plan, conditions: Conditions) -> None:
    """Raise RefusedError unless the conditions answer for all that is wrong with the plan."""
    if plan.needs_override and not conditions.override.strip():
        faults = [f"breaks {name!r}" for name in plan.broken]
        faults += [f"leaves {name!r} undecided" for name in plan.undecided]
        raise RefusedError(
            f"The new configuration {', and '.join(faults)}. Mend it, or give "
            "a reason to override (--override REASON)."
        )
    if plan.harms and not conditions.acknowledged:
        raise RefusedError(
            f"The plan harms some traffic. {' '.join(plan.harms)} Acknowledge that (--acknowledge)."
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
            _require_room(plan)
        row = Update.objects.filter(pk=update.pk)
        if reason := overtaken(plan):
            row.change(state=State.STALE, reason=reason)
            record(SYSTEM, "found stale", update, reason)
        else:
            override = conditions.override.strip() if plan.needs_override else ""
            row.change(
                state=State.SCHEDULED if is_later else State.APPROVED,
                decided_by=approver,
                decided_at=timezone.now(),
                on_failure=OnFailure.HOLD if update.backs_out_id else conditions.on_failure,
                not_before=conditions.not_before,
                not_after=conditions.not_after,
                override_reason=override,
            )
            _record_approval(update, plan, approver, conditions)
    nudge(update.pk)
    if reason:
        raise RefusedError(reason)
    if not is_later:
        queue_run(update.pk)


def _record_approval(update: Update, plan: Plan, approver: str, conditions: Conditions) -> None:
    if plan.needs_override:
        faults = {"broken": plan.broken} | ({"undecided": plan.undecided} if plan.undecided else {})
        record(approver, "overrode properties of", update, conditions.override, **faults)
    if plan.harms:
        record(approver, "acknowledged the harm of", update, harms=plan.harms)
    if unsound := plan.forecast.get("unsound"):
        record(approver, "accepted unsafe acks for", update, ack=update.technique, risks=unsound)
    if plan.unmodelled_changes:
        record(approver, "acknowledged unmodelled rules of", update, rules=plan.unmodelled_changes)
    window = {"from": conditions.not_before, "until": conditions.not_after}
    times = {key: at.isoformat() for key, at in window.items() if at}
    terms = {"digest": plan.digest, "on_failure": conditions.on_failure, **times}
    record(approver, "approved", update, conditions.why, **terms)


def reject(update: Update, person: str, why: str = "") -> None:
    """Turn down a plan that waits, or call off a scheduled one."""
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
    _require_room(plan)
    if reason := overtaken(plan):
        raise RefusedError(reason)
    if update.back_outs.filter(state__in=BUSY_STATES).exists():
        raise RefusedError(f"Update {update.pk} is being backed out.")
    ended_at = update.finished_at or timezone.now()
    done = Update.objects.filter(state=State.DONE, finished_at__gt=ended_at)
    if later := done.exclude(pk__in=update.beside).first():
        raise RefusedError(f"Update {later.pk} has taken the switches back since. Plan again.")


def resume(update: Update, person: str = "", why: str = "", until: datetime | None = None) -> None:
    """Carry on with an update, from its last acks and under its first approval.

    `until` gives it a new window, which is an approver's decision.
    """
    with exclusively():
        _require_resting(update, "resumed")
        if until and (obstacle := why_not_approve(update, person)):
            raise RefusedError(obstacle)
        closed, update.not_after = update.not_after, until or update.not_after
        if is_late(update):
            raise RefusedError(
                f"The window of {update} closed at {closed or until:%Y-%m-%d %H:%M %Z}. "
                "An approver can resume it in a new one (--until TIME), or it can be backed out."
            )
        Update.objects.filter(pk=update.pk).change(
            state=State.APPROVED,
            reason="",
            finished_at=None,
            stop_requested=False,
            not_after=update.not_after,
        )
        record(person, "resumed", update, why, **{"until": until.isoformat()} if until else {})
    nudge(update.pk)
    queue_run(update.pk)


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
            if update not in Update.objects.all_unfinished():
                raise RefusedError(f"Another update has run since update {update.pk}.")
            row.change(state=State.ABORTED, abort_requested=True, reason=ABORTED)
            back_out = order_back_out(update, why or ABORTED)
        record(person, "aborted", update, why)
    nudge(update.pk)
    if back_out:
        queue_plan(back_out.pk)


def require_idle() -> None:
    """Raise RefusedError if any update is running."""
    if running := Update.objects.active():
        raise RefusedError(f"Update {running.pk} is running. Wait for it to end.")


def _require_room(plan: Plan) -> None:
    if found := in_the_way(plan):
        other, why = found
        raise RefusedError(f"Update {other.pk} is running, and this one must wait: {why}.")


def _not_open(update: Update) -> str:
    if update.state == State.STALE:
        return update.reason
    return f"Update {update.pk} is not waiting for a decision: it is {update.state}."
