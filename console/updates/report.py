"""An update as data, for the terminal, the API, webhooks and exports."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from statistics import median
from typing import Any

from console.updates.models import Ack, Step, Update, edges_of

STEP_COLUMNS = (
    *("step", "kind", "stage", "switch", "rule", "state", "technique"),
    *("sent_at", "barrier_seconds", "seconds", "note"),
)


def _time(at: datetime | None) -> str | None:
    return at.isoformat() if at else None


def describe_update(update: Update) -> dict[str, Any]:
    """What `--json` and the API say of an update."""
    plan, back_out = update.find_plan(), update.back_out()
    return {
        "id": update.pk,
        "state": update.state,
        "reason": update.reason,
        "file": update.configuration.name,
        "note": update.note,
        "author": update.author,
        "decided_by": update.decided_by,
        "consistency": update.consistency,
        "mechanism": plan.summary["mechanism"] if plan else update.mechanism,
        "ack": update.technique,
        "digest": plan.digest if plan else None,
        "counts": plan.summary["counts"] if plan else None,
        "warnings": plan.summary["warnings"] if plan else [],
        "harms": plan.harms if plan else [],
        "cautions": plan.cautions if plan else [],
        "needs_override": bool(plan and plan.needs_override),
        "needs_acknowledgment": bool(plan and plan.needs_acknowledgment),
        "intent": update.configuration.intent,
        "understood": update.configuration.understood,
        "undoes": update.undoes_id,
        "forecast": plan.forecast if plan else None,
        "verification": plan.verification if plan else None,
        "override_reason": update.override_reason,
        "on_failure": update.on_failure if update.decided_at else None,
        "acks": update.ack_counts(),
        "edges": edges_of(update),
        "alerts": update.alerts.splitlines(),
        "seconds": update.seconds,
        **{
            name: _time(getattr(update, name))
            for name in ("created_at", "decided_at", "not_before", "not_after", "finished_at")
        },
        "backs_out": update.backs_out_id,
        "back_out": back_out
        and {"id": back_out.pk, "state": back_out.state, "reason": back_out.reason},
    }


def step_rows(update: Update) -> Iterator[tuple[Any, ...]]:
    """Each rule change with its ack, under `STEP_COLUMNS`."""
    fields = ("number", "state", "technique", "at", "barrier_seconds", "seconds", "note")
    acks = {row[0]: row[1:] for row in update.acks.values_list(*fields)}
    steps = Step.objects.filter(plan_id=update.pk).exclude(rule="").order_by("number")
    for step in steps.values_list("number", "kind", "stage", "switch", "rule"):
        state, technique, at, barrier, seconds, note = acks.get(
            step[0], ("waiting", "", None, None, None, "")
        )
        sent_at = at and seconds is not None and datetime.fromtimestamp(at - seconds, UTC)
        yield *step, state, technique, _time(sent_at or None), barrier, seconds, note


def report_document(update: Update) -> dict[str, Any]:
    """The same, with every step and its ack."""
    steps = [dict(zip(STEP_COLUMNS, row, strict=True)) for row in step_rows(update)]
    return describe_update(update) | {"steps": steps}


def by_switch(update: Update) -> list[dict[str, Any]]:
    """For each switch, its acks by state, and how long they took."""
    rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for row in step_rows(update):
        rows[row[3]].append(row)
    summaries = []
    for switch, own in sorted(rows.items()):
        barriers, seconds = ([row[n] * 1000 for row in own if row[n] is not None] for n in (8, 9))
        states = [row[5] for row in own]
        summaries.append(
            {
                "switch": switch,
                "changes": len(own),
                **{state: states.count(state) for state in ("confirmed", "assumed")},
                "other": sum(state not in ("confirmed", "assumed") for state in states),
                "techniques": sorted({row[6] for row in own} - {"", Ack.NO_RULE}),
                "barrier_ms": median(barriers) if barriers else None,
                "median_ms": median(seconds) if seconds else None,
                "longest_ms": max(seconds, default=None),
            }
        )
    return summaries
