"""Keeping rules from idling out while a plan keeps their traffic from them.

A rule under a helper rule sees no packets, and nor does one that is laid down before its path is
opened. An update may pause for any length of time, so such a rule goes without its idle timeout
until the update's last steps.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from updater.network.index import MatchIndex
from updater.network.rule import GUARD_COOKIE, MOVED_COOKIE, Rule, RuleKey, Tables
from updater.planning.graph import Graph, in_sequence
from updater.planning.other_owners import OtherOwners
from updater.planning.plan import Kind, Outcome, Stage, Step
from updater.planning.wording import rule_text, some_of

_Place = tuple[str, RuleKey]


def _lasting(rule: Rule) -> Rule:
    return replace(rule, idle_seconds=0, cookie=rule.cookie if rule.is_own else MOVED_COOKIE)


def _idle_rules(tables: Tables, switches: set[str]) -> dict[_Place, Rule]:
    return {(n, x.key): x for n in sorted(switches) for x in tables.get(n, ()) if x.idle_seconds}


def _starved(steps: Sequence[Step], places: set[_Place]) -> set[_Place]:
    helpers: dict[tuple[str, int], MatchIndex[int]] = defaultdict(MatchIndex)
    awaited = {first for step in steps for first in step.after}
    early = set()
    for step in steps:
        if step.switch and (rule := step.rule) and step.kind is not Kind.DELETE:
            if rule.is_own and rule.cookie not in (GUARD_COOKIE, MOVED_COOKIE):
                # A rule that is moved down for a while may end up under any helper.
                helpers[step.switch, rule.table].add(rule.match, rule.priority)
            elif rule.idle_seconds and step.stage is Stage.PREPARE and step.id in awaited:
                early.add((step.switch, rule.key))
    return early | {(n, k) for n, k in places if helpers[n, k.table].overlapping(k.match)}


def _overwriting(rules: list[tuple[str, Rule]], stage: Stage) -> tuple[Step, ...]:
    graph = Graph()
    for switch, rule in rules:
        graph.change(Kind.MODIFY, stage, switch, rule)
    return graph.steps()


def without_idling(outcome: Outcome, old: Tables, new: Tables, owners: OtherOwners) -> Outcome:
    """The same plan, in which no busy rule expires. Another owner's may, which is a harm."""
    at_risk = [
        (step.switch, step.rule)
        for step in outcome.steps
        if step.switch and step.rule and (step.rule.idle_seconds or step.rule.is_own)
    ]
    switches = {switch for switch, _ in at_risk}
    before, after = _idle_rules(old, switches), _idle_rules(new, switches)
    written = {(switch, rule.key) for switch, rule in at_risk if rule.idle_seconds}
    if not (before or after):
        return outcome
    starved = _starved(outcome.steps, {*before, *after, *written})
    theirs = [place for place in before if place in starved and owners.owns(*place)]
    starved.difference_update(theirs)

    def lasting(step: Step) -> Step:
        rule = step.rule
        if rule and rule.idle_seconds and (step.switch, rule.key) in starved:
            return step if step.kind is Kind.DELETE else replace(step, rule=_lasting(rule))
        return step

    first = [(at[0], _lasting(rule)) for at, rule in before.items() if at in starved]
    last = [(at[0], rule) for at, rule in after.items() if at in starved]
    parts = (
        _overwriting(first, Stage.SUSPEND_TIMEOUTS),
        tuple(map(lasting, outcome.steps)),
        _overwriting(last, Stage.RESUME_TIMEOUTS),
    )
    names = some_of((f"{rule_text(before[at])} on {at[0]}" for at in theirs), "; ")
    harm = (
        "Rules of another owner see no traffic during this update and may idle out, after which "
        f"their traffic is lost: {names}."
    )
    harms = (*outcome.harms, harm) if theirs else outcome.harms
    return replace(outcome, steps=in_sequence(parts), harms=harms)
