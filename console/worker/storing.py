"""Storing a plan, with the configuration that it leads to."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from console.api.webhooks import notify
from console.runtime.database import exclusively, insert_many
from console.updates.backing_out import begin_back_out
from console.updates.models import STEP_FIELDS, Configuration, Difference, Plan, State, Step, Update
from console.updates.models.configurations import is_small_change, write_changes
from console.worker.endpoints import Endpoints
from console.worker.target import Request
from updater.analysis.table_facts import changes_between
from updater.formats.ofctl.rules import format_rule
from updater.network import differences as values
from updater.network.differences import differences
from updater.network.match import Match
from updater.planning import plan as plans
from updater.planning.preview.step_groups import group_steps

_Row = tuple[object, ...]


def describe_start(record: Plan, plan: plans.Plan) -> None:
    """Fill in the starting point, the digest and the summary."""
    current = record.base.configuration.value().rules if record.base else {}
    drift = differences(current, plan.tables) if record.base else []
    if record.base and is_small_change(drift, plan.tables):
        record.start = {name: [] for name in plan.tables}
        record.start_changes = write_changes(drift)
        start = record.start_digest()
        digests = {"start": start, "digest": plans.steps_digest(start, plan.steps)}
        record.summary = replace(plan, tables={}).summary() | digests
    else:
        record.start = {name: list(map(format_rule, rules)) for name, rules in plan.tables.items()}
        record.summary = plan.summary()
    record.digest = record.summary["digest"]


def _differences(plan_id: int, ends: Endpoints) -> Iterator[_Row]:
    found = changes_between(ends.start.rules, ends.target.rules)
    for switch, changes in groupby(found, attrgetter("switch")):
        for position, change in enumerate(sorted(changes, key=_place_in_table)):
            yield plan_id, switch, position, *_sides(change)


def _sides(change: values.Difference) -> tuple[str, str]:
    _, old, new = change
    return format_rule(old) if old else "", format_rule(new) if new else ""


def _place_in_table(change: values.Difference) -> tuple[int, int, Match]:
    rule = change.rule
    return rule.table, -rule.priority, rule.match


def _step_row(plan_id: int, step: plans.Step, group: int | None) -> _Row:
    """With plain strings, which the database's driver takes faster than members of an enum."""
    rule = format_rule(step.rule) if step.rule else ""
    texts = step.kind_name, str(step.stage), step.switch or "", rule
    terms = json.dumps(step.terms.to_json()) if step.terms else None
    return plan_id, step.id, *texts, step.seconds, str(list(step.after)), terms, step.bundle, group


def store(record: Plan, plan: plans.Plan, request: Request, ends: Endpoints) -> None:
    """All at once, and only if the update is still being planned."""
    update = record.update
    groups, record.picture = group_steps(plan.steps)
    steps = [_step_row(update.pk, step, groups.get(step.id)) for step in plan.steps]
    record.changed_drift = [[each.switch, *_sides(each)] for each in ends.changed_drift]
    lines = list(_differences(update.pk, ends))
    fields: dict[str, Any] = update.configuration.resolution(
        ends.listed, record.base.configuration if record.base else None
    )
    fields["understood"] = [each.to_json() for each in request.assembly.files]
    verdicts = record.verification.pop("verdicts", None)
    fields["verdicts"] = None if differences(ends.listed.rules, ends.target.rules) else verdicts
    with exclusively():
        row = Update.objects.filter(pk=update.pk, state=State.PLANNING)
        if not row.change(state=State.PLANNED, reason=""):
            return
        if request.drain and request.drain.pk is None:
            request.drain.save()
        Configuration.objects.filter(pk=update.configuration_id).update(
            **fields, drain=request.drain
        )
        record.save(force_insert=True)
        insert_many(Step, ("plan", *STEP_FIELDS, "group"), steps)
        insert_many(Difference, ("plan", "switch", "position", "old", "new"), lines)
        if update.backs_out:
            begin_back_out(update)
        state = Update.objects.values_list("state", flat=True).get(pk=update.pk)
        if state == State.STALE:
            notify("failed", update.pk)
        elif state == State.PLANNED:
            notify("needs_approval", update.pk)
