"""The switches side by side, and each one's profile."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from console.access.models import Role
from console.access.roles import requires
from console.pages.profiles import comparison
from console.profiles import actions
from console.profiles.automatic import is_on
from console.profiles.models import (
    Profile,
    Profiling,
    dpid_text,
    installation,
    latest_profiles,
    overrides,
)
from console.profiles.verdicts import WORST_KIND, describe
from console.runtime import bus
from console.updates.actions import RefusedError
from updater.acks.states import Technique
from updater.acks.techniques.registry import definitions as ack_techniques
from updater.formats.errors import BadValueError
from updater.network.topology import Topology

_HISTORY = 50
_CHARTED = 7
_MEASURING_SHOWN = 5
_SHORTEST_AXIS_SECONDS = 0.1


def _shown(profile: Profile, connected: Mapping[int, str]) -> dict[str, Any]:
    value = profile.value()
    shown = describe(value) | {"probes_per_second": value.probes_per_second}
    shown["capabilities"] = comparison.capabilities(shown)
    stale = profile.why_stale(connected)
    auto = WORST_KIND if stale else shown["auto"]
    return shown | {"id": profile.pk, "at": profile.created_at, "stale": stale, "auto": auto}


def _charts(profiles: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Each chart's lines, as points by switch."""
    return {
        "lag": {
            name: [(lag * 1000, 100 * n / len(p["lags"])) for n, lag in enumerate(p["lags"], 1)]
            for name, p in profiles.items()
        },
        "rate": {name: p["rates"] for name, p in profiles.items()},
    }


def _topology_with(switch: str) -> Topology:
    try:
        return actions.current_topology([switch])
    except (RefusedError, BadValueError) as error:
        raise Http404 from error


def _progress_context() -> dict[str, Any]:
    profiling = Profiling.objects.order_by("pk").last()
    progress = profiling.progress if profiling else {}
    unfinished = [(name, state) for name, state in progress.items() if state[0] < 1]
    return {
        "profiling": profiling,
        "share": sum(state[0] for state in progress.values()) / max(len(progress), 1),
        "measured_count": len(progress) - len(unfinished),
        "measuring": sorted(unfinished, key=lambda each: -each[1][0])[:_MEASURING_SHOWN],
    }


def _kind(row: Mapping[str, Any]) -> str:
    return str(row["profile"]["barriers"]) if row["profile"] else "unprofiled"


def _fits(row: Mapping[str, Any], words: str) -> bool:
    profile = row["profile"] or {"description": "", "capabilities": ()}
    text = " ".join([row["name"], _kind(row), profile["description"], *profile["capabilities"]])
    return all(word in text.lower() for word in words.lower().split())


@never_cache
def overview(request: HttpRequest) -> HttpResponse:
    """All switches in a table that can be sorted and filtered."""
    try:
        topology = actions.current_topology()
    except RefusedError:
        topology = Topology({})
    connected, chosen = bus.connected_switches() or {}, overrides(topology)
    latest = latest_profiles(topology)
    profiles = {
        name: _shown(latest[name], connected) for name in topology.switches if name in latest
    }
    longest = max([_SHORTEST_AXIS_SECONDS, *(x["max_lag_ms"] / 1000 for x in profiles.values())])
    rows: list[dict[str, Any]] = [
        {
            "name": name,
            "connected": switch.dpid in connected,
            "profile": profiles.get(name),
            "override": chosen.get(name),
            "bars": name in profiles and comparison.histogram(profiles[name]["lags"], longest),
        }
        for name, switch in topology.switches.items()
    ]
    order, words = request.GET.get("sort") or comparison.DEFAULT_ORDER, request.GET.get("q", "")
    shown = comparison.ordered((row for row in rows if _fits(row, words)), order)
    charted = {row["name"]: row["profile"] for row in shown[:_CHARTED] if row["profile"]}
    context = {
        "rows": shown,
        "kinds": dict(sorted(Counter(map(_kind, rows)).items())),
        "columns": comparison.headings(order),
        "order": order,
        "q": words,
        "longest_ms": longest * 1000,
        "charts": charted and _charts(charted),
        "is_automatic": is_on(),
        "is_wanted": installation().profiles_automatically,
    }
    return render(request, "profiles/overview.html", context | _progress_context())


@never_cache
def detail(request: HttpRequest, switch: str) -> HttpResponse:
    """A switch's latest profile, or the one that is asked for."""
    topology = _topology_with(switch)
    dpid, connected = topology.switches[switch].dpid, bus.connected_switches() or {}
    stored = Profile.objects.filter(dpid=dpid_text(dpid)).order_by("-pk")[:_HISTORY]
    history = [_shown(profile, connected) for profile in stored]
    asked = (p for p in history if str(p["id"]) == request.GET.get("profile"))
    profile = next(asked, history[0] if history else None)
    context = {
        "switch": switch,
        "dpid": f"{dpid:#x}",
        "connected": dpid in connected,
        "profile": profile,
        "history": history,
        "auto": history[0]["auto"] if history else WORST_KIND,
        "charts": profile and _charts({switch: profile}),
        "override": overrides(topology).get(switch, Technique.AUTO),
        "techniques": ack_techniques(),
        **_progress_context(),
    }
    return render(request, "profiles/detail.html", context)


@never_cache
def progress(request: HttpRequest) -> HttpResponse:
    """How far the measuring has come."""
    return render(request, "profiles/progress.html", _progress_context())


@requires(Role.OPERATOR)
@require_POST
def start(request: HttpRequest) -> HttpResponse:
    """Measure the named switches, or all."""
    switches = request.POST.getlist("switch")
    try:
        actions.start(switches, "fill" in request.POST, request.user.get_username())
    except (RefusedError, BadValueError) as error:
        messages.error(request, f"Refused. {error}")
        return redirect("switches")
    return redirect("switch", switches[0]) if len(switches) == 1 else redirect("switches")


@requires(Role.OPERATOR)
@require_POST
def stop(request: HttpRequest) -> HttpResponse:
    """End the measuring."""
    actions.stop(request.user.get_username())
    return redirect("switches")


@requires(Role.APPROVER)
@require_POST
def automatic(request: HttpRequest) -> HttpResponse:
    """Turn automatic profiling on or off."""
    actions.profile_automatically(bool(request.POST.get("on")), request.user.get_username())
    return redirect("switches")


@requires(Role.APPROVER)
@require_POST
def override(request: HttpRequest, switch: str) -> HttpResponse:
    """Set the technique that automatic acks use on one switch."""
    _topology_with(switch)
    if request.POST.get("technique") not in ack_techniques():
        return HttpResponseBadRequest("There is no such technique.")
    actions.override(switch, Technique(request.POST["technique"]), request.user.get_username())
    return redirect("switch", switch)
