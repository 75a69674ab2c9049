"""Rules and traffic as messages name them. The mechanisms know no rule syntax but through here."""

from collections.abc import Iterable

from updater.formats.errors import BadValueError
from updater.formats.ofctl.matches import format_match
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.formats.values import format_rate
from updater.network.match import Match
from updater.network.rule import Rule

SMALLER_UPDATES = "Make the change in smaller updates, each of which moves a path at one switch"
_NAMED = 3


def rule_text(rule: Rule) -> str:
    """The rule as ovs-ofctl would print it."""
    return format_rule(rule)


def traffic_text(headers: Match) -> str:
    """The packets of a match."""
    return format_match(headers) or "any packet"


def rate_text(bps: int) -> str:
    """A rate as a configuration file gives it."""
    return format_rate(bps)


def some_of(names: Iterable[str], separator: str = ", ") -> str:
    """The first few different ones, and how many more there are."""
    listed = list(dict.fromkeys(names))
    more = f" and {len(listed) - _NAMED:,} more" if len(listed) > _NAMED else ""
    return separator.join(listed[:_NAMED]) + more


def fault_of(rule: Rule) -> str:
    """Why a switch would refuse a rule that the planner made, such as a missing prerequisite."""
    try:
        parse_rule(format_rule(rule))
    except BadValueError as error:
        return str(error)
    return ""
