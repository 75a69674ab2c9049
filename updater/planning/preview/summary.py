"""A plan's figures for each switch."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from updater.analysis.table_facts import facts_of
from updater.network.rule import Rule, RuleKey, Tables
from updater.network.topology import Topology
from updater.planning.limits.rounds import standing_rules
from updater.planning.plan import Kind, Step, SwitchSummary


def summarise(
    topology: Topology, old: Tables, new: Tables, steps: Iterable[Step], peaks: Mapping[str, int]
) -> dict[str, SwitchSummary]:
    """`peaks` are those of the switches that have sub-rules, which no step lists."""
    additions: dict[str | None, list[Rule]] = defaultdict(list)
    helpers: dict[str | None, set[RuleKey]] = defaultdict(set)
    for step in steps:
        if (rule := step.rule) and step.kind is not Kind.DELETE:
            if step.kind is Kind.ADD:
                additions[step.switch].append(rule)
            if (rule.cookie or rule.table) and rule.is_own:
                helpers[step.switch].add(rule.key)
    summaries = {}
    for name, switch in topology.switches.items():
        was, will = old.get(name, ()), new.get(name, ())
        changes = facts_of(old, name).changes_to(will)
        added = fresh = sum(not change.old for change in changes)
        deleted = len(was) + added - len(will)
        if len(additions[name]) != added:
            fresh = len({rule.key for rule in additions[name]}.difference(x.key for x in was))
        standing = standing_rules(topology, name)
        peak = max(len(was) + fresh + standing, peaks.get(name, 0))
        summaries[name] = SwitchSummary(
            before=len(was),
            after=len(will),
            added=added,
            modified=len(changes) - added - deleted,
            deleted=deleted,
            temporary=len(helpers[name]),
            peak=max(min(peak, switch.table_size or peak), len(was) + standing),
        )
    return summaries
