"""Planning beside the rules of other owners.

Those rules are in both the old and the new tables, so the analysis sees them as any rule that
stays. No step writes or deletes one, or a group or meter that one needs.
"""

import logging
from collections.abc import Iterable

from updater.analysis.ownership import needed_by
from updater.network.differences import Difference, applied
from updater.network.learned import learned_by
from updater.network.rule import Rule, RuleKey, Tables
from updater.planning.plan import PlanningError, Step
from updater.planning.wording import rule_text, some_of

logger = logging.getLogger(__name__)


class OtherOwners:
    """The unmanaged rules of each switch."""

    def __init__(self, unmanaged: Tables | None = None) -> None:
        self._rules = {
            name: {rule.key: rule for rule in rules}
            for name, rules in (unmanaged or {}).items()
            if rules
        }
        self.warnings: list[str] = []

    def owns(self, switch: str, key: RuleKey) -> bool:
        """Whether another owner has the rule with this key."""
        return key in self._rules.get(switch, ())

    def added_to(self, tables: Tables) -> Tables:
        """The tables, with those of these rules that they do not list."""
        missing: list[Difference] = []
        for name, theirs in self._rules.items():
            listed = {rule.key for rule in tables.get(name, ())}
            missing += (Difference(name, None, x) for key, x in theirs.items() if key not in listed)
        return applied(tables, missing)

    def kept_in(self, target: Tables, start: Tables) -> Tables:
        """The target, with these rules and what they need. Raises PlanningError on a collision."""
        target = self.added_to(target)
        kept: list[Difference] = []
        for name, theirs in list(self._rules.items()):
            for rule in [x for x in target[name] if theirs.get(x.key, x) != x]:
                if not learned_by(start[name])(theirs[rule.key]):
                    raise _collision(name, rule, theirs[rule.key])
                del theirs[rule.key]
            listed = {rule.key for rule in target[name] if not rule.is_flow}
            needed = [x for x in needed_by(theirs.values(), start[name]) if x.key not in listed]
            if needed:
                logger.debug("%s keeps %d groups and meters for other owners", name, len(needed))
                names = some_of(rule_text(rule).partition(",")[0] for rule in needed)
                self.warnings.append(f"{name} keeps {names}, which rules of another owner use.")
            kept += (Difference(name, None, rule) for rule in needed)
        return applied(target, kept)

    def require_untouched(self, steps: Iterable[Step]) -> None:
        """Raise PlanningError if a helper rule has the key of one of these."""
        for step in steps if self._rules else ():
            if step.switch and step.rule and self.owns(step.switch, step.rule.key):
                raise _collision(step.switch, step.rule, self._rules[step.switch][step.rule.key])


def _collision(switch: str, ours: Rule, theirs: Rule) -> PlanningError:
    return PlanningError(
        f"on {switch}, {rule_text(ours)} would overwrite {rule_text(theirs)}, which has another "
        "owner. Give one of the two another priority"
    )
