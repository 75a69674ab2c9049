"""An update's page, its parts and its buttons."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from console.access.models import Role
from console.access.roles import requires, role_of
from console.audit.models import Event
from console.demo.comparing import repeatable, without_barriers
from console.demo.examples import demo_examples, is_demo
from console.pages.updates.conflicts import conflicts_in
from console.pages.updates.forms import ApprovalForm, ResumeForm
from console.pages.updates.preview import plan_context
from console.pages.updates.upload_page import (
    LONGEST_EDITABLE,
    as_editable,
    take_upload,
    upload_page,
)
from console.spreadsheet import csv_response
from console.updates import actions, undoing
from console.updates.models import RESUMABLE_STATES, Difference, State, Step, Update
from console.updates.report import STEP_COLUMNS, by_switch, report_document, step_rows
from console.updates.staleness import is_late
from updater.formats.errors import InputError
from updater.planning.levels import Consistency

_BAR_ORDER = ("confirmed", "assumed", "refused", "unknown", "sent", "waiting")


def _update(pk: int | str) -> Update:
    return get_object_or_404(Update.objects.brief(), pk=pk)


def _number(request: HttpRequest, name: str) -> int | None:
    text = request.GET.get(name, "")
    return int(text[:9]) if text.isascii() and text.isdigit() else None


@requires(Role.OPERATOR)
def new(request: HttpRequest) -> HttpResponse:
    """The editor: empty, or with an example or an earlier update's configuration."""
    if request.method == "POST":
        return take_upload(request)
    if edited := _number(request, "edit"):
        values = as_editable(_update(edited))
        if len(values["text"]) < LONGEST_EDITABLE:
            return upload_page(request, values, seen=values.get("edited_from"))
        messages.error(request, "It is too large to edit here. Export it, and upload the file.")
    chosen = next((e for e in demo_examples() if e.name == request.GET.get("example")), None)
    initial = {**request.GET.dict(), "text": chosen.text, "name": chosen.name} if chosen else None
    return upload_page(request, initial, chosen=chosen)


def _header_context(request: HttpRequest, update: Update) -> dict[str, Any]:
    context: dict[str, Any] = {"update": update, "plan": update.find_plan()}
    context |= {"acks": update.ack_counts(), "shares": _BAR_ORDER}
    context["has_begun"] = bool(update.fence) or update.state == State.APPROVED
    if update.state == State.PLANNED:
        context["approval"] = ApprovalForm()
        context["obstacle"] = actions.why_not_approve(update, request.user.get_username())
    context["back_out"] = back_out = update.back_out()
    is_resting = update.state in RESUMABLE_STATES and context["plan"] is not None
    is_unused = back_out is None or back_out.state in (State.FAILED, State.PLANNED, State.REJECTED)
    context["can_resume"] = is_resting and is_unused
    context["is_late"] = is_late(update)
    context["conflicts"], context["more_conflicts"] = conflicts_in(update.reason)
    context["undone_by"] = update.undone_by.filter(state=State.DONE).last()
    if update.state == State.DONE and is_demo():
        context["repeatable"] = repeatable(update)
    return context


@never_cache
def header(request: HttpRequest, pk: int) -> HttpResponse:
    """The part of the page that is fetched again when the state changes."""
    return render(request, "updates/header.html", _header_context(request, _update(pk)))


@never_cache
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    """The verdict, the evidence and the decision; or, once it runs, its progress first."""
    update = _update(pk)
    context = _header_context(request, update)
    if context["plan"]:
        context |= plan_context(update, context["plan"])
        context["twin"] = without_barriers(update) if is_demo() else None
    return render(request, "updates/detail.html", context)


def steps(request: HttpRequest, pk: int) -> HttpResponse:
    """With `after` and `count`, a part of them. With `groups`, each ends in its picture's group."""
    rows = Step.objects.filter(plan_id=_update(pk).pk, number__gt=_number(request, "after") or 0)
    listed = rows.exclude(rule="").order_by("number")[: _number(request, "count")]
    columns = ["number", "kind", "stage", "switch", "rule"] + ["group"] * ("groups" in request.GET)
    return JsonResponse({"steps": list(listed.values_list(*columns))})


def source(request: HttpRequest, pk: int) -> HttpResponse:
    """The files as they were uploaded."""
    files = _update(pk).configuration.sources()
    text = (
        "\n".join(f"==> {each.name} <==\n{each.text}" for each in files)
        if files[1:]
        else files[0].text
    )
    return HttpResponse(text, content_type="text/plain; charset=utf-8")


def diff(request: HttpRequest, pk: int, switch: str) -> HttpResponse:
    """All changed rules of one switch."""
    lines = Difference.objects.filter(plan_id=pk, switch=switch.replace("\0", "")).order_by(
        "position"
    )
    page = Paginator(lines, 500).get_page(request.GET.get("page"))
    return render(
        request, "updates/diff.html", {"update": _update(pk), "switch": switch, "page": page}
    )


@never_cache
def report(request: HttpRequest, pk: int) -> HttpResponse:
    """What was confirmed on each switch, and who did what."""
    update = _update(pk)
    context = _header_context(request, update) | {"rows": by_switch(update)}
    context["events"] = Event.objects.filter(subject=str(update)).order_by("pk")
    return render(request, "updates/report.html", context)


def report_file(request: HttpRequest, pk: int, kind: str) -> HttpResponse:
    """The report as CSV or JSON."""
    update = _update(pk)
    if kind == "csv":
        return csv_response(f"update-{pk}.csv", STEP_COLUMNS, step_rows(update))
    if kind != "json":
        raise Http404
    disposition = {"Content-Disposition": f'attachment; filename="update-{pk}.json"'}
    return JsonResponse(report_document(update), headers=disposition)


def update_action(
    act: Callable[[HttpRequest, Update], Update | None],
) -> Callable[..., HttpResponse]:
    """A button on an update's page. It leads to the update that `act` returns, or else back."""

    @requires(Role.OPERATOR)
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


def _who_and_why(request: HttpRequest) -> tuple[str, str]:
    return request.user.get_username(), request.POST.get("why", "").replace("\0", "")[:2000]


@requires(Role.APPROVER)
@update_action
def approve(request: HttpRequest, update: Update) -> None:
    """Approve the plan whose digest the page showed."""
    conditions = ApprovalForm(request.POST).conditions()
    actions.approve(update, request.POST.get("digest", ""), request.user.get_username(), conditions)


@update_action
def reject(request: HttpRequest, update: Update) -> None:
    """Reject a plan, or cancel one that has not begun."""
    actions.reject(update, *_who_and_why(request))


@update_action
def stop(request: HttpRequest, update: Update) -> None:
    """Pause."""
    actions.stop(update, *_who_and_why(request))


@update_action
def resume(request: HttpRequest, update: Update) -> None:
    """A new window is an approver's decision."""
    form, role = ResumeForm(request.POST), role_of(request.user)
    if not form.is_valid():
        raise actions.RefusedError("The end of the window is not a date and time.")
    if (until := form.cleaned_data["until"]) and not (role and role.includes(Role.APPROVER)):
        raise actions.RefusedError("Only an approver can open a new window.")
    actions.resume(update, *_who_and_why(request), until=until)


@update_action
def abort(request: HttpRequest, update: Update) -> None:
    """Stop, and back out."""
    actions.abort(update, *_who_and_why(request))


@update_action
def roll_back(request: HttpRequest, update: Update) -> Update:
    """Plan the way to the configuration that this update reached."""
    return actions.roll_back(update, request.user.get_username())


@update_action
def undo(request: HttpRequest, update: Update) -> Update:
    """Plan taking this update's changes back. `roll_back` goes to the state after an update."""
    return undoing.undo(update, request.user.get_username())


@update_action
def plan_again(request: HttpRequest, update: Update) -> Update:
    """Plan the same files from what the switches have now, at another level if one is given."""
    level = next((each for each in Consistency if each == request.POST.get("consistency")), None)
    return actions.plan_again(update, request.user.get_username(), level)
