"""The rules that some packets could meet, found by overlap and not by text."""

from typing import NamedTuple

from updater.network.match import Match
from updater.network.rule import LAST_TABLE, Rule, Tables


class Found(NamedTuple):
    """A rule, and the switch that holds it."""

    switch: str
    rule: Rule


def find_rules(tables: Tables, match: Match) -> list[Found]:
    """The flow entries of any switch and table that fit some packet of `match`.

    They come switch by switch, in the order in which a switch would try them. A field that `match`
    leaves out, a register for instance, may have any value. One that an earlier rule rewrites is
    still taken as given, and a rule is listed even if a higher one hides it.
    """
    value, mask = match
    found: list[Found] = []
    for switch, rules in tables.items():
        fitting = [
            rule
            for rule in rules
            if not (rule.match[0] ^ value) & rule.match[1] & mask and rule.table <= LAST_TABLE
        ]
        fitting.sort(key=lambda rule: (rule.table, -rule.priority))
        found += (Found(switch, rule) for rule in fitting)
    return found
