"""What the planner asks of a whole table, worked out once for as long as that table is in use.

Tables are never changed in place, and an update shares the tables that it leaves alone with the one
before it. So a process that plans one small change after another looks at each rule once, and
from then on only at the switches that change.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress, count
from operator import attrgetter, is_not

from updater.network.actions import Action, Output, written_bits
from updater.network.differences import Difference, replaced
from updater.network.rule import LAST_TABLE, Rule, Tables

_SMALL = 1000
_KEPT = 3
"""Versions of one switch's table: an update's start, its end, and one between."""


def _shared_run(one: Iterable[Rule], other: Iterable[Rule], most: int) -> int:
    return min(next(compress(count(), map(is_not, one, other)), most), most)


class TableFacts:
    """For the rules of one switch."""

    def __init__(self, switch: str, rules: Sequence[Rule]) -> None:
        self._switch, self.rules = switch, rules
        self._latest: tuple[Sequence[Rule], list[Difference], list[Difference]] = rules, [], []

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
        (known, _, changes), old = self._latest, self.rules
        if new is not known:
            most = min(len(old), len(new))
            head = _shared_run(old, new, most)
            tail = _shared_run(reversed(old), reversed(new), most - head)
            others = [*replaced(*({self._switch: x[head : len(x) - tail]} for x in (old, new)))]
            changes = [each for each in others if each.old != each.new]
            if isinstance(new, tuple):
                self._latest = new, others, changes
        return changes

    def pass_on(self, successor: "TableFacts") -> None:
        """Spare it the work of an index, if its table is this one after a small change."""
        known, others, _ = self._latest
        if known is not successor.rules or "by_match" not in vars(self) or len(others) > _SMALL:
            return
        index = dict(self.by_match)
        flows = [each for each in others if each.rule.is_flow]
        for mask in {each.rule.match.mask for each in flows}:
            index[mask] = dict(index.get(mask, {}))
        for each in flows:
            value, mask = each.rule.match
            kept = (rule for rule in index[mask].get(value, ()) if rule is not each.old)
            index[mask][value] = [*kept, *filter(None, [each.new])]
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
