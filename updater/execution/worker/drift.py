"""Whether the switches hold what a plan or a configuration expects of them."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from updater.acks.probing.marks import is_standing
from updater.analysis.ownership import split_by_owner
from updater.formats.ofctl.rules import format_rule
from updater.network.configuration import Settings
from updater.network.rule import Rule, Tables
from updater.planning.plan import Step, tables_after


class Drift(NamedTuple):
    switch: str
    expected: Rule | None
    found: Rule | None

    def __str__(self) -> str:
        if self.found:
            return f"{self.switch} holds {format_rule(self.found)}"
        return f"{self.switch} lacks {format_rule(self.expected) if self.expected else ''}"


def drift_of(
    start: Tables,
    held: Tables,
    steps: Sequence[Step] = (),
    done: Collection[int] = (),
    in_doubt: Collection[int] = (),
    settings: Settings | None = None,
) -> Iterator[Drift]:
    """How `held` differs from `start` after the steps that are `done`.

    A step in doubt was released and never acknowledged, so either of its outcomes is in order.
    A rule with a timeout may be gone, and other owners' rules may be anything.
    """
    settings = settings or Settings()
    expected = possible = tables_after(start, (step for step in steps if step.id in done))
    if in_doubt:
        possible = tables_after(start, (s for s in steps if s.id in done or s.id in in_doubt))
    for switch, rules in held.items():
        found = {rule.key: rule for rule in rules if not is_standing(rule)}
        wanted, allowed = expected.get(switch, {}), possible.get(switch, {})
        if found == wanted:
            continue
        others = split_by_owner([*wanted.values(), *found.values()], settings)[1]
        for key in sorted((found.keys() | wanted.keys()) - {rule.key for rule in others}):
            rule, versions = found.get(key), (wanted.get(key), allowed.get(key))
            has_expired = rule is None and any(each and each.expires for each in versions)
            if rule not in versions and not has_expired:
                yield Drift(switch, wanted.get(key), rule)


def find_drift(
    start: Tables,
    held: Tables,
    steps: Sequence[Step] = (),
    done: Collection[int] = (),
    in_doubt: Collection[int] = (),
    settings: Settings | None = None,
) -> list[str]:
    """The same, in words."""
    return list(map(str, drift_of(start, held, steps, done, in_doubt, settings)))
