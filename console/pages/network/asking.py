"""Pages that ask the switches: find, trace, and the state of the map."""

from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache

from console.network import live
from console.network.overview import network_overview
from console.pages.network.drawing import condition_of, drawing_of
from console.refusals import RefusedError
from console.verification.traces import as_path
from updater.formats.errors import BadValueError


def _answer(request: HttpRequest, template: str, context: dict[str, Any]) -> HttpResponse:
    problem = context.get("problem")
    status = 400 if isinstance(problem, BadValueError) else 409 if problem else 200
    return render(request, template, context, status=status)


@never_cache
def condition(request: HttpRequest) -> JsonResponse:
    """What the map polls."""
    return JsonResponse(condition_of(network_overview(), with_loads=True))


@never_cache
def find(request: HttpRequest) -> HttpResponse:
    """The rules on any switch that a packet of a match could meet."""
    context: dict[str, Any] = {"match": request.GET.get("match", "").strip()}
    if context["match"]:
        try:
            found = live.find(context["match"])
        except (BadValueError, RefusedError) as error:
            context["problem"] = error
        else:
            context |= {
                "page": Paginator(found["rules"], 200).get_page(request.GET.get("page")),
                "switch_count": len({each["switch"] for each in found["rules"]}),
                "unread": found["problems"],
            }
    return _answer(request, "network/find.html", context)


@never_cache
def trace(request: HttpRequest) -> HttpResponse:
    """A packet's path through the rules that the switches have now."""
    entry, packet = (request.GET.get(key, "").strip() for key in ("at", "packet"))
    context: dict[str, Any] = {"at": entry, "packet": packet}
    try:
        topology = live.current_update().configuration.without_rules().topology
        context |= {"topology": topology, "drawing": drawing_of(topology)}
        if entry and packet:
            found = context["trace"] = live.trace_live(entry, packet)
            move = {"switch": found["hops"][0]["switch"], "new": as_path(found)}
            context["drawing"]["moves"] = [move]
    except (BadValueError, RefusedError) as error:
        context["problem"] = error
    return _answer(request, "network/trace.html", context)
