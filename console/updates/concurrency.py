"""Updates beside each other.

Two updates may run together, and leave each other's approval valid, if one of them is a patch and
their scopes share no packet. Two whole files never do: each says what all rules are to be. The one
that ends later takes the other's changes into its configuration.
"""

from collections.abc import Iterator
from dataclasses import replace

from django.db.models import Q

from console.updates.models import (
    ACTIVE_STATES,
    WAITING_STATES,
    Configuration,
    Difference,
    Plan,
    State,
    Step,
    Update,
    UpdateQuerySet,
)
from console.updates.models.configurations import parse_stored_rule
from updater.execution.worker.scope import Scope
from updater.network import differences as values
from updater.network.rule import RuleKey


def conflict(plan: Plan, other: Update) -> str:
    """Why the two cannot run together. Empty if they can."""
    theirs = Plan.objects.only("scope").filter(update=other).first()
    if not (plan.update.is_patch or other.is_patch):
        return "neither is a patch"
    if plan.scope is None or theirs is None or theirs.scope is None:
        return f"{plan.update if plan.scope is None else other} may affect any packet"
    return Scope.from_json(plan.scope).conflict(Scope.from_json(theirs.scope))


def in_the_way(plan: Plan) -> tuple[Update, str] | None:
    """A running update that this plan must wait for, and why."""
    others = Update.objects.running().brief().exclude(pk=plan.update_id)
    return next(((x, why) for x in others if (why := conflict(plan, x))), None)


def done_since(base: Update | None) -> UpdateQuerySet:
    """The updates that have given the network a configuration since `base` did, in order."""
    done = Update.objects.filter(state=State.DONE, backs_out=None).brief().order_by("finished_at")
    return done.filter(finished_at__gt=base.finished_at) if base else done


def keys_of(updates: list[Update]) -> set[tuple[str, RuleKey]]:
    """Every key that a step of these writes or deletes."""
    steps = Step.objects.filter(plan_id__in=[each.pk for each in updates]).exclude(rule="")
    return {
        (switch, parse_stored_rule(rule).key)
        for switch, rule in steps.values_list("switch", "rule")
    }


def keys_beside(plan: Plan) -> set[tuple[str, RuleKey]]:
    """The keys that the plan need not find as they were, since updates beside it change them."""
    if plan.scope is None:
        return set()
    has_run = Q(state__in=ACTIVE_STATES) | Q(fence__gt=0, finished_at__gt=plan.read_at)
    others = Update.objects.filter(has_run).exclude(pk=plan.pk).exclude(state=State.STALE).brief()
    return keys_of([other for other in others if not conflict(plan, other)])


def changes_since(base: Update | None) -> Iterator[values.Difference]:
    """What `done_since` has changed, in order."""
    for update in done_since(base):
        lines = Difference.objects.filter(plan_id=update.pk).values_list("switch", "old", "new")
        for switch, *sides in lines:
            yield values.Difference(switch, *(parse_stored_rule(x) if x else None for x in sides))


def carry_over(update: Update) -> None:
    """Take in what updates beside it have done. Call it just before it becomes the current one."""
    plan, stored = update.find_plan(), update.configuration
    if plan is None or plan.scope is None or not (changes := list(changes_since(plan.base))):
        return
    current, value = Update.objects.current(), stored.value()
    merged = replace(value, rules=values.applied(value.rules, changes))
    fields = stored.resolution(merged, current.configuration if current else None)
    Configuration.objects.filter(pk=stored.pk).update(**fields, verdicts=None)


def planned_beside(update: Update) -> list[int]:
    """The updates that are running or waiting, and that its end does not concern."""
    plan = update.find_plan()
    others = Update.objects.filter(state__in=(*ACTIVE_STATES, *WAITING_STATES)).exclude(
        pk=update.pk
    )
    return [other.pk for other in others.brief() if plan and not conflict(plan, other)]
