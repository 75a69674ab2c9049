"""Freeing the top priorities of a table for helper rules."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from updater.network.index import MatchIndex
from updater.network.rule import MOVED_COOKIE, Rule, Tables
from updater.planning.other_owners import OtherOwners
from updater.planning.plan import PlanningError
from updater.planning.wording import rule_text


def _moves(switch: str, priorities: set[int], ceiling: int) -> dict[int, int]:
    moved: dict[int, int] = {}
    for priority in sorted(priorities, reverse=True):
        if priority <= ceiling - len(moved):
            break
        moved[priority] = ceiling - len(moved)
    if min(moved.values(), default=ceiling) < 0:
        raise PlanningError(
            f"{switch} uses {len(priorities)} different priorities, which leaves too few for "
            "the tagged copy that this update needs; make the change in smaller updates"
        )
    return moved


def _require_same_order(
    switch: str, ours: Sequence[Rule], theirs: Sequence[Rule], moved: Mapping[int, int]
) -> None:
    index = MatchIndex((rule.match, rule) for rule in theirs)
    for rule in (rule for rule in ours if rule.priority in moved):
        for other in index.overlapping(rule.match):
            if moved[rule.priority] <= other.priority <= rule.priority:
                raise PlanningError(
                    f"this update needs free priorities on {switch}, but {rule_text(rule)} cannot "
                    f"move down past {rule_text(other)}, which has another owner. Give one of the "
                    "two a lower priority"
                )


def lowered(
    old: Tables,
    new: Tables,
    ceilings: Mapping[str, int],
    table: int = 0,
    owners: OtherOwners | None = None,
) -> tuple[Tables, Tables]:
    """Both configurations with no priority above its switch's ceiling, and the same behaviour.

    The rules of other owners stay where they are. Raises PlanningError if one is in the way.
    """
    results, owners = (dict(old), dict(new)), owners or OtherOwners()
    for switch, ceiling in ceilings.items():
        rules = [x for tables in results for x in tables.get(switch, ()) if x.table == table]
        ours = [rule for rule in rules if not owners.owns(switch, rule.key)]
        theirs = [rule for rule in rules if owners.owns(switch, rule.key)]
        moved = _moves(switch, {rule.priority for rule in ours}, ceiling)
        _require_same_order(switch, ours, theirs, moved)
        moving = {rule for rule in ours if rule.priority in moved}
        for tables in results:
            tables[switch] = [
                replace(
                    rule,
                    priority=moved[rule.priority],
                    cookie=rule.cookie if rule.is_own else MOVED_COOKIE,
                )
                if rule in moving
                else rule
                for rule in tables.get(switch, ())
            ]
    return results
