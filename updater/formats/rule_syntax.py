"""Whole rules in ovs-ofctl syntax, in and out."""

import re
from functools import lru_cache

from updater.formats.action_syntax import actions_from_terms, format_actions
from updater.formats.errors import BadValueError
from updater.formats.match_syntax import KIND_BITS, format_match, match_from_terms, split_terms
from updater.formats.values import parse_number
from updater.network.actions import Action
from updater.network.match import Match
from updater.network.rule import MAX_PRIORITY, Rule

_ATTRIBUTES = {"priority": MAX_PRIORITY, "cookie": 2**64 - 1, "table": 254}
_NAMES = tuple(_ATTRIBUTES)
_ACTIONS = re.compile(r"(?:^|[\s,])actions?\s*=", re.IGNORECASE)


@lru_cache(maxsize=4096)
def _attribute(term: str) -> int:
    name, _, value = term.partition("=")
    return parse_number(value, name, _ATTRIBUTES[name])


@lru_cache(maxsize=4096)
def _actions(text: str, value: int, mask: int | None) -> tuple[Action, ...]:
    # Arguments in brackets belong to unsupported actions, which are reported by name alone.
    terms = split_terms(re.sub(r"\(.*\)", "()", text))
    return actions_from_terms(terms, None if mask is None else Match(value, mask))


def parse_rule(text: str) -> Rule:
    """Raises BadValueError with everything that is wrong."""
    causes = []
    head, found, tail = text.partition(",actions=")
    if not found or "action" in head.lower():
        head, *rest = _ACTIONS.split(text, maxsplit=1)
        tail = "".join(rest)
        if not rest:
            causes.append("the rule has no actions=; to drop packets, write actions=drop")
    attributes: dict[str, int] = {}
    match_terms = []
    for term in split_terms(head):
        if not term.startswith(_NAMES) or (name := term.partition("=")[0]) not in _ATTRIBUTES:
            match_terms.append(term)
        elif name in attributes:
            causes.append(f"{name} is given twice")
        else:
            try:
                attributes[name] = _attribute(term)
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
        kind = (0, None) if match is None else (match[0] & KIND_BITS, match[1] & KIND_BITS)
        actions = _actions(tail, *kind)
    except BadValueError as error:
        causes += error.causes
    if causes or match is None:
        raise BadValueError(*causes)
    return Rule(match, actions, **attributes)


@lru_cache(maxsize=4096)
def _format_actions(actions: tuple[Action, ...], kind: int) -> str:
    return f"actions={format_actions(actions, Match(kind, KIND_BITS))}"


def format_rule(rule: Rule) -> str:
    """The canonical spelling: two rules are equal exactly when they print the same."""
    cookie = f"cookie=0x{rule.cookie:x}," if rule.cookie else ""
    table = f"table={rule.table}," if rule.table else ""
    match = format_match(rule.match)
    actions = _format_actions(rule.actions, rule.match.value & KIND_BITS)
    return f"{cookie}{table}priority={rule.priority},{match}{',' if match else ''}{actions}"
