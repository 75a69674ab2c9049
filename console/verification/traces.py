"""A packet's path before and after a stored update."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from console.updates.models import Plan
from updater.analysis.ownership import with_unmanaged
from updater.formats.properties.packets import parse_entry, parse_packet
from updater.network.configuration import Configuration
from updater.verification.judging import judged_trace


@lru_cache(maxsize=2)
def _sides(update_id: int, _digest: str) -> dict[str, Configuration]:
    """A plan never changes, and a large one takes seconds to read."""
    plan = Plan.objects.get(pk=update_id)
    network, start = plan.network_value(), plan.start_value()
    filed = plan.base.configuration.with_origins().rules if plan.base else {}
    rules = {}
    for switch, table in start.items():
        known = {rule: rule for rule in filed.get(switch, ())}
        rules[switch] = [known.get(rule, rule) for rule in table]
    new = with_unmanaged(plan.update.configuration.with_origins(), start)
    return {"old": replace(network, rules=rules), "new": new}


def trace_both(plan: Plan, entry: str, packet: str) -> dict[str, Any]:
    """Raises BadValueError."""
    header = parse_packet(packet)
    sides = _sides(plan.pk, plan.digest)
    port = parse_entry(entry, sides["new"].topology)
    return {side: judged_trace(each, port, header).to_json() for side, each in sides.items()}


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
