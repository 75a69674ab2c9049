"""A packet's path before and after a stored update."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from console.updates.models import Plan
from updater.analysis.ownership import with_unmanaged
from updater.formats.properties.packets import parse_entry, parse_packet
from updater.network.topology import Topology
from updater.verification.tracing import Tracer


@lru_cache(maxsize=2)
def _tracers(update_id: int, _digest: str) -> tuple[Topology, dict[str, Tracer]]:
    """A plan never changes, and a large one takes seconds to read."""
    plan = Plan.objects.get(pk=update_id)
    network, start = plan.network_value(), plan.start_value()
    filed = plan.base.configuration.with_origins().rules if plan.base else {}
    rules = {}
    for switch, table in start.items():
        known = {rule: rule for rule in filed.get(switch, ())}
        rules[switch] = [known.get(rule, rule) for rule in table]
    new = with_unmanaged(plan.update.configuration.with_origins(), start)
    return new.topology, {"old": Tracer(replace(network, rules=rules)), "new": Tracer(new)}


def trace_both(plan: Plan, entry: str, packet: str) -> dict[str, Any]:
    """Raises BadValueError."""
    header = parse_packet(packet)
    topology, tracers = _tracers(plan.pk, plan.digest)
    port = parse_entry(entry, topology)
    return {side: tracer.trace(port, header).to_json() for side, tracer in tracers.items()}


def as_path(trace: dict[str, Any]) -> dict[str, Any]:
    """For the drawing."""
    hops = trace["hops"]
    links = dict.fromkeys(tuple(link) for hop in hops for link in hop["links"])
    ends = [hop["switch"] for hop in hops if hop["ending"]]
    return {
        "hops": list(links),
        "exits": [port for hop in hops for port in hop["exits"]],
        "ends": ends,
    }
