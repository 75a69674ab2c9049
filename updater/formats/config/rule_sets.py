"""What must hold between the rules of one switch, whatever file they come from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

from updater.formats.checker import Checker
from updater.formats.errors import Problem
from updater.network.actions import Output
from updater.network.configuration import Settings
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE, Rule

_LONGEST_CHAIN = 32


def _rival(rule: Rule, other: Rule) -> str:
    where = "" if other.file == rule.file else f" of {other.file}"
    return f"conflicts with the rule on line {other.line}{where}"


def find_ties(rules: Iterable[Rule]) -> Iterator[Problem]:
    """OpenFlow leaves it to the switch which of two such rules wins."""
    levels: dict[tuple[int, int], list[Rule]] = defaultdict(list)
    for rule in rules:
        levels[rule.table, rule.priority].append(rule)
    for level in levels.values():
        # Different matches with one mask cannot overlap.
        if len({rule.match.mask for rule in level}) == 1:
            continue
        index: MatchIndex[Rule] = MatchIndex()
        for rule in level:
            if rivals := [r for r in index.overlapping(rule.match) if r.actions != rule.actions]:
                cause = (
                    f"{_rival(rule, min(rivals, key=lambda rival: rival.line))}: some packets "
                    f"match both, at the same priority ({rule.priority}), and the actions differ"
                )
                yield Problem(rule.file, rule.line, cause)
            index.add(rule.match, rule)


def merge_rules(check: Checker, rules: Iterable[Rule], ties: bool = False) -> tuple[Rule, ...]:
    """Identical rules merge. With `ties`, overlapping rules of one priority may differ."""
    kept: dict[tuple[int, int, Match], Rule] = {}
    for rule in rules:
        if (rule.cookie or rule.table) and rule.is_own:
            what = "group ids" if rule.table == GROUP_TABLE else "cookies"
            cause = f"{what} that begin with 0xc07e are reserved for Cutover"
            check.problem(rule.line, cause, rule.file)
        twin = kept.setdefault((rule.table, rule.priority, rule.match), rule)
        if twin is not rule and twin != rule:
            cause = "same priority and match" if rule.is_flow else "same id"
            check.problem(rule.line, f"{_rival(rule, twin)}: {cause}", rule.file)
    for tie in () if ties else find_ties(kept.values()):
        check.problem(tie.line, tie.cause, tie.file)
    return tuple(kept.values())


def check_managed(check: Checker, rules: Iterable[Rule], settings: Settings) -> None:
    for rule in (rule for rule in rules if not settings.manages(rule)):
        check.problem(rule.line, "the settings leave this table or cookie unmanaged", rule.file)


def check_references(check: Checker, rules: Sequence[Rule]) -> None:
    """Each group and meter that a rule names is there, and groups lead to an end."""
    numbered = {rule.key: rule for rule in rules if not rule.is_flow}
    for rule in rules:
        if len(rule.actions) == 1 and type(rule.actions[0]) is Output:
            continue
        for key in (key for key in rule.needs() if key not in numbered):
            what = "group" if key.table == GROUP_TABLE else "meter"
            cause = f"there is no {what} {Rule(key.match).number} on this switch"
            check.problem(rule.line, cause, rule.file)
    needs = {key: set(rule.needs()) & numbered.keys() for key, rule in numbered.items()}
    try:
        depths = dict.fromkeys(TopologicalSorter(needs).static_order(), 0)
    except CycleError as error:
        rule = numbered[error.args[1][0]]
        check.problem(rule.line, "this group leads back to itself", rule.file)
        return
    for key in depths:
        depths[key] = 1 + max((depths[each] for each in needs[key]), default=0)
        if depths[key] == _LONGEST_CHAIN + 1:
            cause = f"more than {_LONGEST_CHAIN} groups follow one another here"
            check.problem(numbered[key].line, cause, numbered[key].file)
