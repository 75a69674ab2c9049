"""The per-flow parts of an update's page."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.cache import never_cache

from console.access.models import Role
from console.access.roles import requires
from console.flows import actions
from console.flows.picture import old_spaces
from console.flows.preview import SUSTAINED_PACKETS_PER_SECOND, previews
from console.pages.flows.forms import FlowForm
from console.pages.updates.views import update_action
from console.updates import actions as update_actions
from console.updates.actions import RefusedError
from console.updates.models import Migration, Update, choices_of, edges_of, flows_held


@never_cache
def preview(request: HttpRequest, pk: int) -> HttpResponse:
    """For the plan's own choices, or for those in the query."""
    migration = get_object_or_404(Migration, pk=pk, update__plan__isnull=False)
    form = FlowForm(request.GET)
    context: dict[str, Any] = {"migration": migration, "update": migration.update, "form": form}
    if form.is_valid():
        choices = form.flow_choices(migration.choices)
        edges = previews(migration, choices)
        load = sum(edge.rate or 0 for edge in edges if edge.is_sard)
        context |= {
            "edges": edges,
            "choices": choices,
            "is_other": choices != migration.choices,
            "has_flows": migration.sample is not None or migration.flow_list_name,
            "load": load,
            "is_too_heavy": load > SUSTAINED_PACKETS_PER_SECOND
            or any(edge.is_too_heavy for edge in edges),
            "is_sampling": migration.is_sampling,
            "sample_seconds": actions.sample_seconds(migration.heartbeat_seconds),
        }
    return render(request, "flows/preview.html", context)


@never_cache
def progress(request: HttpRequest, pk: int) -> HttpResponse:
    """Where the migration stands at each edge."""
    update = get_object_or_404(Update, pk=pk)
    # The edges of older releases have no countdowns.
    untimed = {"watch_seconds_left": None, "seconds_left": None}
    edges = [untimed | edge | {"spaces": old_spaces(edge)} for edge in edges_of(update)]
    context = {
        "update": update,
        "edges": edges,
        "held": flows_held(edges),
        "is_lingering": any(edge["is_lingering"] for edge in edges),
    }
    return render(request, "flows/progress.html", context)


@update_action
def sample(request: HttpRequest, update: Update) -> None:
    """Sample the live flows."""
    actions.sample(update, request.user.get_username())


@update_action
def plan_again(request: HttpRequest, update: Update) -> Update:
    """Plan with the choices in the form. A sample is kept unless a list is given."""
    form = FlowForm(request.POST, request.FILES)
    if not form.is_valid():
        raise RefusedError(" ".join(form.problems()))
    flows = form.flow_choices(choices_of(update))
    again = update_actions.plan_again(update, request.user.get_username(), flows=flows)
    if form.cleaned_data["flows"] is None:
        sampled = Migration.objects.filter(pk=update.pk).exclude(sample__isnull=True)
        for kept in sampled.values("sample", "sample_seconds"):
            Migration.objects.filter(pk=again.pk).update(**kept)
    return again


@requires(Role.APPROVER)
@update_action
def cut_over(request: HttpRequest, update: Update) -> None:
    """Move the remaining flows, if they are no more than the button said."""
    told = request.POST.get("flows", "")
    most = int(told[:12]) if told.isascii() and told.isdigit() else 0
    actions.cut_over(update, most, request.user.get_username())
