"""The network as it is: its health, its switches, its drift and its proxies."""

from typing import Any

from django.http import HttpRequest
from ninja import Router

from console.api import schemas as s
from console.api.auth import APPROVER, OPERATOR, VIEWER, caller
from console.network import actions, live
from console.network.models import Survey
from console.network.overview import network_overview
from console.network.surveys import latest_survey, survey
from console.profiles import actions as profile_actions
from console.profiles.models import Profile, Profiling, latest_profiles, overrides
from console.profiles.verdicts import describe
from console.proxy.reporting import PROXIES
from console.runtime import bus
from console.updates.models import Update

router = Router(auth=VIEWER, tags=["network"])
Document = dict[str, Any]


@router.get("/network")
def get_network(request: HttpRequest) -> Document:
    """Whether the network is healthy, and what is wrong if not."""
    network, running = network_overview(), Update.objects.active()
    keys = (
        "problems",
        "controllers",
        "workers",
        "switches",
        "absent",
        "strangers",
        "drifted_rules",
        "links_down",
        "drained",
        "drained_in_use",
    )
    numbers = {"current": network.current and network.current.pk, "running": running and running.pk}
    return {
        "healthy": not network.problems,
        **numbers,
        **{key: getattr(network, key) for key in keys},
    }


@router.get("/network/find")
def find(request: HttpRequest, match: str) -> Document:
    """The rules on any switch that a packet of `match` could meet, with their counters."""
    return live.find(match)


@router.get("/network/trace")
def trace_live(request: HttpRequest, at: str, packet: str) -> Document:
    """A packet's path through the live tables, with counters. `at` is a host, or SWITCH:PORT."""
    return live.trace_live(at, packet)


@router.get("/network/loads")
def get_loads(request: HttpRequest) -> dict[str, float]:
    """The bits a second that left by each link port since the last call. The first is empty."""
    return live.link_loads()


@router.post("/network/adopt", auth=OPERATOR)
def adopt(request: HttpRequest, body: s.Owners) -> Document:
    """The connected switches as a configuration to upload. Nothing is stored."""
    return {"text": actions.adopt(caller(request), body.unmanaged_tables, body.unmanaged_cookies)}


@router.post("/network/cabling", auth=OPERATOR)
def check_cabling(request: HttpRequest) -> dict[str, list[str]]:
    """Compare the declared links with those that LLDP finds."""
    return actions.cabling_findings(caller(request))


def _drift(found: Survey | None) -> Document:
    return {key: getattr(found or Survey(), key) for key in ("at", "count", "switches", "problems")}


@router.get("/network/drift")
def get_drift(request: HttpRequest) -> Document:
    """As last checked."""
    return _drift(latest_survey(Update.objects.current()))


@router.post("/network/drift", auth=OPERATOR)
def check_drift(request: HttpRequest) -> Document:
    """Compare the switches with the current configuration now."""
    return _drift(survey())


@router.get("/switches")
def list_switches(request: HttpRequest) -> list[Document]:
    """Each switch of the configuration, with its profile and ack technique."""
    network = network_overview()
    profiles, chosen = latest_profiles(network.topology), overrides(network.topology)
    return [
        {
            "name": name,
            "dpid": f"{switch.dpid:#x}",
            "connected": name not in network.absent,
            "technique": chosen.get(name, "auto"),
            "profile": describe(profiles[name].value()) if name in profiles else None,
        }
        for name, switch in network.topology.switches.items()
    ]


@router.get("/switches/{name}/table")
def get_table(request: HttpRequest, name: str) -> Document:
    """Its rules with their counters, and its ports, read now."""
    return actions.live_switch(name)


@router.put("/switches/{name}/technique", auth=APPROVER)
def choose_technique(request: HttpRequest, name: str, body: s.Choice) -> Document:
    """Set the ack technique that stands in for `auto` on this switch."""
    profile_actions.override(name, body.technique, caller(request))
    return {"technique": body.technique}


@router.get("/profiles")
def list_profiles(request: HttpRequest) -> Document:
    """The latest of each dpid, unless a probe has contradicted it. Proxies read this."""
    latest = {each.dpid: each for each in Profile.objects.order_by("pk")}
    return {dpid: each.data for dpid, each in latest.items() if not each.contradiction}


def _profiling() -> Document:
    keys = ("switches", "progress", "problems", "created_at", "finished_at")
    return dict(Profiling.objects.order_by("pk").values(*keys).last() or {})


@router.get("/profiling")
def get_profiling(request: HttpRequest) -> Document:
    """The progress of the latest measurement."""
    return _profiling()


@router.post("/profiling", auth=OPERATOR)
def start_profiling(request: HttpRequest, body: s.Measure) -> Document:
    """Measure these switches in the background, or with none named, all."""
    profile_actions.start(body.switches, body.fill, caller(request))
    return _profiling()


@router.delete("/profiling", auth=OPERATOR)
def stop_profiling(request: HttpRequest) -> Document:
    """End the measurement that is under way."""
    profile_actions.stop(caller(request))
    return _profiling()


@router.get("/proxies")
def list_proxies(request: HttpRequest) -> list[Document]:
    """The proxies that are reporting, with their latest acks."""
    return bus.present(PROXIES)


@router.post("/proxies", auth=OPERATOR)
def report_acks(request: HttpRequest, body: s.ProxyNews) -> Document:
    """A proxy's latest acks. They are shown for a few seconds, and not stored."""
    return {"shown": bus.announce(PROXIES, body.name, body.model_dump())}
