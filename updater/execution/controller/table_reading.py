"""Reading whole tables, which come in parts.

Ports, groups, meters and flows each have a request and an xid of their own, since a switch may
answer them in any order. A table is handed on only when all its parts are in. Where the
controller's copy is current, only the entries that have changed since are asked for.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from updater.execution.controller.table_copy import TableCopy
from updater.formats.ofctl.rules import format_rule
from updater.formats.ofctl.twins import merge_twins
from updater.network.configuration import Settings
from updater.network.messages import (
    FromSwitch,
    Monitor,
    Part,
    PortState,
    Refusal,
    TableReply,
    TableRequest,
    ToSwitch,
    requests_for,
)
from updater.network.rule import Rule, RuleKey

log = logging.getLogger(__name__)

READ_DEADLINE_SECONDS = 15.0
_IGNORED_SECONDS = 3.0
"""A switch that has listed its flows, and is silent about its groups for so long, has none."""
_MAX_ROUNDS = 3
_BESIDE_FLOWS = (Part.PORTS, Part.GROUPS, Part.METERS)


@dataclass(eq=False)
class _Round:
    """One batch of requests to one switch."""

    name: str
    dpid: int
    is_whole: bool
    monitor: object | None
    changed: dict[RuleKey, object]
    number: int
    awaited: dict[int, Part | None] = field(default_factory=dict)
    replies: list[TableReply] = field(default_factory=list)


class Reading:
    """Each switch ends up in `tables` with all its rules, or in `problems`.

    `copies` are brought up to date. With `is_whole` they spare no listing, so `packets` is filled.
    """

    def __init__(
        self,
        dpids: Mapping[str, int],
        connected: Container[int],
        xids: Iterator[int],
        now: float,
        settings: Settings | None = None,
        copies: Mapping[int, TableCopy] | None = None,
        is_whole: bool = False,
    ) -> None:
        self._settings = settings or Settings()
        self._xids = xids
        self._copies = {dpid: (copies or {}).get(dpid) or TableCopy() for dpid in dpids.values()}
        self._monitors = copies is not None
        self.ports: dict[str, list[PortState]] = defaultdict(list)
        self.absent: list[str] = []
        self.deadline = now + READ_DEADLINE_SECONDS
        self.tables: dict[str, list[Rule]] = {}
        self.versions: dict[str, str] = {}
        self.packets: dict[str, list[int]] = defaultdict(list)
        """The counter of each rule in `tables`."""
        self.holding: set[str] = set()
        """The switches that have sub-rules or redirects."""
        self.problems: dict[str, str] = {}
        self.remarks: list[str] = []
        self.requests: list[tuple[int, ToSwitch]] = []
        """For the owner to send. More may follow any reply."""
        self._rounds: dict[int, _Round] = {}
        self._monitor_xids: dict[int, int] = {}
        for name, dpid in dpids.items():
            if dpid in connected:
                self._ask(name, dpid, is_whole)
            else:
                self.problems[name] = f"{name} (dpid {dpid:#x}) is not connected"
                self.absent.append(name)

    def _ask(self, name: str, dpid: int, is_whole: bool, number: int = 1) -> None:
        copy = self._copies[dpid]
        is_whole = is_whole or not copy.is_current or number > _MAX_ROUNDS
        may_monitor = self._monitors and copy.has_monitor is not False
        if is_whole and may_monitor and copy.monitor is None:
            copy.monitor, self._monitor_xids[dpid] = object(), next(self._xids)
            self.requests.append((dpid, Monitor(self._monitor_xids[dpid])))
        requests = [
            TableRequest(0, part=x) for x in (*_BESIDE_FLOWS, *[Part.ENTRIES] * may_monitor)
        ]
        requests += [TableRequest(0, part=Part.FLOWS)] if is_whole else requests_for(copy.changed)
        asked = self._rounds[dpid] = _Round(
            name, dpid, is_whole, copy.monitor, dict(copy.changed), number
        )
        log.debug("%s: reading %s entries", name, "all" if is_whole else len(copy.changed))
        for request in requests:
            asked.awaited[xid := next(self._xids)] = request.part
            self.requests.append((dpid, replace(request, xid=xid)))

    def is_over(self, now: float) -> bool:
        """Whether every switch has been read, or given up."""
        for asked in list(self._rounds.values()) if now >= self.deadline else ():
            if self._is_only_ignoring(asked):
                self._conclude(asked)
            else:
                self._fail(asked, f"did not list its rules within {READ_DEADLINE_SECONDS:g} s")
        return not self._rounds

    @staticmethod
    def _is_only_ignoring(asked: _Round) -> bool:
        is_listed = asked.is_whole and Part.FLOWS not in asked.awaited.values()
        return is_listed and not any(reply.xid in asked.awaited for reply in asked.replies)

    def disconnected(self, dpid: int) -> None:
        """What the switch has listed so far counts for nothing."""
        if asked := self._rounds.get(dpid):
            self.absent.append(asked.name)
            self._fail(asked, "disconnected while its rules were read")

    def receive(self, dpid: int, part: FromSwitch, now: float) -> None:
        """Take a message, which may be for someone else."""
        if isinstance(part, Refusal) and self._monitor_xids.get(dpid) == part.xid:
            self._copies[dpid].monitor, self._copies[dpid].has_monitor = None, False
        asked = self._rounds.get(dpid)
        if not (isinstance(part, TableReply | Refusal) and asked and part.xid in asked.awaited):
            return
        if isinstance(part, TableReply):
            asked.replies.append(part)
            if part.part is None and not part.more:
                asked.awaited.clear()
            elif part.is_last:
                del asked.awaited[part.xid]
        elif asked.awaited.pop(part.xid) is Part.FLOWS:
            if asked.is_whole:
                self._fail(asked, f"refused to list its rules: {part.reason}")
            else:
                self._ask(asked.name, dpid, True)
            return
        if not asked.awaited:
            self._conclude(asked)
        is_ignored = all(map(self._is_only_ignoring, self._rounds.values()))
        self.deadline = now + (_IGNORED_SECONDS if is_ignored else READ_DEADLINE_SECONDS)

    def _conclude(self, asked: _Round) -> None:
        name, copy, replies = asked.name, self._copies[asked.dpid], asked.replies
        listed = [rule for reply in replies for rule in reply.rules]
        found = {rule.key: rule for rule in listed}
        entries = sum(count for reply in replies for _, count in reply.entries)
        is_plain = not any(reply.unreadable or reply.transient for reply in replies)
        numbered = {x.key for reply in replies if reply.part is not Part.FLOWS for x in reply.rules}
        if asked.is_whole:
            copy.listed_under = None
            if problem := self._unreadable(name, replies):
                self._fail(asked, problem)
                return
            self.packets[name] = [count for reply in replies for count in reply.packets]
            if len(found) < len(listed):
                listed, is_plain = self._without_twins(name, replies), False
                found = {rule.key: rule for rule in listed}
            copy.replace(found)
            copy.listed_under = asked.monitor if is_plain else None
            copy.unlisted = entries - len(found) + len(numbered)
            self.holding.update(name for reply in replies if reply.transient)
        else:
            copy.amend({key: found.get(key) for key in (*asked.changed, *copy.numbered, *numbered)})
        copy.numbered = numbered
        copy.changed = {k: at for k, at in copy.changed.items() if asked.changed.get(k) is not at}
        if not asked.is_whole:
            adds_up = copy.unlisted == entries - len(copy.rules) + len(numbered)
            is_sound = is_plain and copy.is_current and not _has_twins(replies)
            if copy.changed or not (is_sound and adds_up):
                self._ask(name, asked.dpid, not (is_sound and copy.changed), asked.number + 1)
                return
        self.tables[name] = listed if asked.is_whole else list(copy.rules.values())
        self.versions[name] = copy.version
        self.ports[name] = [port for reply in replies for port in reply.ports]
        del self._rounds[asked.dpid]

    def _unreadable(self, name: str, replies: list[TableReply]) -> str:
        for reply in replies:
            for cause, owner in zip_longest(reply.unreadable, reply.owners):
                if not (owner and self._settings.leaves_alone(*owner)):
                    advice = "List its table or cookie under unmanaged_tables or unmanaged_cookies"
                    return f"has a rule that Cutover cannot read ({cause}). {advice}"
                self.remarks.append(
                    f"{name} has another owner's rule that cannot be read ({cause}), so neither "
                    "the plan nor its verification knows what that rule does."
                )
        return ""

    def _without_twins(self, name: str, replies: list[TableReply]) -> list[Rule]:
        """Entries with one key become one rule, which no configuration has unless they agree."""
        rules = merge_twins(rule for reply in replies for rule in reply.rules)
        times, counts = Counter[RuleKey](), Counter[RuleKey]()
        for reply in replies:
            for rule, packets in zip_longest(reply.rules, reply.packets):
                times[rule.key] += 1
                counts[rule.key] += packets or 0
        self.packets[name] = [counts[rule.key] for rule in rules]
        self.remarks += (
            f"{name} lists {times[rule.key]} entries with one match and priority, as if some were "
            f"added over another version of OpenFlow: {format_rule(rule)}"
            for rule in rules
            if times[rule.key] > 1
        )
        return rules

    def _fail(self, asked: _Round, problem: str) -> None:
        del self._rounds[asked.dpid]
        self.problems[asked.name] = f"{asked.name} {problem}"


def _has_twins(replies: list[TableReply]) -> bool:
    listed = [(reply.xid, rule.key) for reply in replies for rule in reply.rules]
    return len(set(listed)) < len(listed)
