"""What must be true after a patch, checked on the rules that it touched or that they meet."""

from collections.abc import Iterator, Sequence

from updater.formats.checker import Checker
from updater.formats.config.rule_sets import check_managed, check_references, merge_rules
from updater.formats.errors import Problem
from updater.formats.ofctl.rules import format_rule
from updater.formats.patching.table import PatchedTable
from updater.network.configuration import Settings
from updater.network.extensions import Conjunction
from updater.network.rule import GROUP_TABLE, METER_TABLE, Rule


def check_patched(
    check: Checker,
    table: PatchedTable,
    went: Sequence[Rule],
    came: Sequence[Rule],
    settings: Settings,
) -> None:
    """Note reserved cookies, other owners' rules, and groups or meters that are missing."""
    merge_rules(check, came, ties=True)
    check_managed(check, came, settings)
    if set(settings.unmanaged_tables) & {GROUP_TABLE, METER_TABLE}:
        return
    if any(not rule.is_flow or rule.needs() for rule in (*went, *came)):
        numbered = [rule for rule in table if not rule.is_flow]
        check_references(check, [*numbered, *(rule for rule in came if rule.is_flow)])


def _is_clause(rule: Rule) -> bool:
    return Conjunction in map(type, rule.actions)


def new_ties(table: PatchedTable, came: Sequence[Rule]) -> Iterator[Problem]:
    """Find the new rules that overlap one of the same priority with other actions."""
    for rule in (rule for rule in came if rule.is_flow and not _is_clause(rule)):
        for other in table.overlapping(rule.match):
            is_level = (other.table, other.priority) == (rule.table, rule.priority)
            if is_level and other.actions != rule.actions and not _is_clause(other):
                cause = (
                    f"some packets match both this rule and {format_rule(other)}, at the same "
                    "priority, and the actions differ"
                )
                yield Problem(rule.file, rule.line, cause)
                break
