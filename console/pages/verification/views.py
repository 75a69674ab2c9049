"""A packet's path before and after an update."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from console.pages.network.drawing import drawing_of
from console.updates.models import Plan
from console.verification.traces import as_path, trace_both
from updater.formats.errors import BadValueError


def trace(request: HttpRequest, pk: int) -> HttpResponse:
    """The form, and both paths once it is filled in."""
    plan = get_object_or_404(Plan.objects.defer("start"), pk=pk)
    topology = plan.network_value().topology
    entry, packet = (request.GET.get(key, "") for key in ("at", "packet"))
    drawing = drawing_of(topology)
    context = {
        "update": plan.update,
        "at": entry,
        "packet": packet,
        "topology": topology,
        "drawing": drawing,
    }
    if entry or packet:
        try:
            traces = context["traces"] = trace_both(plan, entry, packet)
            paths = {side: as_path(each) for side, each in traces.items()}
            drawing["moves"] = [{"switch": traces["new"]["hops"][0]["switch"], **paths}]
        except BadValueError as error:
            context["problem"] = str(error)
    return render(
        request, "verification/trace.html", context, status=400 if "problem" in context else 200
    )
