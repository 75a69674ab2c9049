"""All that verification has to say of an update, before it is approved.

Only the two ends are checked. Under per-packet consistency each packet takes a whole old or a whole
new path, so a property of paths that holds at both ends holds throughout (Reitblatt et al.,
"Abstractions for Network Update"). `_carried` says where a plan falls short of that.
"""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from itertools import chain
from typing import Any

from updater.analysis.table_facts import facts_of
from updater.formats.properties.sentences import LOOPS, Property
from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.actions import every_action
from updater.network.configuration import Configuration
from updater.network.extensions import Ct
from updater.network.formula import NO_LOOPS
from updater.network.memory import collector_paused
from updater.network.rule import GUARD_COOKIE, Rule
from updater.planning.levels import Consistency
from updater.planning.plan import Plan
from updater.verification.budget import Budget
from updater.verification.causes import Cause
from updater.verification.change.comparison import Comparison
from updater.verification.change.known import key_of, to_keep
from updater.verification.change.rules import straddles_recirculation
from updater.verification.ctl.failures import Failures
from updater.verification.headers.sets import HeaderSets
from updater.verification.lint import beyond_model, model_limits, naming, rule_warnings
from updater.verification.reach import unknown_change
from updater.verification.results import LISTED, OVER_BUDGET, Result, given_up, listed, result_of
from updater.verification.verifier import Verifier

log = logging.getLogger(__name__)

_MAX_NAMED = 20


class Standing(StrEnum):
    """What an update does to a property."""

    HOLDS = "holds"
    MENDED = "mended"
    ALREADY_BROKEN = "already broken"
    BROKEN = "broken"
    """For packets for which it is not broken now."""
    UNDECIDED = "undecided"
    """It may fail where it cannot fail now."""
    ALREADY_UNDECIDED = "already undecided"


@dataclass(frozen=True)
class Assessment:
    """The verdicts on an update, and what it changes for traffic, ready to be stored as JSON."""

    properties: list[dict[str, Any]]
    reach: list[dict[str, Any]]
    warnings: list[str]
    limits: list[str]
    unmodelled_changes: list[str]
    """Rules that the plan changes although the model cannot follow them."""
    verdicts: dict[str, Any] = field(default_factory=dict)
    """Of the new configuration: the `known` of an assessment that starts from it."""


def with_loops(properties: Sequence[Property]) -> list[Property]:
    """Loops are always checked."""
    is_there = any(each.formula == NO_LOOPS for each in properties)
    return list(properties) if is_there else [Property(LOOPS, LOOPS, NO_LOOPS), *properties]


def _tag_bits(plan: Plan) -> int:
    """Those in which packets carry a version tag from one switch to the next."""
    guards = (x.rule for x in plan.steps if x.rule and x.rule.cookie == GUARD_COOKIE)
    bits = 0
    for mask in {each.match.mask for each in guards} | {tag.match.mask for tag in plan.tags}:
        bits |= mask & (f.VLAN_BITS | f.IP_DSCP.bits | f.DL_SRC.bits)
    return bits


def _recirculating(old: Configuration, new: Configuration, plan: Plan) -> str | None:
    """A switch on which a packet can meet a bundle's tables before its commit and after."""
    bundled = [step for step in plan.steps if step.bundle is not None and step.rule]
    for switch in dict.fromkeys(step.switch or "" for step in bundled):
        lists = (x for side in (old, new) for x in facts_of(side.rules, switch).action_lists)
        if Ct not in map(type, every_action(chain.from_iterable(lists))):
            continue
        changed = [step.rule for step in bundled if step.switch == switch and step.rule]
        rules = [*old.rules.get(switch, ()), *new.rules.get(switch, ())]
        if straddles_recirculation(rules, changed):
            return switch
    return None


def _carried(checked: Property, plan: Plan, tag_bits: int, mixing: str | None) -> tuple[bool, str]:
    """Whether a property that holds at both ends holds throughout, and why."""
    level = plan.consistency
    if mixing:
        return False, f"a packet that ct brings back on {mixing} may meet old rules and then new"
    if level.implies(Consistency.PER_PACKET):
        if ctl.header_bits(checked.formula) & tag_bits:
            return False, "it looks at the field that carries the version tag"
        return True, "each packet takes its whole old or its whole new path"
    if checked.formula == NO_LOOPS and level is Consistency.LOOP_FREE:
        return True, "no packet loops at the loop-free level"
    return False, f"at the {level} level a packet may meet old rules and new"


def _unmodelled_changes(plan: Plan, rules: Mapping[str, Sequence[Rule]]) -> list[str]:
    """`rules` has both versions of all that changes."""
    doubtful = {
        (switch, rule.key): (rule, names)
        for switch, changed in rules.items()
        for rule, names in beyond_model(changed)
    }
    found = []
    for step in plan.steps if doubtful else ():
        switch = step.switch or ""
        if step.rule and (each := doubtful.pop((switch, step.rule.key), None)):
            found.append(f"{step.kind} {naming(switch, each[0])} ({', '.join(each[1])})")
    more = len(found) - _MAX_NAMED
    return found[:_MAX_NAMED] + [f"{more:,} more"] * (more > 0)


def _standing(before: Failures, after: Failures) -> tuple[Standing, Failures]:
    """With the failures that are worth showing."""
    if not after:
        return Standing.MENDED if before else Standing.HOLDS, after
    if broken := after.sure.without(before.sure):
        return Standing.BROKEN, broken
    if fresh := after.without(before):
        return Standing.UNDECIDED, fresh
    return Standing.ALREADY_BROKEN if after.sure else Standing.ALREADY_UNDECIDED, after


def _judged(comparison: Comparison, checked: Property) -> tuple[Result, Standing, bool]:
    """Also whether it is broken now."""
    before, after = comparison.failures(checked)
    standing, shown = _standing(before, after)
    is_vacuous = comparison.is_vacuous(checked)
    if standing is Standing.UNDECIDED:
        causes = shown.causes() or before.causes()
        traffic, more = listed(shown.sets, shown.maybe, LISTED)
        result = result_of(comparison.new, checked, Failures(shown.sets, {}), is_vacuous, LISTED)
        result = replace(result, holds=False, traffic=traffic, more=more, undecided_by=causes)
    else:
        result = result_of(comparison.new, checked, shown, is_vacuous, LISTED)
    return replace(result, verdict=after.verdict), standing, bool(before.sure)


@collector_paused()
def assess(
    old: Configuration,
    new: Configuration,
    properties: Sequence[Property],
    plan: Plan,
    ports: Mapping[str, Collection[int]] | None = None,
    known: Mapping[str, Any] | None = None,
    open_vswitch: Collection[str] = (),
    budget: Budget | None = None,
) -> Assessment:
    """Check `new`, and compare it with `old` for the packets that can fare differently.

    `ports` are those that the switches really have. With `known`, the `verdicts` of the assessment
    that led to `old`, no other packets are looked at than those and the ones that fail already.
    """
    asked, properties = properties, with_loops(properties)
    sets = HeaderSets(budget)
    start = Verifier(old, properties, sets, open_vswitch=open_vswitch)
    comparison = Comparison(start, new, known or {}, open_vswitch)
    judged, verdicts = [], {}
    try:
        for checked in properties:
            judged.append(_judged(comparison, checked))
            keeping = to_keep(comparison.failures(checked)[1], comparison.is_vacuous(checked))
            verdicts[key_of(checked.formula, open_vswitch)] = keeping
        reach = comparison.reach(ports)
    except OVER_BUDGET as error:
        cause = Cause.over_budget(sets.spending.excuse(error))
        log.debug("%s", cause.text)
        judged += (
            (given_up(x, cause), Standing.UNDECIDED, False) for x in properties[len(judged) :]
        )
        reach = [unknown_change(cause)] if comparison.differences else []
    tag_bits, mixing = _tag_bits(plan), _recirculating(old, new, plan)
    documents = []
    for checked, (result, standing, was_broken) in zip(properties, judged, strict=True):
        is_carried, why = _carried(checked, plan, tag_bits, mixing)
        if checked.formula == NO_LOOPS and not (old.topology.links or new.topology.links):
            is_carried, why = True, "there are no links to loop over"
        is_doubted = standing is Standing.UNDECIDED and checked in asked
        log.debug("%s: %s after the update; throughout: %s", checked.name, standing, why)
        documents.append(
            asdict(result)
            | {"standing": standing, "was_broken": was_broken, "carried": is_carried, "why": why}
            | {"blocks": standing is Standing.BROKEN or is_doubted}
        )
    start.indexes.keep(new.rules)
    near = replace(new, rules=comparison.new.rules)
    return Assessment(
        documents,
        list(map(asdict, reach)),
        rule_warnings(near, ports, start.changed_rules(new)),
        model_limits(near),
        _unmodelled_changes(plan, start.changed_rules(new)),
        verdicts,
    )
