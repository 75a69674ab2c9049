"""Setting out from where an update that did not finish has left the switches."""

from collections.abc import Collection, Iterable

from updater.network.rule import Tables
from updater.planning.plan import Kind, Step, tables_after


def unacknowledged(
    steps: Iterable[Step], in_doubt: Collection[int], installed: Tables
) -> list[Step]:
    """Those that the switches list as done, and that were never seen to work."""
    listed = tables_after(installed, ())
    return [
        step
        for step in steps
        if step.id in in_doubt and step.rule and step.switch and step.switch in listed
        if listed[step.switch].get(step.rule.key)
        == (None if step.kind is Kind.DELETE else step.rule)
    ]


def way_back(start: Tables, last_done: Tables) -> Tables:
    """Where backing out leads: the plan's start, unless that was itself amid a tagged update."""
    is_amid = any(rule.is_own for rules in start.values() for rule in rules)
    return last_done if is_amid else start
