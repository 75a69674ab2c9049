"""add-flow, mod-flows and del-flows.

A loose command takes every rule whose match is at least as narrow as its own, whatever the
priority; a strict one takes the rule with its very match and priority. `mod-flows` differs between
versions of OpenFlow, and ovs-ofctl speaks 1.0 unless it is told otherwise:

|                                | 1.0                       | 1.1     | 1.2 and later |
|--------------------------------|---------------------------|---------|---------------|
| Without `table`                | every table               | table 0 | table 0       |
| The cookie of a modified rule  | the given one, or else 0  | stays   | stays         |
| When no rule fits              | adds one                  | adds    | nothing       |

With a cookie mask it never adds, and changes the cookie only if a second one is given.
"""

import re
from dataclasses import dataclass, replace

from updater.formats.errors import BadValueError
from updater.formats.importers.listing import Command
from updater.formats.ofctl.rules import parse_rule
from updater.formats.patching.table import PatchedTable, key_of
from updater.formats.values import parse_number, parse_port
from updater.network import extensions as nx
from updater.network.actions import Action, Goto, Group, Output, ReservedPort, every_action
from updater.network.rule import Rule

_ACTIONS = re.compile(r"(?:^|[\s,])actions?\s*=", re.IGNORECASE)
_SELECTING = re.compile(
    r"(?<![^\s,])(cookie|table|out_port|out_group)\s*[=:]\s*([^\s,]*)", re.IGNORECASE
)
_ONLY_FOR_ADDING = re.compile(r"(?<![^\s,])(idle_timeout|hard_timeout|importance)\b", re.I)
_PRIORITY = re.compile(r"(?<![^\s,])priority\b", re.IGNORECASE)
_ALL_ONES = 2**64 - 1


@dataclass
class FlowMod:
    """The text of a mod-flows or del-flows command."""

    rule: Rule
    text: str
    table: int | None = None
    cookie: int = 0
    cookie_mask: int = 0
    new_cookie: int | None = None
    out_port: int | None = None
    out_group: int | None = None

    def fits(self, rule: Rule) -> bool:
        """Tell whether the rule passes all filters but the match and the priority."""
        if not rule.is_flow or self.table not in (None, rule.table):
            return False
        if (rule.cookie ^ self.cookie) & self.cookie_mask:
            return False
        if self.out_group is not None and Group(self.out_group) not in every_action(rule.actions):
            return False
        return self.out_port is None or any(
            _port_of(action) == self.out_port for action in every_action(rule.actions)
        )


def _port_of(action: Action) -> int | None:
    if isinstance(action, nx.Controller):
        return ReservedPort.CONTROLLER.value
    return action.port if isinstance(action, Output) else None


def _bits(text: str, what: str) -> int:
    return _ALL_ONES if text == "-1" else parse_number(text, what, _ALL_ONES)


def _out_port(text: str) -> int | None:
    if text.upper() in ReservedPort.__members__:
        return ReservedPort[text.upper()].value
    return None if text.upper() in ("ANY", "NONE") else parse_port(text)


def parse_flow_mod(text: str, file: str, line: int) -> FlowMod:
    """Read a match with its filters, and the actions if there are any. Raises BadValueError."""
    head, *actions = _ACTIONS.split(text, maxsplit=1)
    rule = parse_rule(f"{_SELECTING.sub('', head)},actions={''.join(actions)}", file, line)
    mod = FlowMod(rule, text)
    for name, value in _SELECTING.findall(head):
        match name.lower():
            case "cookie" if "/" in value:
                cookie, _, mask = value.partition("/")
                mod.cookie, mod.cookie_mask = _bits(cookie, "cookie"), _bits(mask, "its mask")
            case "cookie":
                mod.new_cookie = _bits(value, "cookie")
            case "table":
                table = parse_number(value, "table", 255)
                mod.table = None if table == 255 else table
            case "out_port":
                mod.out_port = _out_port(value)
            case "out_group":
                mod.out_group = parse_number(value, "out_group", 2**32 - 1)
    return mod


def _selected(table: PatchedTable, mod: FlowMod, is_strict: bool) -> list[Rule]:
    match, priority = mod.rule.match, mod.rule.priority
    if is_strict and mod.table is not None:
        found = table.get((mod.table, priority, match))
        return [found] if found and mod.fits(found) else []
    near = table.overlapping(match)
    if is_strict:
        return [r for r in near if r.match == match and r.priority == priority and mod.fits(r)]
    return [rule for rule in near if match.covers(rule.match) and mod.fits(rule)]


def add_flow(table: PatchedTable, rule: Rule, text: str) -> None:
    """Add a rule, in place of any with the same table, priority and match."""
    if "check_overlap" in text:
        for other in table.overlapping(rule.match):
            if key_of(other)[:2] == key_of(rule)[:2] and other.match != rule.match:
                raise BadValueError("check_overlap: the rule overlaps another of its priority")
    table.put(rule)


def delete_flows(table: PatchedTable, mod: FlowMod, command: Command) -> int:
    """Delete the rules that fit, and return how many they were."""
    if _ACTIONS.search(mod.text) or _ONLY_FOR_ADDING.search(mod.text):
        raise BadValueError("del-flows takes a match, and no actions or timeouts")
    if _PRIORITY.search(mod.text) and not command.is_strict:
        raise BadValueError("del-flows takes a priority only with --strict")
    if mod.new_cookie is not None:
        raise BadValueError(f"to delete by cookie, give a mask: cookie={mod.new_cookie:#x}/-1")
    rules = _selected(table, mod, command.is_strict)
    table.remove(rules)
    return len(rules)


def modify_flows(table: PatchedTable, mod: FlowMod, command: Command) -> int:
    """Give the rules that fit new actions, and return how many were changed or added."""
    if not _ACTIONS.search(mod.text):
        raise BadValueError("the rule has no actions=; to drop packets, write actions=drop")
    if mod.out_port is not None or mod.out_group is not None:
        raise BadValueError("out_port and out_group are for del-flows, not for mod-flows")
    given, cookie = mod.rule, None
    if command.version > 10:
        mod = replace(mod, table=mod.table or 0)
    else:
        cookie = mod.new_cookie if mod.cookie_mask else mod.new_cookie or 0
    rules = [
        replace(rule, actions=given.actions, file=given.file, line=given.line)
        for rule in _selected(table, mod, command.is_strict)
    ]
    if not rules and command.version < 12 and not mod.cookie_mask:
        rules = [replace(given, table=mod.table or 0)]
    for rule in rules:
        if any(isinstance(a, Goto) and a.table <= rule.table for a in given.actions):
            raise BadValueError(f"goto_table must lead to a later table than {rule.table}")
        table.put(rule if cookie is None else replace(rule, cookie=cookie))
    return len(rules)
