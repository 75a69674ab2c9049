"""What an update's page shows of its plan."""

from collections import defaultdict
from typing import Any

from console.pages.flows.forms import FlowForm
from console.pages.network.drawing import drawing_of
from console.pages.updates.diagram import diagram
from console.pages.updates.verdict import reach_of, shadowed_in, verdict_on
from console.updates.models import Difference, Intent, Plan, Update, choices_of
from console.verification.traces import as_path
from updater.acks.techniques.registry import definitions as ack_techniques
from updater.planning.levels import Consistency, Mechanism
from updater.planning.plan import Kind

_DIFF_LINES_INLINE = 25
_MAX_DIFF_LINES = 1000


def _switch_rows(plan: Plan, sizes: dict[str, int | None]) -> list[dict[str, Any]]:
    lines: dict[str, list[Difference]] = defaultdict(list)
    each = min(_DIFF_LINES_INLINE, max(1, _MAX_DIFF_LINES // max(len(sizes), 1)))
    for line in plan.differences.filter(position__lt=each).order_by("position"):
        lines[line.switch].append(line)
    return [
        {
            **counts,
            "name": name,
            "table_size": sizes[name],
            "lines": lines[name],
            "more": sum(counts[k] for k in ("added", "modified", "deleted")) - len(lines[name]),
        }
        for name in sizes
        if (counts := plan.summary["switches"].get(name))
    ]


def _paths(plan: Plan) -> list[dict[str, Any]]:
    """What can be drawn: packets that break a property, then lost traffic, then what moves.

    Where hosts' traffic moves, what might enter at ports without a host is left out.
    """
    broken = [x for x in plan.verification.get("properties", ()) if x["standing"] == "broken"]
    moves: list[dict[str, Any]] = sorted(
        plan.summary["moves"], key=lambda x: bool(x["new"]["exits"] or not x["old"]["exits"])
    )
    return [
        {
            "breaks": checked["name"],
            "switch": trace["hops"][0]["switch"],
            "examples": [trace["packet"]],
            "at_host": True,
            "new": as_path(trace) | {"loops": trace["loops"]},
        }
        for checked in broken
        if (trace := checked["counterexample"])
    ] + ([move for move in moves if move.get("at_host")] or moves)


def _notes(plan: Plan) -> list[str]:
    warnings, told = plan.verification.get("warnings", ()), shadowed_in(plan)
    return [*plan.summary["warnings"], *(x for x in warnings if x not in told)]


def _reading(update: Update, plan: Plan) -> dict[str, Any] | None:
    """How the files were taken, if the update came from files."""
    stored = update.configuration
    if stored.intent not in (Intent.PATCH, Intent.REPLACE) or not stored.understood:
        return None
    is_merged = plan.base and stored.edited_from_id not in (None, plan.base.configuration_id)
    return {
        "is_patch": stored.intent == Intent.PATCH,
        "files": stored.understood,
        "passed_over": sum(file["passed_over_count"] for file in stored.understood),
        "merged_with": plan.base if is_merged else None,
    }


def _costs(update: Update, plan: Plan) -> list[dict[str, Any]]:
    """The plan's own row repeats the plan's own figures, and no second estimate of them."""
    own = {
        "changes": plan.changes,
        "extra_rules": plan.summary["counts"]["temporary"],
        "seconds": plan.forecast.get("seconds"),
    }
    return [
        cost | own if cost["consistency"] == update.consistency else cost
        for cost in reversed(plan.comparison)
    ]


def plan_context(update: Update, plan: Plan) -> dict[str, Any]:
    """All that the templates need beside the update and the plan."""
    topology, mechanism = plan.network_value().topology, Mechanism(plan.summary["mechanism"])
    switches = _switch_rows(plan, {n: s.table_size for n, s in topology.switches.items()})
    changed = [switch["name"] for switch in switches if switch["lines"]]
    context = {
        "verdict": verdict_on(plan),
        "reach": reach_of(plan),
        "notes": _notes(plan),
        "reading": _reading(update, plan),
        "switches": switches,
        "changed": changed,
        "diagram": diagram(plan.picture),
        "costs": _costs(update, plan),
        "mechanism": mechanism,
        "technique": ack_techniques()[update.technique],
        "drawing": drawing_of(topology, moves=_paths(plan), changed=changed),
    }
    if mechanism.level is Consistency.PER_FLOW and plan.steps.filter(kind=Kind.MIGRATE).exists():
        chosen = choices_of(update)
        initial = {"heartbeat": f"{chosen.heartbeat_seconds:g}", **chosen._asdict()}
        context |= {"migrates_flows": True, "flow_form": FlowForm(initial=initial)}
    return context
