"""A switch's rules, as the controller's commands leave them."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from updater.network.actions import (
    TO_TABLE,
    Action,
    Group,
    Output,
    Resubmit,
    beyond_plain,
    every_action,
)
from updater.network.rule import FlowTable, Rule, RuleKey
from updater.openflow.proxy.dialect import TableCommand, Verb

Effect = tuple[Rule, bool]
"""A rule, and whether it is deleted."""


def selects(command: TableCommand, rule: Rule) -> bool:
    """Whether the command overwrites, modifies or deletes this rule."""
    asked = command.rule
    if asked.table != rule.table and not (command.in_every_table and rule.is_flow):
        return False
    if command.verb in (Verb.MODIFY, Verb.DELETE):
        is_named = asked.match.covers(rule.match)
    else:
        is_named = (asked.priority, asked.match) == (rule.priority, rule.match)
    if command.verb is Verb.ADD or not is_named:
        return is_named
    actions = list(every_action(rule.actions))
    ports = [None, *(action.port for action in actions if isinstance(action, Output))]
    groups = [None, *(action.id for action in actions if isinstance(action, Group))]
    has_cookie = not (asked.cookie ^ rule.cookie) & command.cookie_mask
    return has_cookie and command.out_port in ports and command.out_group in groups


def _may_resubmit(action: Action) -> bool:
    return any(isinstance(each, Resubmit) or beyond_plain(each) for each in every_action([action]))


class FollowedTable:
    """The rules of one switch, with their hard timeouts."""

    def __init__(self, rules: Iterable[Rule], is_whole: bool, now: float) -> None:
        self.table = FlowTable()
        self.is_whole = is_whole
        """If not, the switch may have a rule whose match could not be read."""
        self.revisits_tables = False
        """Whether any rule so far could take a packet through one table twice."""
        self._tables: set[int] = set()
        self._expiries: list[tuple[float, int, RuleKey]] = []
        self._expires_at: dict[RuleKey, float] = {}
        self._numbers = count()
        for rule in rules:
            self.apply((rule, False), now)

    def _selected(self, command: TableCommand) -> list[Rule]:
        tables = sorted(self._tables) if command.in_every_table else [command.rule.table]
        if command.verb in (Verb.MODIFY_STRICT, Verb.DELETE_STRICT):
            found = (self.table.get(command.rule.key._replace(table=table)) for table in tables)
        else:
            found = (
                x for table in tables for x in self.table.overlapping(command.rule.match, table)
            )
        return [rule for rule in found if rule and selects(command, rule)]

    def effects(self, command: TableCommand) -> list[Effect]:
        """What the command would do to the rules as they are."""
        if command.verb is Verb.ADD:
            return [(command.rule, False)]
        selected = self._selected(command)
        if command.verb < Verb.DELETE:
            if command.adds_if_absent and not selected:
                return [(command.rule, False)]
            return [(replace(rule, actions=command.rule.actions), False) for rule in selected]
        # The flow entries that use a group or a meter go with it.
        if keys := {rule.key for rule in selected if not rule.is_flow}:
            selected += (x for x in self.table if x.is_flow and not keys.isdisjoint(x.needs()))
        return [(rule, True) for rule in selected]

    def apply(self, effect: Effect, now: float, restarts: bool = True) -> None:
        """A modification leaves a rule's timers running, and an addition `restarts` them."""
        rule, delete = effect
        if self._expires_at and (delete or restarts):
            self._expires_at.pop(rule.key, None)
        if delete:
            self.table.discard(rule.key)
            return
        self.table.put(rule)
        self._tables.add(rule.table)
        for action in rule.actions:
            if type(action) is not Output or action.port == TO_TABLE:
                self.revisits_tables |= _may_resubmit(action)
        if rule.hard_seconds and rule.key not in self._expires_at:
            at = self._expires_at[rule.key] = now + rule.hard_seconds
            heapq.heappush(self._expiries, (at, next(self._numbers), rule.key))

    def expired(self, before: float) -> Iterator[Rule]:
        """Remove and hand out the rules whose hard timeout had passed by then."""
        while self._expiries and self._expiries[0][0] <= before:
            at, _, key = heapq.heappop(self._expiries)
            if self._expires_at.get(key) == at and (rule := self.table.get(key)):
                self.apply((rule, True), before)
                yield rule
