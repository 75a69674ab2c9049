"""The network as it is and as it was: the map, drift, rule tables and history."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.http.request import split_domain_port
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from console.access.models import Role
from console.access.roles import requires
from console.network import actions
from console.network.history import configuration_of, difference, ofctl_archive
from console.network.overview import network_overview
from console.network.surveys import survey
from console.pages.network.drawing import condition_of, drawing_of
from console.pages.network.editing import collected
from console.pages.updates.upload_page import upload_page
from console.refusals import RefusedError
from console.runtime import bus
from console.updates import actions as update_actions
from console.updates.models import BUSY_STATES, State, Update
from updater.formats.config.export import format_yaml
from updater.formats.errors import BadValueError, InputError

_View = Callable[..., HttpResponse]


def _or_back_to(page: str) -> Callable[[_View], _View]:
    """A refusal is shown on that page."""

    def decorate(view: _View) -> _View:
        @wraps(view)
        def guarded(request: HttpRequest, **arguments: Any) -> HttpResponse:
            try:
                return view(request, **arguments)
            except (RefusedError, BadValueError, InputError) as error:
                messages.error(request, f"Refused. {error}")
                return redirect(page)

        return guarded

    return decorate


def _openflow_addresses(request: HttpRequest) -> list[str]:
    """A controller that listens everywhere is named as the browser names this machine."""
    host = split_domain_port(request.get_host())[0]
    listed = (each.address for each in bus.controllers())
    return [x.replace(":0.0.0.0:", f":{host}:").replace(":[::]:", f":{host}:") for x in listed if x]


@never_cache
def home(request: HttpRequest) -> HttpResponse:
    """The health, the map and the latest updates; or else how to connect switches."""
    network, updates, me = network_overview(), Update.objects.brief().order_by("-pk"), request.user
    waiting = list(updates.filter(state=State.PLANNED)[:10])
    context = {
        "network": network,
        "current": network.current,
        "under_way": updates.filter(state__in=(*BUSY_STATES, State.SCHEDULED))[:10],
        "waiting": [(x, update_actions.why_not_approve(x, me.get_username())) for x in waiting],
        "page": Paginator(updates, 8).get_page(request.GET.get("page")),
        "drawing": drawing_of(network.topology, condition=condition_of(network)),
        "addresses": [] if network.current else _openflow_addresses(request),
    }
    return render(request, "network/home.html", context)


@never_cache
def drift(request: HttpRequest) -> HttpResponse:
    """How the switches differed from the configuration at the last survey."""
    return render(request, "network/drift.html", {"network": network_overview()})


@requires(Role.OPERATOR)
@require_POST
@_or_back_to("drift")
def check_drift(request: HttpRequest) -> HttpResponse:
    """Survey the switches now."""
    survey()
    return redirect("drift")


@requires(Role.OPERATOR)
@require_POST
@_or_back_to("drift")
def check_cabling(request: HttpRequest) -> HttpResponse:
    """Compare the real links with the declared ones."""
    findings = actions.cabling_findings(request.user.get_username())
    context = {
        "network": network_overview(),
        "cabling": [x for each in findings.values() for x in each],
    }
    return render(request, "network/drift.html", context | {"has_cabling": True})


@requires(Role.OPERATOR)
@require_POST
@_or_back_to("home")
def adopt(request: HttpRequest) -> HttpResponse:
    """Read the connected switches into the editor."""
    tables, cookies = (
        request.POST.get(key, "").replace(",", " ").split() for key in ("tables", "cookies")
    )
    text = actions.adopt(request.user.get_username(), tables, cookies)
    return upload_page(request, initial={"text": text, "name": "adopted.yaml"})


@never_cache
def table(request: HttpRequest, switch: str) -> HttpResponse:
    """A switch's rules and ports as they are now, with this login's edits."""
    words = request.GET.get("q", "").lower().split()
    context: dict[str, Any] = {"switch": switch, "q": request.GET.get("q", "")}
    try:
        live = context["live"] = actions.live_switch(switch)
    except BadValueError as error:
        raise Http404 from error
    except RefusedError as error:
        context["problem"] = str(error)
    else:
        rules = [
            x for x in live["rules"] if all(w in f"{x['rule']} {x['kind']}".lower() for w in words)
        ]
        edits = [edit for edit in collected(request) if edit.switch == switch]
        by_rule = {edit.old: edit for edit in edits}
        page = context["page"] = Paginator(rules, 100).get_page(request.GET.get("page"))
        context["rows"] = [row | {"edit": by_rule.get(row["rule"])} for row in page]
        context["added"] = [edit for edit in edits if not edit.old]
        context["drifted"] = len(live["missing"]) + sum(
            x["kind"] in ("foreign", "changed") for x in live["rules"]
        )
    return render(request, "network/table.html", context)


def history(request: HttpRequest) -> HttpResponse:
    """The configurations that have been in force."""
    done = Update.objects.brief().filter(state=State.DONE, backs_out=None).order_by("-finished_at")
    page = Paginator(done, 50).get_page(request.GET.get("page"))
    return render(
        request, "network/history.html", {"page": page, "current": Update.objects.current()}
    )


@_or_back_to("history")
def compare(request: HttpRequest) -> HttpResponse:
    """The difference between two of them."""
    numbers = [request.GET.get(key, "") for key in ("from", "to")]
    if not all(number.isascii() and number.isdigit() for number in numbers):
        raise RefusedError("Choose two configurations.")
    first, second = (get_object_or_404(Update, pk=number[:18]) for number in numbers)
    page = Paginator(difference(first, second), 500).get_page(request.GET.get("page"))
    return render(request, "network/compare.html", {"first": first, "second": second, "page": page})


@_or_back_to("history")
def export(request: HttpRequest, pk: int, kind: str) -> HttpResponse:
    """One of them as YAML, or as a zip of files for ovs-ofctl."""
    if kind not in ("yaml", "zip"):
        raise Http404
    configuration = configuration_of(get_object_or_404(Update, pk=pk))
    return HttpResponse(
        format_yaml(configuration) if kind == "yaml" else ofctl_archive(configuration),
        content_type=f"application/{kind}",
        headers={"Content-Disposition": f'attachment; filename="update-{pk}.{kind}"'},
    )
