"""Whether the switches have what a plan or a configuration expects of them."""

from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from updater.acks.probing.marks import is_standing
from updater.analysis.ownership import split_by_owner
from updater.formats.ofctl.rules import format_rule
from updater.network.configuration import Settings
from updater.network.differences import Difference, applied, differences
from updater.network.rule import Rule, RuleKey, Tables
from updater.planning.plan import Kind, Step


class Drift(NamedTuple):
    """One key at which a switch does not have what is expected."""

    switch: str
    expected: Rule | None
    found: Rule | None

    def __str__(self) -> str:
        if self.found:
            return f"{self.switch} has {format_rule(self.found)}"
        return f"{self.switch} lacks {format_rule(self.expected) if self.expected else ''}"


def as_differences(steps: Iterable[Step]) -> Iterator[Difference]:
    """What each step that changes a rule leaves at its key."""
    for step in steps:
        if step.switch and step.rule:
            sides = (step.rule, None) if step.kind is Kind.DELETE else (None, step.rule)
            yield Difference(step.switch, *sides)


def drift_of(
    start: Tables,
    installed: Tables,
    steps: Sequence[Step] = (),
    done: Collection[int] = (),
    in_doubt: Collection[int] = (),
    settings: Settings | None = None,
    ignored: Container[tuple[str, RuleKey]] = (),
) -> Iterator[Drift]:
    """How `installed` differs from `start` after the steps that are `done`.

    A step in doubt was released and never acknowledged, so either of its outcomes is in order.
    A rule with a timeout may be gone, and other owners' rules may be anything. So may the
    `ignored` keys, which belong to updates that run beside this one.
    """
    settings = settings or Settings()
    expected = applied(start, as_differences(step for step in steps if step.id in done))
    allowed = {x.place: x.new for x in as_differences(s for s in steps if s.id in in_doubt)}
    for switch, rules in installed.items():
        wanted = expected.get(switch, ())
        found = differences({switch: wanted}, {switch: rules})
        if not (found := [each for each in found if not is_standing(each.rule)]):
            continue
        others = {rule.key for rule in split_by_owner([*wanted, *rules], settings)[1]}
        for each in sorted(found, key=lambda each: each.rule.key):
            versions = each.old, allowed.get(each.place, each.old)
            has_expired = each.new is None and any(rule and rule.expires for rule in versions)
            is_excused = each.rule.key in others or each.place in ignored or has_expired
            if each.new not in versions and not is_excused:
                yield Drift(*each)


def find_drift(
    start: Tables,
    installed: Tables,
    steps: Sequence[Step] = (),
    done: Collection[int] = (),
    in_doubt: Collection[int] = (),
    settings: Settings | None = None,
    ignored: Container[tuple[str, RuleKey]] = (),
) -> list[str]:
    """The same, in words."""
    return list(map(str, drift_of(start, installed, steps, done, in_doubt, settings, ignored)))
