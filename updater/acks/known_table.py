"""A switch's table as the acks take it to be."""

from collections.abc import Iterable

from updater.network.rule import MAX_PRIORITY, FlowTable, Rule, RuleKey


class KnownTable(FlowTable):
    """It can outlive an update, so that the next need not go through all its rules again."""

    def __init__(self, rules: Iterable[Rule] = ()) -> None:
        self.top: dict[RuleKey, Rule] = {}
        """The rules at the highest priority: the standing ones, and any that compete with them."""
        self.touched: set[RuleKey] = set()
        """Where it may differ from the switch, because a change was sent or tried on it."""
        super().__init__(rules)
        self.top = {rule.key: rule for rule in self if rule.priority == MAX_PRIORITY}
        self.touched = set()

    def put(self, rule: Rule) -> None:
        """Add or overwrite a rule."""
        super().put(rule)
        self.touched.add(key := rule.key)
        if rule.priority == MAX_PRIORITY:
            self.top[key] = rule

    def discard(self, key: RuleKey) -> None:
        """Delete a rule, if it is there."""
        super().discard(key)
        self.touched.add(key)
        if key.priority == MAX_PRIORITY:
            self.top.pop(key, None)


def top_rules(rules: Iterable[Rule]) -> list[Rule]:
    """Those at the highest priority."""
    if isinstance(rules, KnownTable):
        return list(rules.top.values())
    return [rule for rule in rules if rule.priority == MAX_PRIORITY]
