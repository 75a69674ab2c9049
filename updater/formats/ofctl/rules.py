"""Whole rules in ovs-ofctl syntax, in and out."""

import re
from dataclasses import replace
from functools import lru_cache

from updater.formats.errors import BadValueError
from updater.formats.ofctl.actions import actions_from_terms, format_actions, split_actions
from updater.formats.ofctl.groups import format_numbered, parse_group, parse_meter
from updater.formats.ofctl.matches import KIND_BITS, format_match, match_from_terms, split_terms
from updater.formats.values import parse_number
from updater.network.actions import Action, Goto
from updater.network.match import Match
from updater.network.rule import DEFAULT_PRIORITY, LAST_TABLE, MAX_PRIORITY, Rule

FLAGS = {"send_flow_rem": 1, "no_packet_counts": 8, "no_byte_counts": 16}
_ATTRIBUTES = {
    **{"priority": MAX_PRIORITY, "cookie": 2**64 - 1, "table": LAST_TABLE},
    **{"idle_timeout": 0xFFFF, "hard_timeout": 0xFFFF},
}
# These two say how a rule is added, and nothing of what it is.
_ALL_FLAGS = FLAGS | {"reset_counts": 0, "check_overlap": 0}
_NAMES = (*_ATTRIBUTES, *_ALL_FLAGS)
_NUMBERED = re.compile(r"\s*(?:(group_id)|meter)\s*=", re.IGNORECASE)
_ACTIONS = re.compile(r"(?:^|[\s,])actions?\s*=", re.IGNORECASE)


@lru_cache(maxsize=4096)
def _attribute(term: str) -> int:
    name, _, value = term.partition("=")
    return parse_number(value, name, _ATTRIBUTES[name])


@lru_cache(maxsize=4096)
def _actions(text: str, value: int, mask: int | None) -> tuple[Action, ...]:
    return actions_from_terms(split_actions(text), None if mask is None else Match(value, mask))


def parse_rule(text: str, file: str = "", line: int = 0) -> Rule:
    """A flow entry, a group or a meter. Raises BadValueError with everything that is wrong."""
    if numbered := _NUMBERED.match(text):
        return replace((parse_group if numbered[1] else parse_meter)(text), file=file, line=line)
    causes = []
    flags = 0
    head, found, tail = text.partition(",actions=")
    if not found or "action" in head.lower():
        head, *rest = _ACTIONS.split(text, maxsplit=1)
        tail = "".join(rest)
        if not rest:
            causes.append("the rule has no actions=; to drop packets, write actions=drop")
    attributes: dict[str, int] = {}
    match_terms = []
    for term in split_terms(head):
        if not term.startswith(_NAMES):
            match_terms.append(term)
        elif term in _ALL_FLAGS:
            flags |= _ALL_FLAGS[term]
        elif (name := term.partition("=")[0]) not in _ATTRIBUTES:
            match_terms.append(term)
        elif name in attributes:
            causes.append(f"{name} is given twice")
        else:
            try:
                attributes[name] = _attribute(term)
            except BadValueError as error:
                causes += error.causes
    given = attributes.get

    match = None
    try:
        match = match_from_terms(match_terms)
    except BadValueError as error:
        causes += error.causes
    try:
        kind = (0, None) if match is None else (match[0] & KIND_BITS, match[1] & KIND_BITS)
        actions = _actions(tail, *kind)
        if actions and type(last := actions[-1]) is Goto and last.table <= given("table", 0):
            causes.append("goto_table must lead to a later table")
    except BadValueError as error:
        causes += error.causes
    if causes or match is None:
        raise BadValueError(*causes)
    place = given("priority", DEFAULT_PRIORITY), given("cookie", 0), given("table", 0)
    times = given("idle_timeout", 0), given("hard_timeout", 0)
    return Rule(match, actions, *place, *times, flags, file, line)


@lru_cache(maxsize=4096)
def _format_actions(actions: tuple[Action, ...], kind: int) -> str:
    return f"actions={format_actions(actions, Match(kind, KIND_BITS))}"


def format_rule(rule: Rule) -> str:
    """The canonical spelling: but for flags, rules are equal when they print the same."""
    if rule.table > LAST_TABLE:
        return format_numbered(rule)
    cookie = f"cookie=0x{rule.cookie:x}," if rule.cookie else ""
    table = f"table={rule.table}," if rule.table else ""
    if rule.idle_seconds or rule.hard_seconds or rule.flags:
        times = {"idle_timeout": rule.idle_seconds, "hard_timeout": rule.hard_seconds}
        table += "".join(f"{name}={seconds}," for name, seconds in times.items() if seconds)
        table += "".join(f"{name}," for name, bit in FLAGS.items() if rule.flags & bit)
    match = format_match(rule.match)
    actions = _format_actions(rule.actions, rule.match.value & KIND_BITS)
    return f"{cookie}{table}priority={rule.priority},{match}{',' if match else ''}{actions}"
