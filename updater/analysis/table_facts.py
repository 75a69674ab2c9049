"""What the planner asks of a whole table, worked out once for as long as that table is in use.

Tables are never changed in place, and an update shares the tables that it leaves alone with the one
before it. So a process that plans one small change after another looks at each rule once, and
from then on only at the switches that change.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from operator import attrgetter

from updater.network.actions import Action, Output, written_bits
from updater.network.differences import Difference, differences, unshared
from updater.network.match import Match
from updater.network.rule import LAST_TABLE, Rule, Tables

_SMALL = 1000
_KEPT = 3
"""Versions of one switch's table: an update's start, its end, and one between."""


class TableFacts:
    """For the rules of one switch."""

    def __init__(self, switch: str, rules: Sequence[Rule]) -> None:
        self._switch, self.rules = switch, rules
        self._latest: tuple[Sequence[Rule], list[Difference]] = rules, []

    @cached_property
    def numbered(self) -> list[Rule]:
        """The groups and meters."""
        return [rule for rule in self.rules if rule.table > LAST_TABLE]

    @cached_property
    def own(self) -> list[Rule]:
        """Cutover's own flow entries."""
        return [rule for rule in self.rules if rule.cookie and rule.is_own]

    @cached_property
    def action_lists(self) -> list[tuple[Action, ...]]:
        """Each once, however many rules share it."""
        lists = list(map(attrgetter("actions"), self.rules))
        return list(dict(zip(map(id, lists), lists, strict=True)).values())

    @cached_property
    def is_plain(self) -> bool:
        """Whether every rule is, as `Rule.is_plain` says."""
        widest = max(map(attrgetter("match.mask"), self.rules), default=0)
        return not any(map(attrgetter("table"), self.rules)) and all(
            Rule(Match(0, widest), actions).is_plain for actions in self.action_lists
        )

    @cached_property
    def rewritten_bits(self) -> int:
        """The header bits that any action writes."""
        bits = 0
        for actions in self.action_lists:
            for action in actions:
                bits |= 0 if type(action) is Output else written_bits(action)
        return bits

    @cached_property
    def by_match(self) -> dict[int, dict[int, list[Rule]]]:
        """The flow entries by their mask, and then their value."""
        found: dict[int, dict[int, list[Rule]]] = defaultdict(lambda: defaultdict(list))
        for rule in self.rules:
            if rule.table <= LAST_TABLE:
                value, mask = rule.match
                found[mask][value].append(rule)
        return found

    def changes_to(self, new: Sequence[Rule]) -> list[Difference]:
        """How `new` differs from this table. The list must not be changed."""
        known, changes = self._latest
        if new is not known:
            changes = differences({self._switch: self.rules}, {self._switch: new})
            if isinstance(new, tuple):
                self._latest = new, changes
        return changes

    def pass_on(self, successor: "TableFacts") -> None:
        """Spare it the work of an index, if its table is this large one after a small change."""
        is_worth_it = abs(len(self.rules) - len(successor.rules)) <= _SMALL < len(self.rules)
        if not is_worth_it or "by_match" not in vars(self) or "by_match" in vars(successor):
            return
        sides = unshared(self.rules, successor.rules)
        if sum(map(len, sides)) > _SMALL:
            return
        gone, come = ([rule for rule in side if rule.is_flow] for side in sides)
        index = dict(self.by_match)
        for mask in {rule.match.mask for rule in (*gone, *come)}:
            index[mask] = dict(index.get(mask, {}))
        for rule in gone:
            value, mask = rule.match
            index[mask][value] = [each for each in index[mask][value] if each is not rule]
        for rule in come:
            value, mask = rule.match
            index[mask][value] = [*index[mask].get(value, ()), rule]
        vars(successor)["by_match"] = index


_known: dict[str, list[TableFacts]] = {}


def facts_of(tables: Tables, switch: str) -> TableFacts:
    """Those of one of these tables."""
    rules, known = tables.get(switch, ()), _known.get(switch, [])
    if not (facts := next((each for each in known if each.rules is rules), None)):
        facts = TableFacts(switch, rules)
        for each in known:
            each.pass_on(facts)
    if isinstance(rules, tuple):
        _known[switch] = [facts, *(each for each in known if each is not facts)][:_KEPT]
    return facts


def changes_between(old: Tables, new: Tables) -> Iterator[Difference]:
    """The keys whose rule is added, changed or removed."""
    for switch in {**old, **new}:
        yield from facts_of(old, switch).changes_to(new.get(switch, ()))
