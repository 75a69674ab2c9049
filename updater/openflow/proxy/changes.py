"""One switch's changes, from the controller's messages to their acks."""

import struct
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass

from updater.acks.probing.marks import is_standing
from updater.acks.proxy_engine import StandingAcks
from updater.acks.states import AckState, Change, Report
from updater.network.match import ANY
from updater.network.rule import MAX_PRIORITY, Rule, RuleKey
from updater.openflow.proxy.dialect import Dialect, Kind, TableCommand, Verb
from updater.openflow.proxy.following import Effect, FollowedTable, selects
from updater.openflow.proxy.hiding import OwnRuleFilter

_MAX_OPEN = 8192


@dataclass(slots=True)
class Pending:
    data: bytes
    """As the controller sent it, but for a flag."""
    change: Change
    is_foreign: bool = False
    before: Rule | None = None
    command: TableCommand | None = None
    is_wipe: bool = False
    """Whether it may take probe rules with it."""


class Changes:
    """A command with one known effect can be probed. One with several, or unknown ones, goes
    alone: while it is under way, no probe could tell what it shows."""

    def __init__(
        self,
        switch: str,
        acks: StandingAcks,
        followed: FollowedTable,
        dialect: Dialect,
        own_rules: OwnRuleFilter,
        numbers: Iterator[int],
        open_next_door: Callable[[], set[int]],
    ) -> None:
        self.switch, self.acks = switch, acks
        self.open: dict[int, Pending] = {}
        """By number, oldest first."""
        self.unsent: dict[int, Pending] = {}
        """By the identity of the rule under which the acks will send them."""
        self.latest = 0
        self._followed, self._dialect, self._own_rules = followed, dialect, own_rules
        self._numbers, self._open_next_door = numbers, open_next_door
        self._alone: int | None = None
        self._probing_next_door: set[int] | None = None

    def are_over_up_to(self, number: int) -> bool:
        return next(iter(self.open), number + 1) > number

    def _read(self, data: bytes) -> TableCommand | None:
        try:
            return self._dialect.command(data) if self._dialect.kind(data) is Kind.CHANGE else None
        except (ValueError, IndexError, struct.error):
            return None

    def admit(self, data: bytes, now: float) -> bool:
        """Returns whether it was taken. If not, it must be offered again."""
        if self._alone is not None or len(self.open) >= _MAX_OPEN:
            return False
        for rule in self._followed.expired(now - self.acks.setup.settings.lag_seconds):
            self.acks.take_note(self.switch, rule, True)
        command = self._read(data)
        effects = self._followed.effects(command) if command else []
        is_wipe = command is None or self._hits_probe_rules(command)
        goes_alone = is_wipe or len(effects) > 1
        if goes_alone and not self._is_clear(is_wipe):
            return False
        self.latest = number = next(self._numbers)
        is_blind = goes_alone or not effects or not self._followed.is_whole
        rule, delete = (Rule(ANY), False) if is_blind else effects[0]
        # Each change has a rule of its own, by which it is known when it is sent.
        change = Change(
            number, self.switch, copy(rule) if delete else rule, delete, is_blind=is_blind
        )
        pending = Pending(
            self._watching(data, command), change, self._dialect.kind(data) is not Kind.CHANGE
        )
        pending.before = None if is_blind else self._followed.table.get(rule.key)
        self.open[number] = self.unsent[id(change.rule)] = pending
        self._follow(command, effects, is_blind, now)
        if goes_alone:
            self._alone, pending.is_wipe, pending.command = number, is_wipe, command
        self.acks.submit(change)
        return True

    def _hits_probe_rules(self, command: TableCommand) -> bool:
        rule = command.rule
        if command.verb is Verb.ADD and (rule.priority < MAX_PRIORITY or is_standing(rule)):
            return False
        return any(selects(command, own) for own in self.acks.probe_rules(self.switch))

    def _is_clear(self, is_wipe: bool) -> bool:
        """Before probe rules go, the neighbours' probes that they catch must have ended."""
        if self.open or not is_wipe:
            return not self.open
        if self._probing_next_door is None:
            self.acks.stop_catching(self.switch)
            self._probing_next_door = self._open_next_door()
        self._probing_next_door &= self._open_next_door()
        if self._probing_next_door:
            return False
        self._probing_next_door = None
        return True

    def _watching(self, data: bytes, command: TableCommand | None) -> bytes:
        """Only the switch can say when a rule has idled out, so it is asked to."""
        if command is None or command.verb is not Verb.ADD:
            return data
        rule, at = command.rule, self._dialect.flags_at + 1
        if not rule.idle_seconds or rule.flags & 1:
            if self._own_rules.watched:
                self._own_rules.watched.discard(rule.key)
            return data
        self._own_rules.watched.add(rule.key)
        return data[:at] + bytes([data[at] | 1]) + data[at + 1 :]

    def _follow(
        self, command: TableCommand | None, effects: list[Effect], is_blind: bool, now: float
    ) -> None:
        for rule, delete in effects:
            self._followed.apply(
                (rule, delete), now, command is not None and command.verb is Verb.ADD
            )
            if is_blind:
                self.acks.take_note(self.switch, rule, delete)
            if is_standing(rule):
                (self._own_rules.theirs.discard if delete else self._own_rules.theirs.add)(rule.key)
        if command is None:
            self._followed.is_whole = False
        elif command.verb is Verb.DELETE and command.in_every_table and not command.rule.match.mask:
            is_filtered = command.cookie_mask or command.out_port or command.out_group is not None
            self._followed.is_whole |= not is_filtered

    def removed(self, key: RuleKey, now: float) -> None:
        """A rule has timed out, unless it is being added again."""
        rule = self._followed.table.get(key)
        if rule and rule.expires and not any(x.change.rule.key == key for x in self.open.values()):
            self._followed.apply((rule, True), now)
            self.acks.take_note(self.switch, rule, True)

    def conclude(self, report: Report, now: float) -> Pending | None:
        if report.state is AckState.SENT or (pending := self.open.pop(report.id, None)) is None:
            return None
        change = pending.change
        self.unsent.pop(id(change.rule), None)
        is_refused = report.state is AckState.REFUSED
        if is_refused and not change.is_blind:
            if change.delete or self._followed.table.get(change.rule.key) is change.rule:
                self._followed.apply(
                    (pending.before or change.rule, not pending.before), now, False
                )
        elif is_refused and self._alone == report.id and pending.command:
            self._followed.is_whole = False
        if self._alone == report.id:
            self._alone = None
            if pending.is_wipe:
                self._restore(pending.command, now)
        return pending

    def _restore(self, command: TableCommand | None, now: float) -> None:
        """The wipe is in effect by now, so it cannot overtake the new probe rules."""
        own = self.acks.probe_rules(self.switch)
        kept = [rule for rule in own if command and not selects(command, rule)]
        self.acks.attach(self.switch, [*self._followed.table, *kept], now)
