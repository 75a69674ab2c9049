"""A plan's figures for each switch."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from updater.network.rule import Rule, Tables
from updater.network.topology import Topology
from updater.planning.limits.rounds import standing_rules
from updater.planning.plan import Kind, Step, SwitchSummary


def summarise(
    topology: Topology, old: Tables, new: Tables, steps: Iterable[Step], peaks: Mapping[str, int]
) -> dict[str, SwitchSummary]:
    """`peaks` are those of the switches that hold sub-rules, which no step lists."""
    written: dict[str | None, list[Rule]] = defaultdict(list)
    touched = set()
    for step in steps:
        touched.add(step.switch)
        if step.rule and step.kind is not Kind.DELETE:
            written[step.switch].append(step.rule)
    summaries = {}
    for name, switch in topology.switches.items():
        was, will = old.get(name, ()), new.get(name, ())
        # Plain tuples cost a third of what `Rule.key` does.
        before = {(rule.table, rule.priority, rule.match): rule for rule in was if name in touched}
        final = {(rule.table, rule.priority, rule.match): rule for rule in written[name]}
        fresh = len(final.keys() - before.keys())
        added = modified = 0
        for rule in will if final else ():
            if (key := (rule.table, rule.priority, rule.match)) in final:
                added += key not in before
                modified += before.get(key, rule) != rule
        standing = standing_rules(topology, name)
        peak = max(len(was) + fresh + standing, peaks.get(name, 0))
        summaries[name] = SwitchSummary(
            before=len(was),
            after=len(will),
            added=added,
            modified=modified,
            deleted=len(was) + added - len(will),
            temporary=len({rule.key for rule in written[name] if rule.is_own}),
            peak=max(min(peak, switch.table_size or peak), len(was) + standing),
        )
    return summaries
