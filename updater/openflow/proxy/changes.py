"""One switch's changes that go by way of the ack engine, and the table that probes rest on."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass

from updater.acks.probing.marks import is_standing
from updater.acks.proxy_engine import StandingAcks
from updater.acks.states import AckState, Change, Report
from updater.network.match import ANY
from updater.network.rule import MAX_PRIORITY, Rule, RuleKey
from updater.openflow.proxy.dialect import MALFORMED, Dialect, Kind, TableCommand, Verb
from updater.openflow.proxy.following import Effect, FollowedTable, selects
from updater.openflow.proxy.hiding import OwnRuleFilter

_MAX_OPEN = 8192

Commands = Sequence[TableCommand | None]
"""What one message does. None stands for a command that cannot be read."""


@dataclass(slots=True)
class Pending:
    """A change that the engine has not reported on."""

    data: bytes
    """As the controller sent it, but for a flag."""
    change: Change
    is_foreign: bool = False
    before: Rule | None = None
    command: TableCommand | None = None
    is_wipe: bool = False
    """Whether it may take probe rules with it."""
    contents: list[bytes] | None = None
    """The messages of the bundle that it commits."""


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
        self.switch, self.acks, self.followed = switch, acks, followed
        self.dialect, self.own_rules = dialect, own_rules
        self.open: dict[int, Pending] = {}
        """By number, oldest first."""
        self.unsent: dict[int, Pending] = {}
        """By the identity of the rule under which the acks will send them."""
        self.latest = 0
        self.is_attached = True
        """If not, the engine neither probes this switch nor sends or catches probes by it."""
        self._numbers, self._open_next_door = numbers, open_next_door
        self._last_read: tuple[bytes, TableCommand | None] = b"", None
        self._alone: int | None = None
        self._probing_next_door: set[int] | None = None

    def are_over_up_to(self, number: int) -> bool:
        """Whether no change with this number or a lower one is open."""
        return next(iter(self.open), number + 1) > number

    def read(self, data: bytes) -> TableCommand | None:
        """The command, or None if it cannot be read."""
        # A change that must wait is offered again and again.
        if data is not self._last_read[0]:
            try:
                command = self.dialect.command(data) if data[1] in self.dialect.changes else None
            except MALFORMED:
                command = None
            self._last_read = data, command
        return self._last_read[1]

    def admit(self, data: bytes, now: float, contents: list[bytes] | None = None) -> bool:
        """Returns whether it was taken. If not, it must be offered again."""
        if self._alone is not None or len(self.open) >= _MAX_OPEN:
            return False
        for rule in self.followed.expired(now - self.acks.setup.settings.lag_seconds):
            self.acks.take_note(self.switch, rule, True)
        command = self.read(data)
        effects = self.followed.effects(command) if command else []
        is_wipe = self.is_wipe([command] if contents is None else list(map(self.read, contents)))
        goes_alone = is_wipe or command is None or len(effects) > 1
        if goes_alone and (self.open or (is_wipe and not self.may_lose_probe_rules())):
            return False
        self.latest = number = next(self._numbers)
        is_blind = goes_alone or not effects or not self.followed.is_whole
        rule, delete = (Rule(ANY), False) if is_blind else effects[0]
        # Each change has a rule of its own, by which it is known when it is sent.
        change = Change(
            number, self.switch, copy(rule) if delete else rule, delete, is_blind=is_blind
        )
        is_foreign = self.dialect.kind(data) is not Kind.CHANGE
        before = None if is_blind else self.followed.table.get(rule.key)
        self.open[number] = self.unsent[id(change.rule)] = Pending(
            self.watching(data, command), change, is_foreign, before, command, is_wipe, contents
        )
        if goes_alone:
            self._alone = number
        else:
            self._apply(command, effects, is_blind, now)
        self.acks.submit(change)
        return True

    def is_wipe(self, commands: Commands) -> bool:
        """Whether they may delete or overwrite a probe rule."""
        own = self.acks.probe_rules(self.switch)
        return any(
            command is None or (self._may_hit(command) and any(selects(command, x) for x in own))
            for command in commands
        )

    @staticmethod
    def _may_hit(command: TableCommand) -> bool:
        rule = command.rule
        return command.verb is not Verb.ADD or not (
            rule.priority < MAX_PRIORITY or is_standing(rule)
        )

    def may_lose_probe_rules(self) -> bool:
        """Whether the neighbours' probes that they catch have ended. Asking stops new ones."""
        if self._probing_next_door is None:
            self.acks.stop_catching(self.switch)
            self._probing_next_door = self._open_next_door()
        self._probing_next_door &= self._open_next_door()
        if self._probing_next_door:
            return False
        self._probing_next_door = None
        return True

    def watching(self, data: bytes, command: TableCommand | None) -> bytes:
        """Only the switch can say when a rule has idled out, so it is asked to."""
        if command is None or command.verb is not Verb.ADD:
            return data
        rule, at = command.rule, self.dialect.flags_at + 1
        if not rule.idle_seconds or rule.flags & 1:
            if self.own_rules.watched:
                self.own_rules.watched.discard(rule.key)
            return data
        self.own_rules.watched.add(rule.key)
        return data[:at] + bytes([data[at] | 1]) + data[at + 1 :]

    def follow(self, data: bytes, now: float) -> list[Effect]:
        """Bring the tables up to date with a change that was not probed, and return its effects."""
        command = self.read(data)
        effects = self.followed.effects(command) if command else []
        self._apply(command, effects, self.is_attached, now)
        return effects

    def _apply(
        self, command: TableCommand | None, effects: list[Effect], tells_engine: bool, now: float
    ) -> None:
        if command is None:
            self.followed.is_whole = False
            return
        for effect in effects:
            rule, delete = effect
            self.followed.apply(effect, now, command.verb is Verb.ADD)
            if tells_engine:
                self.acks.take_note(self.switch, rule, delete)
            if is_standing(rule):
                (self.own_rules.theirs.discard if delete else self.own_rules.theirs.add)(rule.key)
        if command.verb is Verb.DELETE and command.in_every_table and not command.rule.match.mask:
            is_filtered = command.cookie_mask or command.out_port or command.out_group is not None
            self.followed.is_whole |= not is_filtered

    def removed(self, key: RuleKey, now: float) -> None:
        """A rule has timed out, unless it is being added again."""
        rule = self.followed.table.get(key)
        if rule and rule.expires and not any(x.change.rule.key == key for x in self.open.values()):
            self.followed.apply((rule, True), now)
            if self.is_attached:
                self.acks.take_note(self.switch, rule, True)

    def conclude(self, report: Report, now: float) -> Pending | None:
        """End the change that the report is about, if it is one of these."""
        if report.state is AckState.SENT or (pending := self.open.pop(report.id, None)) is None:
            return None
        change, is_refused = pending.change, report.state is AckState.REFUSED
        self.unsent.pop(id(change.rule), None)
        if self._alone == report.id:
            self._alone = None
            messages = [pending.data] if pending.contents is None else pending.contents
            for data in () if is_refused else messages:
                self.follow(data, now)
            if pending.is_wipe:
                self.restore(list(map(self.read, messages)), now)
        elif is_refused and not change.is_blind and (change.delete or self._has(change.rule)):
            self.followed.apply((pending.before or change.rule, not pending.before), now, False)
        return pending

    def _has(self, rule: Rule) -> bool:
        return self.followed.table.get(rule.key) is rule

    def restore(self, wipes: Commands, now: float) -> None:
        """Put the probe rules back. The wipes are in effect by now, so they cannot overtake."""
        kept = [
            rule
            for rule in self.acks.probe_rules(self.switch)
            if all(command and not selects(command, rule) for command in wipes)
        ]
        self.acks.attach(self.switch, [*self.followed.table, *kept], now)

    def detach(self) -> list[tuple[Pending, bool]]:
        """Leave the engine. Returns the open changes, each with whether it was sent."""
        left = [(each, id(each.change.rule) not in self.unsent) for each in self.open.values()]
        self.open.clear()
        self.unsent.clear()
        self._alone = None
        if self.is_attached:
            self.is_attached = False
            self.acks.detach(self.switch)
        return left
