"""What must be true between the rules of one switch, whatever file they come from."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from operator import attrgetter

from updater.formats.checker import Checker
from updater.formats.errors import Problem
from updater.network.actions import Output
from updater.network.configuration import Settings
from updater.network.extensions import Conjunction
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE, OWN_COOKIE_PREFIX, Rule

_LONGEST_CHAIN = 32
# With these, the usual case, in which all is well, takes no step of Python for each rule.
_key = attrgetter("table", "priority", "match")
_shape = attrgetter("table", "priority", "match.mask")
_actions = attrgetter("actions")


def _rival(rule: Rule, other: Rule) -> str:
    where = "" if other.file == rule.file else f" of {other.file}"
    return f"conflicts with the rule on line {other.line}{where}"


def find_ties(rules: Iterable[Rule]) -> Iterator[Problem]:
    """OpenFlow leaves it to the switch which of two such rules wins."""
    rules = tuple(rules)
    # Different matches with one mask cannot overlap.
    masks = Counter(shape[:2] for shape in set(map(_shape, rules)))
    levels: dict[tuple[int, int], list[Rule]] = {key: [] for key in masks if masks[key] > 1}
    for rule in rules if levels else ():
        level = levels.get((rule.table, rule.priority))
        # The clauses of a conjunction overlap by design, and any other rule beats them.
        if level is not None and Conjunction not in map(type, rule.actions):
            level.append(rule)
    for _, level in sorted(levels.items()):
        if all(rule.actions == level[0].actions for rule in level):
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
    rules = tuple(rules)
    is_plain = (
        len(set(map(_key, rules))) == len(rules)
        and all(x >> 48 != OWN_COOKIE_PREFIX for x in set(map(attrgetter("cookie"), rules)))
        and GROUP_TABLE not in map(attrgetter("table"), rules)
    )
    rules = rules if is_plain else _merged(check, rules)
    for tie in () if ties else find_ties(rules):
        check.problem(tie.line, tie.cause, tie.file)
    return rules


def _merged(check: Checker, rules: Iterable[Rule]) -> tuple[Rule, ...]:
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
    return tuple(kept.values())


def check_managed(check: Checker, rules: Iterable[Rule], settings: Settings) -> None:
    """Note each rule that the settings leave to another owner."""
    if not (settings.unmanaged_tables or settings.unmanaged_cookies):
        return
    for rule in (rule for rule in rules if not settings.manages(rule)):
        check.problem(rule.line, "the settings leave this table or cookie unmanaged", rule.file)


def check_references(check: Checker, rules: Sequence[Rule]) -> None:
    """Each group and meter that a rule names is there, and groups lead to an end."""
    # Rules share their lists of actions, so one rule stands for all with the same list.
    samples = dict(zip(map(id, map(_actions, rules)), rules, strict=True))
    if not any(map(Rule.needs, samples.values())):
        return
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
