from collections import defaultdict
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from console.demo.examples import demo_examples
from console.flows.forms import FlowForm
from console.flows.models import choices_of
from console.runtime import bus
from console.updates import actions
from console.updates.forms import UploadForm
from console.updates.models import Difference, Step, Update
from updater.formats.errors import InputError
from updater.formats.topology_file import topology_document
from updater.planning.levels import Consistency
from updater.planning.plan import Kind

_DIFF_LINES_INLINE = 25
_BAR_ORDER = ("confirmed", "assumed", "refused", "unknown", "sent", "waiting")
_PROBLEMS_SHOWN = 200
_LONGEST_EDITABLE = 2**20


def _update(pk: int) -> Update:
    return get_object_or_404(Update.objects.brief(), pk=pk)


def home(request: HttpRequest) -> HttpResponse:
    current = Update.objects.current()
    connected = bus.connected_switches()
    context: dict[str, Any] = {
        "current": current,
        "controller_is_up": connected is not None,
        "page": Paginator(Update.objects.brief().order_by("-pk"), 20).get_page(
            request.GET.get("page")
        ),
    }
    strangers = set(connected or ())
    if current:
        topology = current.configuration.without_rules().topology
        absent = [name for name, s in topology.switches.items() if s.dpid not in strangers]
        strangers -= {switch.dpid for switch in topology.switches.values()}
        context |= {"drawing": {"topology": topology_document(topology), "absent": absent}}
    context["strangers"] = [f"{dpid:#x}" for dpid in sorted(strangers)]
    return render(request, "updates/home.html", context)


def new(request: HttpRequest) -> HttpResponse:
    examples = demo_examples()
    chosen = next((e for e in examples if e.name == request.GET.get("example")), None)
    initial = {**request.GET.dict(), "text": chosen.text, "name": chosen.name} if chosen else None
    form = UploadForm(initial=initial)
    context: dict[str, Any] = {"examples": examples, "chosen": chosen}
    if request.method == "POST":
        form = UploadForm(request.POST, request.FILES)
    if form.is_valid():
        text = name = ""
        options = [form.cleaned_data[key] for key in ("consistency", "technique", "mechanism")]
        try:
            text, name = form.source()
            author, flows = request.user.get_username(), form.flow_choices()
            return redirect(actions.upload(text, name, author, *options, flows=flows))
        except InputError as error:
            lines = dict(enumerate(text.split("\n"), 1))
            shown = error.problems[:_PROBLEMS_SHOWN]
            context["problems"] = [
                (p, lines.get(p.line or 0, "").strip() if p.file == name else "") for p in shown
            ]
            context["problem_count"] = len(error.problems)
            if "\0" not in text and len(text) < _LONGEST_EDITABLE:
                form = UploadForm({**request.POST.dict(), "text": text, "name": name})
    status = 400 if request.method == "POST" else 200
    return render(request, "updates/new.html", {"form": form, **context}, status=status)


def _header_context(update: Update) -> dict[str, Any]:
    acks = update.ack_counts()
    shares = sorted(acks.items(), key=lambda item: _BAR_ORDER.index(item[0]))
    return {"update": update, "plan": update.find_plan(), "acks": acks, "shares": shares}


@never_cache
def header(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "updates/header.html", _header_context(_update(pk)))


@never_cache
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    context = _header_context(_update(pk))
    if plan := context["plan"]:
        lines: dict[str, list[Difference]] = defaultdict(list)
        for line in plan.differences.filter(position__lt=_DIFF_LINES_INLINE).order_by("position"):
            lines[line.switch].append(line)
        topology = plan.network_value().topology
        context["switches"] = [
            {
                **counts,
                "name": name,
                "table_size": topology.switches[name].table_size,
                "lines": lines[name],
                "more": sum(counts[k] for k in ("added", "modified", "deleted")) - len(lines[name]),
            }
            for name, counts in plan.summary["switches"].items()
        ]
        context["has_lanes"] = plan.steps.filter(kind=Kind.MIGRATE).exists()
        if context["has_lanes"]:
            chosen = choices_of(context["update"])
            initial = {"heartbeat": f"{chosen.heartbeat_seconds:g}", **chosen._asdict()}
            context["flow_form"] = FlowForm(initial=initial)
        context["drawing"] = {
            "topology": topology_document(topology),
            "moves": plan.summary["moves"],
        }
    return render(request, "updates/detail.html", context)


def steps(request: HttpRequest, pk: int) -> HttpResponse:
    rows = Step.objects.filter(plan_id=_update(pk).pk).exclude(rule="").order_by("number")
    return JsonResponse(
        {"steps": list(rows.values_list("number", "kind", "stage", "switch", "rule"))}
    )


def source(request: HttpRequest, pk: int) -> HttpResponse:
    return HttpResponse(_update(pk).configuration.source, content_type="text/plain; charset=utf-8")


def diff(request: HttpRequest, pk: int, switch: str) -> HttpResponse:
    lines = Difference.objects.filter(plan_id=pk, switch=switch).order_by("position")
    page = Paginator(lines, 500).get_page(request.GET.get("page"))
    return render(
        request, "updates/diff.html", {"update": _update(pk), "switch": switch, "page": page}
    )


def update_action(
    act: Callable[[HttpRequest, Update], Update | None],
) -> Callable[..., HttpResponse]:
    """A button on an update's page. It leads to the update that `act` returns, or else back."""

    @require_POST
    @wraps(act)
    def view(request: HttpRequest, pk: int) -> HttpResponse:
        update = _update(pk)
        try:
            return redirect(act(request, update) or update)
        except (actions.RefusedError, InputError) as error:
            messages.error(request, f"Refused. {error}")
            return redirect(update)

    return view


@update_action
def approve(request: HttpRequest, update: Update) -> None:
    actions.approve(update, request.POST.get("digest", ""), request.user.get_username())


@update_action
def reject(request: HttpRequest, update: Update) -> None:
    actions.reject(update, request.user.get_username())


@update_action
def stop(request: HttpRequest, update: Update) -> None:
    actions.stop(update)


@update_action
def resume(request: HttpRequest, update: Update) -> None:
    actions.resume(update)


@update_action
def plan_again(request: HttpRequest, update: Update) -> Update:
    level = next((each for each in Consistency if each == request.POST.get("consistency")), None)
    return actions.plan_again(update, request.user.get_username(), level)
