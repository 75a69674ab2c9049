"""Which rules an update changes, and which entering packets can meet one of them."""

from collections.abc import Sequence

from updater.analysis.slots import users_of
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network.differences import unshared
from updater.network.learned import learned_match
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE, Rule


def changed_rules(old: Sequence[Rule], new: Sequence[Rule]) -> list[Rule]:
    """Both versions of each rule that forwards otherwise than before. A cookie changes nothing."""
    if old is new:
        return []
    gone, come = unshared(old, new)
    before = {(rule.match, rule.priority, rule.table): rule for rule in gone}
    changed = []
    is_same: dict[tuple[int, int], bool] = {}
    for rule in come:
        was = before.pop((rule.match, rule.priority, rule.table), None)
        if was is None:
            changed.append(rule)
        elif was.actions is not rule.actions:
            # There are few lists of actions, and comparing two is slow.
            if (pair := (id(was.actions), id(rule.actions))) not in is_same:
                is_same[pair] = was.actions == rule.actions
            changed += () if is_same[pair] else (was, rule)
    return changed + list(before.values())


def affected_matches(changed: Sequence[Rule], *tables: Sequence[Rule]) -> set[Match]:
    """Those of the changed rules, of the users of changed groups and meters, and learned ones."""
    groups = [rule.key for rule in changed if not rule.is_flow]
    users = users_of([rule for table in tables for rule in table], groups) if groups else []
    matches = {rule.match for rule in (*changed, *users) if rule.is_flow}
    for actions in {id(rule.actions): rule.actions for rule in changed}.values():
        learns = (each for each in a.every_action(actions) if isinstance(each, nx.Learn))
        matches.update(learned_match(each)[0] for each in learns)
    return matches


def straddles_recirculation(rules: Sequence[Rule], changed: Sequence[Rule]) -> bool:
    """Whether a packet could meet a changed table both before and after a `ct` brings it back."""
    jumps: dict[int, set[tuple[int, bool]]] = {}
    for rule in rules:
        targets = jumps.setdefault(rule.table, set())
        for action in a.every_action(rule.actions):
            if isinstance(action, a.Group):
                targets.add((GROUP_TABLE, False))
            elif isinstance(action, a.Goto | a.Resubmit | nx.ResubmitAs | nx.Ct):
                is_ct = isinstance(action, nx.Ct)
                targets.update([] if action.table is None else [(action.table, is_ct)])
    tables = {rule.table for rule in changed}
    seen = {(table, False) for table in tables}
    pending = list(seen)
    while pending:
        table, is_back = pending.pop()
        following = {(then, is_back or is_ct) for then, is_ct in jumps.get(table, ())} - seen
        seen |= following
        pending += following
    return any((table, True) in seen for table in tables)
