"""What an approver must know of a plan that is right in itself."""

from collections.abc import Callable, Mapping

from updater.execution.migration.flow_cache import faulty_cache_version
from updater.formats.ofctl.matches import format_match
from updater.network.configuration import Configuration
from updater.planning.plan import Plan, PlanningError

_MATCHES_SHOWN = 3


def flow_cache_cautions(plan: Plan, descriptions: Mapping[str, str]) -> list[str]:
    """Sub-rules make cache entries overlap. OpenFlow does not tell which datapath a bridge has."""
    moving: dict[str, list[str]] = {}
    for step in plan.steps:
        if step.terms and step.switch and step.rule:
            moving.setdefault(step.switch, []).append(format_match(step.rule.match))
    return [
        f"{name} runs Open vSwitch {version}. With the userspace datapath (netdev or DPDK), its "
        "flow cache can keep old actions. Cutover flushes it before and after each wave, but with "
        "IPv6 or several classes in one wave it may still break connections: here those of "
        f"{'; '.join(matches[:_MATCHES_SHOWN])}{' and more' * (len(matches) > _MATCHES_SHOWN)}. "
        "Run 'ovs-appctl upcall/disable-megaflows' on it first, or upgrade it. "
        "The kernel datapath does not have this code."
        for name, matches in moving.items()
        if (version := faulty_cache_version(descriptions.get(name, "")))
    ]


def way_back_cautions(
    plan: Plan, start: Configuration, target: Configuration, plan_back: Callable[[], Plan]
) -> list[str]:
    """Say so if a rollback or a back-out would be refused, or would do harm."""
    if not plan.steps or not any(start.rules.values()) or _is_reversible(plan, start, target):
        return []
    try:
        harms = plan_back().harms
    except PlanningError as error:
        return [f"This update cannot be rolled back or backed out at its level: {error}."]
    return [f"Rolling this update back would do harm. {harm}" for harm in harms]


def _is_reversible(plan: Plan, start: Configuration, target: Configuration) -> bool:
    """Plain changes in an order pass through the same safe states backwards."""
    switches = (*start.topology.switches.values(), *target.topology.switches.values())
    if target.demands or any(switch.table_size for switch in switches):
        return False
    changes = [(step.switch, step.rule) for step in plan.steps if step.switch and step.rule]
    if not all(rule.is_plain and not rule.is_own for _, rule in changes):
        return False
    # A rule that is overwritten must be one that can be written again.
    matches = {rule.match for _, rule in changes}
    overwritten = (start.rules.get(name, ()) for name in {switch for switch, _ in changes})
    return all(x.is_plain for table in overwritten for x in table if x.match in matches)
