"""Which of the per-packet mechanisms an update is, after section 5 of Reitblatt et al."""

from collections.abc import Callable, Collection, Sequence

from updater.analysis.classes import Trace, TrafficClass
from updater.analysis.table_facts import facts_of
from updater.network.actions import every_action
from updater.network.extensions import Controller, Ct, Learn
from updater.network.rule import Tables
from updater.planning.levels import Mechanism
from updater.planning.plan import PlanningError
from updater.planning.wording import some_of, traffic_text

REASONS = {
    Mechanism.AUTO: "The planner takes the cheapest mechanism that keeps the level.",
    Mechanism.BUNDLE: "The changes are on one switch, which makes them all at once in a bundle.",
    Mechanism.UNOBSERVABLE: "No packet changes its path, so switches need not wait for each other.",
    Mechanism.ONE_TOUCH: "No packet meets changes at two switches, so none waits for another.",
    Mechanism.EXTENSION: "Paths are only added: each is laid down, then opened where it begins.",
    Mechanism.RETRACTION: "Paths are only removed: each is closed, drained, then taken up.",
    Mechanism.ORDERED: "Each old and new path part at one switch, so order is enough.",
    Mechanism.HYBRID: "No order serves some of the traffic, so that alone is tagged.",
    Mechanism.SUBSET: "All traffic that changes its path is tagged.",
    Mechanism.TWO_PHASE: "All traffic is tagged, and all switches move in step.",
    Mechanism.SARD: "Each edge sends the affected traffic through the controller for one "
    "heartbeat, and keeps the live flows on the old rules under the smallest prefixes.",
    Mechanism.SARD_COPY: "Each edge copies headers to the controller for one heartbeat, redirects "
    "only for the handover, and keeps the live flows on the old rules.",
    Mechanism.PERIODIC: "The old rules are divided blindly, again and again, until each part has "
    "been idle.",
    Mechanism.CLONING: "Each edge learns an old rule for every live flow, without the controller.",
    Mechanism.FEEDBACK: "The listed flows are kept on the old rules, and all else moves at once.",
}


def bundle_guarantee(switches: list[str], *sides: Tables) -> str:
    """What bundles on these switches do and do not promise."""
    lists = (x for side in sides for name in switches for x in facts_of(side, name).action_lists)
    actions = list(every_action(action for each in lists for action in each))
    text = (
        f"Each pass of a packet through {some_of(switches)} meets only old rules or only new ones. "
        "A bundle does not keep a connection on the old rules"
    )
    if any(
        (isinstance(x, Ct) and x.table is not None) or (isinstance(x, Controller) and x.pause)
        for x in actions
    ):
        text += (
            ", and a packet that is in the connection tracker or paused at that moment may meet "
            "old rules before and new ones after"
        )
    learns = any(isinstance(action, Learn) for action in actions)
    return text + (". Rules that were learned before it stay." if learns else ".")


def _is_delivered(trace: Trace, side: str) -> bool:
    return any(
        len(getattr(visit, f"{side}_outputs")) + len(getattr(visit, f"{side}_jumps")) > len(onward)
        for visit, onward in trace.items()
    )


# What rules each mechanism out for a class whose path changes, cheapest mechanism first.
_OBSTACLES: dict[Mechanism, tuple[Callable[[TrafficClass], bool], str]] = {
    Mechanism.UNOBSERVABLE: (lambda t: True, "changes its path"),
    Mechanism.ONE_TOUCH: (
        lambda t: sum(visit.differs for visit in t.visits) > 1,
        "meets more than one change",
    ),
    Mechanism.EXTENSION: (
        lambda t: _is_delivered(t.old, "old"),
        "is delivered today, and changes its path",
    ),
    Mechanism.RETRACTION: (
        lambda t: _is_delivered(t.new, "new"),
        "changes its path, and is still delivered",
    ),
    Mechanism.ORDERED: (lambda t: False, ""),
}


def name_for(
    wanted: Mechanism, classes: Sequence[TrafficClass], tagged: Collection[TrafficClass]
) -> Mechanism:
    """The cheapest name that fits, or else `wanted`. Raises PlanningError if that does not fit."""
    moving = [traffic for traffic in classes if traffic.forks]
    if wanted in (Mechanism.AUTO, Mechanism.HYBRID):
        if tagged:
            return Mechanism.HYBRID
        return next(name for name, (bars, _) in _OBSTACLES.items() if not any(map(bars, moving)))
    if wanted not in _OBSTACLES:
        return wanted
    bars, cause = _OBSTACLES[wanted]
    culprit = next(filter(bars, moving), None)
    if culprit is None:
        culprit, cause = next((t for t in moving if t in tagged), None), "needs a version tag"
    if culprit is None:
        return wanted
    raise PlanningError(
        f"the {wanted} mechanism does not fit: {traffic_text(culprit.entry.headers)} "
        f"entering at {culprit.entry.switch} {cause}. "
        f"The {name_for(Mechanism.AUTO, classes, tagged)} mechanism does"
    )
