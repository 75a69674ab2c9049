"""Looking at the traffic that a per-flow update would move, before it is approved."""

import math
from collections import Counter
from dataclasses import replace

from updater.execution.commands import Observe, Observed
from updater.execution.controller.jobs import ConnectedSwitches, ReadJob
from updater.execution.controller.table_reading import Reading
from updater.execution.migration.sard import COPY_HEADERS
from updater.network.flows import flow_of
from updater.network.match import Match
from updater.network.messages import FlowMod, FromSwitch, PacketIn, Refusal, Sweep
from updater.network.rule import HIGHEST_HELPER, PROFILE_COOKIE, FlowTable, Rule, RuleKey

_MAX_INGRESSES = 64
_MAX_PACKETS = 30_000


def _serving(table: FlowTable, ingress: Match) -> Rule | None:
    return next((rule for rule in table.overlapping(ingress) if rule.match.covers(ingress)), None)


def copying_rule(table: FlowTable, ingress: Match) -> Rule | None:
    """A rule that copies the ingress rule's headers to the controller, and changes no packet's way.

    It stands right above the rule that serves the ingress rule, unless another is already there.
    """
    rule = _serving(table, ingress)
    if rule is None or rule.priority >= HIGHEST_HELPER:
        return None
    if any(other.priority == rule.priority + 1 for other in table.overlapping(ingress)):
        return None
    actions = (COPY_HEADERS, *rule.actions)
    return replace(
        rule, match=ingress, actions=actions, priority=rule.priority + 1, cookie=PROFILE_COOKIE
    )


def _counts(reading: Reading, switch: str) -> dict[RuleKey, int]:
    keys = (rule.key for rule in reading.tables[switch])
    return dict(zip(keys, reading.packets[switch], strict=False))


class CountJob(ReadJob):
    """Reads the counters twice."""

    def __init__(self, request: Observe, switches: ConnectedSwitches, now: float) -> None:
        super().__init__(request.dpids, switches, now)
        self._request = request
        self._first: Reading | None = None
        self._began_at = now

    @property
    def wake_at(self) -> float | None:
        return self._began_at + self._request.seconds if self.has_read else super().wake_at

    def advance(self, now: float) -> None:
        if self.has_read and not self._first and now >= self._began_at + self._request.seconds:
            self._first, self.has_read = self._reading, False
            self._reading = Reading(self._dpids, self._switches.connected, self._switches.xids, now)
            self.messages += self._reading.requests
        super().advance(now)

    def _begin(self, now: float) -> None:
        first, second = self._first, self._reading
        if first is None:
            self._began_at = now
            return
        rates = {}
        for name in first.tables.keys() & second.tables.keys():
            table = FlowTable(first.tables[name])
            before, after = _counts(first, name), _counts(second, name)
            keys = {
                r.key
                for ingress in self._request.ingresses[name]
                if (r := _serving(table, ingress))
            }
            packets = sum(max(0, after.get(key, 0) - before.get(key, 0)) for key in keys)
            rates[name] = packets / (now - self._began_at)
        problems = first.problems | second.problems
        self.answers.append(Observed(rates, {}, list(problems.values())))
        self.ended = True


class SampleJob(ReadJob):
    """Its rules expire by themselves, should the controller die."""

    changes_rules = True

    def __init__(self, request: Observe, switches: ConnectedSwitches, now: float) -> None:
        super().__init__(request.dpids, switches, now)
        self._request = request
        self._problems: dict[str, None] = {}
        self._xids: set[int] = set()
        self._flows: dict[str, dict[Match, float]] = {}
        self._packets: Counter[str] = Counter()
        self._first_at: dict[str, float] = {}
        self._is_closed = False
        self._ends_at = math.inf
        self._swept_at: float | None = None

    @property
    def wake_at(self) -> float | None:
        if self._swept_at is not None:
            return self._swept_at + self._request.lag_seconds
        return self._ends_at if self.has_read else super().wake_at

    def close(self, reason: str) -> None:
        self._is_closed = True
        self._problems[f"the sample was cut short: {reason}"] = None

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        super().receive(dpid, message, now)
        name = self._names.get(dpid, "")
        if isinstance(message, Refusal) and message.xid in self._xids:
            self._problems[f"{name} refused a rule: {message.reason}"] = None
        if (
            isinstance(message, PacketIn)
            and message.cookie == PROFILE_COOKIE
            and name in self._flows
        ):
            if self._swept_at is None and (flow := flow_of(message.frame)):
                self._packets[name] += 1
                self._flows[name].setdefault(flow, now - self._first_at.setdefault(name, now))
            if self._packets.total() == _MAX_PACKETS:
                self.close(f"it had reached {_MAX_PACKETS:,} packets")

    def advance(self, now: float) -> None:
        super().advance(now)
        if self.has_read and self._swept_at is None and (self._is_closed or now >= self._ends_at):
            self._swept_at = now
            self._send((n, Sweep(next(self._switches.xids), PROFILE_COOKIE)) for n in self._flows)
        if self._swept_at is not None and now >= self._swept_at + self._request.lag_seconds:
            rates = {
                name: self._packets[name] / max(self._swept_at - self._first_at.get(name, 0), 0.1)
                for name in self._flows
            }
            flows = {name: list(seen.items()) for name, seen in self._flows.items()}
            self.answers.append(Observed(rates, flows, list(self._problems)))
            self.ended = True

    def _begin(self, now: float) -> None:
        request = self._request
        self._problems |= dict.fromkeys(self._reading.problems.values())
        self._ends_at = now + request.seconds
        lifetime = math.ceil(request.seconds + request.lag_seconds)
        for name, rules in () if self._is_closed else self._reading.tables.items():
            table, ingresses = FlowTable(rules), request.ingresses[name]
            copying = [
                r for ingress in ingresses[:_MAX_INGRESSES] if (r := copying_rule(table, ingress))
            ]
            if len(copying) < len(ingresses):
                self._problems[
                    f"{name}: {len(copying)} of {len(ingresses)} classes were sampled"
                ] = None
            changes = [FlowMod(next(self._switches.xids), r, False, lifetime) for r in copying]
            self._xids.update(change.xid for change in changes)
            self._send((name, change) for change in changes)
            self._flows[name] = {}
