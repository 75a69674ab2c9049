"""What the switches' profiles, and a trial on their links, mean for a plan."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from console.runtime import bus
from console.updates.switches import ask
from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.execution.commands import TagTried, TryTag
from updater.formats.ofctl.rules import format_rule
from updater.network import fields as f
from updater.network.actions import ClearActions, Goto, WriteActions
from updater.network.encoding.size import unwritable
from updater.network.match import ANY
from updater.network.rule import Rule, Tables
from updater.openflow.fitting import misfit
from updater.planning.plan import Kind, Plan, PlanningError, Step
from updater.planning.tag_use import TagUse

log = logging.getLogger(__name__)

_KIND_BITS = f.DL_TYPE.bits | f.NW_PROTO.bits | f.VLAN_BITS
_MAX_NAMED = 5
_SHOWN_CHARACTERS = 200


def bundling(profiles: Mapping[str, Profile]) -> frozenset[str]:
    """The switches on which a bundle was seen to be atomic."""
    return frozenset(name for name, profile in profiles.items() if profile.bundles_atomically)


def fixed_rules(profiles: Mapping[str, Profile], tables: Tables) -> dict[str, list[Rule]]:
    """The entries of read-only tables, which no configuration needs to list or can remove."""
    firsts = {
        name: x.first_table for name, x in profiles.items() if x.first_table and name in tables
    }
    return {name: [x for x in tables[name] if x.table < first] for name, first in firsts.items()}


def with_miss_rules(profiles: Mapping[str, Profile], tables: Tables) -> Tables:
    """For verification: where a miss drops the action set, a rule that does so in each table."""
    modelled = dict(tables)
    for name in (name for name, x in profiles.items() if x.drops_on_miss and name in tables):
        actions = [action for rule in tables[name] for action in rule.actions]
        if any(isinstance(action, WriteActions) for action in actions):
            covered = {rule.table for rule in tables[name] if rule.match == ANY}
            reached = {action.table for action in actions if isinstance(action, Goto)}
            misses = (Rule(ANY, (ClearActions(),), 0, table=n) for n in sorted(reached - covered))
            modelled[name] = (*tables[name], *misses)
    return modelled


def require_fit(profiles: Mapping[str, Profile], steps: Iterable[Step]) -> None:
    """Raise PlanningError if a switch is known to be unable to take a rule that it would get."""
    problems: list[str] = []
    fitting: dict[object, Rule] = {}
    for step in steps:
        if step.switch and (rule := step.rule) and step.kind is not Kind.DELETE:
            # Rules that differ only in addresses fit alike. The one that is kept keeps the id.
            value, mask = rule.match
            kind = value & _KIND_BITS, mask, id(rule.actions), rule.priority > 0
            if (shape := (step.switch, rule.table, kind)) in fitting:
                continue
            features = profiles[step.switch].features if step.switch in profiles else ()
            if why := unwritable(rule) or misfit(rule, features):
                text, place = format_rule(rule), f"{rule.file}:{rule.line}: " * bool(rule.line)
                text = text[:_SHOWN_CHARACTERS] + "…" * (len(text) > _SHOWN_CHARACTERS)
                problems.append(f"{place}{step.switch} cannot take {text}: {why}")
            else:
                fitting[shape] = rule
    if more := len(problems[_MAX_NAMED:]):
        problems[_MAX_NAMED:] = [f"and {more:,} more rules"]
    if problems:
        raise PlanningError("\n".join(problems))


def try_tag(setup: AckSetup, use: TagUse) -> TagTried:
    """Send frames with the tag over its links. Raises as `ask` does."""
    needed = use.match.without(~f.DL_TYPE.bits)
    if use.match.mask & f.VLAN_PCP.bits:
        needed = needed.where(f.VLAN_VID, f.VLAN_PRESENT, f.VLAN_PRESENT)
    rules = Rule(needed, use.stamp), Rule(use.match, use.strip)
    ports = [near for near, _ in use.links if near.number in setup.topology.peers[near.switch]]
    conversation = bus.Conversation()
    return ask(conversation, TryTag(conversation.channel, setup, *rules, ports), TagTried)


def plan_with_tried_tags(
    make: Callable[[dict[str, str]], Plan], setup: AckSetup, say: Callable[[str], None]
) -> Plan:
    """Plan, try the plan's tags, and plan again without each that fails.

    `make` is given the tags that are ruled out, with the reasons. A link that could not be tried
    becomes one of the plan's warnings.
    """
    ruled_out: dict[str, str] = {}
    while True:
        plan, before = make(dict(ruled_out)), len(ruled_out)
        warnings: list[str] = []
        for use in (use for use in plan.tags if use.links):
            say(f"Trying the {use.name} tag on {len(use.links)} links.")
            tried = try_tag(setup, use)
            say("")
            log.debug("the %s tag: failed %s, untried %s", use.name, tried.failed, tried.untried)
            if tried.failed and use.name in ruled_out:
                raise PlanningError(f"the {use.name} tag is needed, but {tried.failed[0][1]}")
            if tried.failed:
                ruled_out[use.name] = tried.failed[0][1]
            causes = list(dict.fromkeys(why for _, why in tried.untried))[:_MAX_NAMED]
            warnings += (f"The {use.name} tag is untried, because {why}." for why in causes)
        if len(ruled_out) == before:
            return replace(plan, warnings=(*plan.warnings, *warnings)) if warnings else plan
