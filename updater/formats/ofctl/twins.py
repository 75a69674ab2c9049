"""Rules that a switch lists under one table, priority and match.

Open vSwitch can have several, as `updater.openflow.wire.twins` explains. Which of them a packet
meets is not defined.
"""

from collections.abc import Iterable
from dataclasses import replace

from updater.formats.ofctl.opaque import opaque
from updater.formats.ofctl.printing import format_actions
from updater.network.rule import Rule, RuleKey


def _merged(twins: list[Rule]) -> Rule:
    if all(each == twins[0] for each in twins):
        return twins[0]
    listed = sorted(format_actions(each.actions, each.match) for each in twins)
    first = min(twins, key=lambda each: (each.cookie, each.idle_seconds, each.hard_seconds))
    return replace(first, actions=(opaque("twins", f"twins({'|'.join(listed)})"),))


def merge_twins(listed: Iterable[Rule]) -> list[Rule]:
    """One rule for each key, from a switch's whole listing.

    Twins that differ become a rule with the action `twins(A|B)`. That is not modelled and equals
    no rule of a configuration, so it shows as drift, and the next plan overwrites or deletes it.
    """
    rules = list(listed)
    if len({(rule.table, rule.priority, rule.match) for rule in rules}) == len(rules):
        return rules
    by_key: dict[RuleKey, list[Rule]] = {}
    for rule in rules:
        by_key.setdefault(rule.key, []).append(rule)
    return [_merged(twins) for twins in by_key.values()]
