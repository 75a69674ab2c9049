"""Edits made on the switches' rule tables, collected until they become one patch.

An edit remembers the rule as its author saw it. If the configuration has another there by the time
of planning, the edit is refused, so that nobody overwrites a rule that they have not seen.
"""

import shlex
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from updater.formats.errors import BadValueError, unknown
from updater.formats.ofctl.matches import format_match
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.configuration import Configuration
from updater.network.rule import GROUP_TABLE, Rule

MAX_EDITS = 200


class Edit(NamedTuple):
    """Without `old` it adds a rule, and without `new` it deletes one."""

    switch: str
    old: str
    new: str


def _canonical(text: str) -> str:
    return format_rule(parse_rule(text)) if text.strip() else ""


def with_edit(edits: Sequence[Edit], asked: Edit, network: Configuration) -> list[Edit]:
    """A second edit of a rule takes the place of the first. Raises BadValueError."""
    edit = Edit(asked.switch, _canonical(asked.old), _canonical(asked.new))
    if edit.old == edit.new:
        raise BadValueError("that changes nothing" if edit.old else "type a rule")
    others = [x for x in edits if not (edit.old and x[:2] == edit[:2])]
    if len(others) >= MAX_EDITS:
        raise BadValueError(f"{MAX_EDITS} edits are collected already; preview them first")
    if problems := list(obstacles([*others, edit], network, first=len(others))):
        raise BadValueError(*problems)
    return [*others, edit]


def obstacles(edits: Sequence[Edit], network: Configuration, first: int = 0) -> Iterator[str]:
    """Why the edits from number `first` on do not fit the configuration as it is now."""
    tables = {x.switch: {r.key: r for r in network.rules.get(x.switch, ())} for x in edits}
    for number, (switch, old, new) in enumerate(edits):
        table, problems = tables[switch], []
        if switch not in network.topology.switches:
            problems.append(unknown("switch", switch, network.topology.switches))
        elif old and (present := table.pop(parse_rule(old).key, None)) != parse_rule(old):
            now = format_rule(present) if present else "no such rule"
            problems.append(f"you edited {old} on {switch}, but the configuration now has {now}")
        if rule := parse_rule(new) if new else None:
            if rule.key in table:
                problems.append(f"{new} would overwrite {format_rule(table[rule.key])} on {switch}")
            table[rule.key] = rule
        yield from problems if number >= first else ()


def _deletion(rule: Rule) -> tuple[str, str]:
    if rule.is_flow:
        key = f"table={rule.table},priority={rule.priority},{format_match(rule.match)}"
        return "--strict del-flows", key.rstrip(",")
    verb = "del-groups" if rule.table == GROUP_TABLE else "del-meter"
    return verb, format_rule(rule).partition(",")[0]


def _commands(edit: Edit) -> Iterator[tuple[str, str]]:
    old, new = (parse_rule(text) if text else None for text in edit[1:])
    is_in_place = bool(old and new and old.key == new.key)
    if old and not is_in_place:
        yield _deletion(old)
    if new and new.is_flow:
        yield "add-flow", edit.new
    elif new:
        subject = "group" if new.table == GROUP_TABLE else "meter"
        yield f"{'mod' if is_in_place else 'add'}-{subject}", edit.new


def as_script(edits: Sequence[Edit]) -> str:
    """The ovs-ofctl commands that make these edits."""
    return "".join(
        f"ovs-ofctl -O OpenFlow13 {verb} {shlex.quote(edit.switch)} {shlex.quote(argument)}\n"
        for edit in edits
        for verb, argument in _commands(edit)
    )
