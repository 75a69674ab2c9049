"""Whole rules in ovs-ofctl syntax, in and out."""

import re

from updater.formats.action_syntax import actions_from_terms, format_actions
from updater.formats.errors import BadValueError
from updater.formats.match_syntax import format_match, match_from_terms, split_terms
from updater.formats.values import parse_number
from updater.network.rule import MAX_PRIORITY, Rule

_ATTRIBUTES = {"priority": MAX_PRIORITY, "cookie": 2**64 - 1, "table": 254}
_ACTIONS = re.compile(r"(?:^|[\s,])actions?\s*=", re.IGNORECASE)


def parse_rule(text: str) -> Rule:
    """Raises BadValueError with everything that is wrong."""
    head, *tail = _ACTIONS.split(text, maxsplit=1)
    causes = [] if tail else ["the rule has no actions=; to drop packets, write actions=drop"]
    attributes: dict[str, int] = {}
    match_terms = []
    for term in split_terms(head):
        name, _, value = term.partition("=")
        if name not in _ATTRIBUTES:
            match_terms.append(term)
        elif name in attributes:
            causes.append(f"{name} is given twice")
        else:
            try:
                attributes[name] = parse_number(value, name, _ATTRIBUTES[name])
            except BadValueError as error:
                causes += error.causes
    if attributes.get("table"):
        causes.append("only table 0 is supported")

    match = None
    try:
        match = match_from_terms(match_terms)
    except BadValueError as error:
        causes += error.causes
    try:
        # Arguments in brackets belong to unsupported actions, which are reported by name alone.
        terms = split_terms(re.sub(r"\(.*\)", "()", "".join(tail)))
        actions = actions_from_terms(terms, match)
    except BadValueError as error:
        causes += error.causes
    if causes or match is None:
        raise BadValueError(*causes)
    return Rule(match, actions, **attributes)


def format_rule(rule: Rule) -> str:
    """The canonical spelling: two rules are equal exactly when they print the same."""
    terms = (
        f"cookie=0x{rule.cookie:x}" if rule.cookie else "",
        f"table={rule.table}" if rule.table else "",
        f"priority={rule.priority}",
        format_match(rule.match),
        f"actions={format_actions(rule.actions, rule.match)}",
    )
    return ",".join(filter(None, terms))
