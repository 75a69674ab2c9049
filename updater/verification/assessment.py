"""All that verification has to say of an update, before it is approved."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from updater.formats.properties.sentences import LOOPS, Property
from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.configuration import Configuration
from updater.network.formula import NO_LOOPS, Op, make
from updater.network.memory import collector_paused
from updater.network.rule import GUARD_COOKIE
from updater.planning.levels import Consistency
from updater.planning.plan import Plan
from updater.verification.lint import model_limits, naming, rule_warnings
from updater.verification.reach import reach_changes
from updater.verification.results import LISTED, result_of
from updater.verification.verifier import Failures, Verifier, premise_of

_MAX_NAMED = 20


class Standing(StrEnum):
    HOLDS = "holds"
    MENDED = "mended"
    ALREADY_BROKEN = "already broken"
    BROKEN = "broken"
    """For packets for which it holds now."""


@dataclass(frozen=True)
class Assessment:
    properties: list[dict[str, Any]]
    reach: list[dict[str, Any]]
    warnings: list[str]
    limits: list[str]
    unmodelled_changes: list[str]
    """Rules that the plan changes although the model cannot follow them."""


def with_loops(properties: Sequence[Property]) -> list[Property]:
    """Loops are always checked."""
    is_there = any(each.formula == NO_LOOPS for each in properties)
    return list(properties) if is_there else [Property(LOOPS, LOOPS, NO_LOOPS), *properties]


def _carried(checked: Property, plan: Plan, tag_bits: int) -> tuple[bool, str]:
    """Whether a property that holds at both ends holds throughout, and why."""
    level = plan.consistency
    if level.implies(Consistency.PER_PACKET):
        if ctl.header_bits(checked.formula) & tag_bits:
            return False, "it looks at the field that carries the version tag"
        return True, "each packet takes its whole old or its whole new path"
    if checked.formula == NO_LOOPS and level is Consistency.LOOP_FREE:
        return True, "no packet loops at the loop-free level"
    return False, f"at the {level} level a packet may meet old rules and new"


def _unmodelled_changes(plan: Plan) -> list[str]:
    changed = [step for step in plan.steps if step.rule and not step.rule.is_own]
    held = {
        (name, rule.key): rule
        for name in {step.switch or "" for step in changed}
        for rule in plan.tables.get(name, ())
        if not rule.is_plain
    }
    found = []
    for step in changed:
        switch = step.switch or ""
        versions = (step.rule, step.rule and held.get((switch, step.rule.key)))
        if rule := next((x for x in versions if x and not x.is_plain and x.unmodelled), None):
            found.append(f"{step.kind} {naming(switch, rule)} ({', '.join(rule.unmodelled)})")
    more = len(found) - _MAX_NAMED
    return found[:_MAX_NAMED] + [f"{more:,} more"] * (more > 0)


def _standing(before: Failures, after: Failures, fresh: Failures) -> Standing:
    if after:
        return Standing.BROKEN if fresh else Standing.ALREADY_BROKEN
    return Standing.MENDED if before else Standing.HOLDS


@collector_paused()
def assess(
    old: Configuration,
    new: Configuration,
    properties: Sequence[Property],
    plan: Plan,
    ports: Mapping[str, Collection[int]] | None = None,
) -> Assessment:
    """`old` is checked in full, and `new` for the packets that can fare differently."""
    properties = with_loops(properties)
    verifier = Verifier(old, properties)
    differences = verifier.differences(new)
    part = verifier.for_part(new, differences)
    guard = next((x.rule for x in plan.steps if x.rule and x.rule.cookie == GUARD_COOKIE), None)
    tag_bits = guard.match.mask & (f.VLAN_BITS | f.IP_DSCP.bits) if guard else 0
    documents = []
    for checked in properties:
        before, after = verifier.failures(checked.formula), verifier.recheck(checked.formula, part)
        fresh = after.without(before)
        premise = premise_of(checked.formula)
        is_vacuous = premise is not None and not verifier.recheck(make(Op.NOT, premise), part)
        result = result_of(part, checked, fresh or after, is_vacuous, LISTED)
        is_carried, why = _carried(checked, plan, tag_bits)
        standing = _standing(before, after, fresh)
        documents.append(
            asdict(result)
            | {"standing": standing, "was_broken": bool(before), "carried": is_carried, "why": why}
        )
    reach = reach_changes(verifier.for_part(old, differences), part) if differences else []
    return Assessment(
        documents,
        list(map(asdict, reach)),
        rule_warnings(new, ports),
        model_limits(new),
        _unmodelled_changes(plan),
    )
