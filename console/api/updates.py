"""Updates: uploading, previewing, deciding and following."""

from dataclasses import asdict
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Router, Status
from ninja.errors import HttpError
from ninja.pagination import paginate

from console.access.models import Role
from console.api import schemas as s
from console.api.auth import APPROVER, OPERATOR, VIEWER, bearer, caller
from console.flows import actions as flow_actions
from console.flows.preview import previews
from console.network.history import configuration_of, difference, ofctl_archive
from console.spreadsheet import csv_response
from console.updates import actions, undoing
from console.updates.draining import request_drain
from console.updates.flow_choices import FlowChoices
from console.updates.models import Migration, Plan, State, Update
from console.updates.report import STEP_COLUMNS, describe_update, report_document, step_rows
from console.updates.submitting import Choices
from console.verification.traces import trace_both
from updater.formats.config.export import format_yaml
from updater.formats.importers.sources import Source
from updater.formats.text import decode
from updater.planning.planner import check_mechanism

router = Router(auth=VIEWER, tags=["updates"])
Document = dict[str, Any]


def _update(number: int) -> Update:
    return get_object_or_404(Update.objects.brief(), pk=number)


def _told(update: Update) -> Document:
    return describe_update(_update(update.pk))


def _choices(body: s.How) -> Choices:
    check_mechanism(body.consistency, body.mechanism)
    listed = body.live_flows, "live_flows" if body.live_flows else ""
    flows = FlowChoices(body.heartbeat, body.budget, body.split, *listed)
    return Choices(body.consistency, body.mechanism, body.ack, flows)


@router.get("", response=list[s.UpdateBrief])
@paginate
def list_updates(request: HttpRequest, state: State | None = None) -> QuerySet[Update]:
    """The latest first. Those that are `done` are the configuration history."""
    return Update.objects.brief().filter(**{"state": state} if state else {}).order_by("-pk")


@router.post("", response={201: s.UpdateOut}, auth=OPERATOR)
def upload(request: HttpRequest, body: s.Upload) -> Status[Document]:
    """It is planned and verified in the background. Poll it until it is no longer `planning`."""
    choices = _choices(body)
    sources = [
        Source(x.name, decode(x.text.encode(errors="replace"), x.name), x.switch)
        for x in body.files
    ]
    update = actions.upload(
        sources,
        actions.name_for(sources),
        caller(request),
        *(body.consistency, body.ack, body.mechanism),
        flows=choices.flows,
        properties=body.properties,
        note=body.note,
        patch=body.patch,
        edited_from=None if body.base is None else _update(body.base),
    )
    return Status(201, _told(update))


@router.post("/drain", response={201: s.UpdateOut}, auth=OPERATOR)
def drain(request: HttpRequest, body: s.Targets) -> Status[Document]:
    """A new update that moves all traffic off these links and switches."""
    update = request_drain(
        body.targets, caller(request), _choices(body), body.note, False, body.properties
    )
    return Status(201, _told(update))


@router.post("/undrain", response={201: s.UpdateOut}, auth=OPERATOR)
def undrain(request: HttpRequest, body: s.Targets) -> Status[Document]:
    """A new update that gives them their traffic back, and keeps the edits made since."""
    update = request_drain(
        body.targets, caller(request), _choices(body), body.note, True, body.properties
    )
    return Status(201, _told(update))


@router.get("/{int:number}", response=s.UpdateOut)
def get_update(request: HttpRequest, number: int) -> Document:
    """Its state, its plan's digest and verdict, and its acks so far."""
    return _told(_update(number))


@router.get("/{int:number}/plan")
def get_plan(request: HttpRequest, number: int) -> Document:
    """Its stages, paths and steps, and what each level would cost."""
    plan = get_object_or_404(Plan, pk=number)
    steps = [step.to_json() for step in plan.step_values()]
    return {**plan.summary, "comparison": plan.comparison, "steps": steps}


@router.get("/{int:number}/difference")
def get_difference(request: HttpRequest, number: int, since: int | None = None) -> list[Document]:
    """From what the switches had, or else from the configuration of the update `since`."""
    if since is not None:
        return difference(_update(since), _update(number))
    lines = get_object_or_404(Plan.objects.only("pk"), pk=number).differences
    return list(map(dict, lines.order_by("switch", "position").values("switch", "old", "new")))


@router.get("/{int:number}/files")
def get_files(request: HttpRequest, number: int) -> list[Document]:
    """As they were uploaded."""
    return list(map(asdict, _update(number).configuration.sources()))


@router.get("/{int:number}/configuration")
def export(request: HttpRequest, number: int, add_flows: bool = False) -> HttpResponse:
    """As YAML, or as a zip of files for ovs-ofctl."""
    configuration = configuration_of(_update(number))
    if add_flows:
        return HttpResponse(ofctl_archive(configuration), content_type="application/zip")
    return HttpResponse(format_yaml(configuration), content_type="application/yaml")


@router.get("/{int:number}/report", response=Document)
def get_report(request: HttpRequest, number: int, csv: bool = False) -> Document | HttpResponse:
    """Each rule change with its ack."""
    update = _update(number)
    return (
        csv_response(f"update-{number}.csv", STEP_COLUMNS, step_rows(update))
        if csv
        else report_document(update)
    )


@router.get("/{int:number}/trace")
def trace(request: HttpRequest, number: int, at: str, packet: str) -> Document:
    """A packet's old and new path. `at` is a host, or SWITCH:PORT."""
    return trace_both(get_object_or_404(Plan.objects.defer("start"), pk=number), at, packet)


@router.get("/{int:number}/redirection")
def get_redirection(request: HttpRequest, number: int) -> list[Document]:
    """What a per-flow plan would redirect at each edge, and the flows there."""
    migration = get_object_or_404(Migration, pk=number, update__plan__isnull=False)
    return [
        {
            **{key: getattr(edge, key) for key in ("switch", "mechanism", "rate", "is_too_heavy")},
            "lanes": [{"match": match, "flows": flows} for match, flows, _ in edge.lanes],
            "is_sampling": migration.is_sampling,
        }
        for edge in previews(migration, migration.choices)
    ]


@router.post("/{int:number}/approve", response=s.UpdateOut, auth=APPROVER)
def approve(request: HttpRequest, number: int, body: s.Approval) -> Document:
    """Start the plan that has this digest, now or in its window."""
    conditions = actions.Conditions(**body.model_dump(exclude={"digest"}))
    actions.approve(update := _update(number), body.digest, caller(request), conditions)
    return _told(update)


@router.post("/{int:number}/reject", response=s.UpdateOut, auth=OPERATOR)
def reject(request: HttpRequest, number: int, body: s.Why) -> Document:
    """Refuse a plan that waits, or call off a scheduled one."""
    actions.reject(update := _update(number), caller(request), body.why)
    return _told(update)


@router.post("/{int:number}/pause", response=s.UpdateOut, auth=OPERATOR)
def pause(request: HttpRequest, number: int, body: s.Why) -> Document:
    """Send no more steps. It rests once those under way have reported."""
    actions.stop(update := _update(number), caller(request), body.why)
    return _told(update)


@router.post("/{int:number}/resume", response=s.UpdateOut, auth=OPERATOR)
def resume(request: HttpRequest, number: int, body: s.Resumption) -> Document:
    """Carry on with a paused or failed update, under its first approval."""
    if body.until and not bearer(request).role.includes(Role.APPROVER):
        raise HttpError(403, "A new window needs the approver role.")
    actions.resume(update := _update(number), caller(request), body.why, body.until)
    return _told(update)


@router.post("/{int:number}/abort", response=s.UpdateOut, auth=OPERATOR)
def abort(request: HttpRequest, number: int, body: s.Why) -> Document:
    """Stop, and go back to where the update started."""
    actions.abort(update := _update(number), caller(request), body.why)
    return _told(update)


@router.post("/{int:number}/plan-again", response={201: s.UpdateOut}, auth=OPERATOR)
def plan_again(request: HttpRequest, number: int, body: s.Level) -> Status[Document]:
    """A new update for the same files, planned from what the switches have now."""
    return Status(
        201, _told(actions.plan_again(_update(number), caller(request), body.consistency))
    )


@router.post("/{int:number}/roll-back", response={201: s.UpdateOut}, auth=OPERATOR)
def roll_back(request: HttpRequest, number: int, body: s.Level) -> Status[Document]:
    """A new update to this one's configuration. For the current one, that repairs drift."""
    return Status(201, _told(actions.roll_back(_update(number), caller(request), body.consistency)))


@router.post("/{int:number}/undo", response={201: s.UpdateOut}, auth=OPERATOR)
def undo(request: HttpRequest, number: int, body: s.Level) -> Status[Document]:
    """A new update that takes this one's changes back, at its level. Later changes are kept."""
    return Status(201, _told(undoing.undo(_update(number), caller(request), body.consistency)))


@router.post("/{int:number}/sample", response=s.UpdateOut, auth=OPERATOR)
def sample(request: HttpRequest, number: int) -> Document:
    """Watch the traffic of a per-flow plan for a few seconds, for its preview."""
    flow_actions.sample(update := _update(number), caller(request))
    return _told(update)


@router.post("/{int:number}/cut-over", response=s.UpdateOut, auth=APPROVER)
def cut_over(request: HttpRequest, number: int, body: s.CutOver) -> Document:
    """Stop waiting for live flows, which may break."""
    flow_actions.cut_over(update := _update(number), body.most_flows, caller(request))
    return _told(update)
