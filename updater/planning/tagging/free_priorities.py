"""Freeing the top priorities of a table for helper rules."""

from collections.abc import Mapping
from dataclasses import replace

from updater.network.rule import MOVED_COOKIE, Tables
from updater.planning.plan import PlanningError


def lowered(old: Tables, new: Tables, ceilings: Mapping[str, int]) -> tuple[Tables, Tables]:
    """Both configurations with no priority above its switch's ceiling, and the same behaviour."""
    results = (dict(old), dict(new))
    for switch, ceiling in ceilings.items():
        moved: dict[int, int] = {}
        rules = (rule for tables in results for rule in tables.get(switch, ()))
        priorities = {rule.priority for rule in rules if not rule.table}
        for priority in sorted(priorities, reverse=True):
            if priority <= ceiling - len(moved):
                break
            moved[priority] = ceiling - len(moved)
        if min(moved.values(), default=ceiling) < 0:
            raise PlanningError(
                f"{switch} uses {len(priorities)} different priorities, which leaves too few for "
                "the tagged copy that this update needs; make the change in smaller updates"
            )
        for tables in results:
            tables[switch] = [
                replace(
                    rule,
                    priority=moved[rule.priority],
                    cookie=rule.cookie if rule.is_own else MOVED_COOKIE,
                )
                if rule.priority in moved and not rule.table
                else rule
                for rule in tables.get(switch, ())
            ]
    return results
