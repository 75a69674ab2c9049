"""Reading some of a switch's rules with their counters, and its ports."""

from functools import partial

from updater.acks.dispatcher import Dispatcher
from updater.acks.probing.marks import is_standing
from updater.execution.commands import CountedRule, Inspect, Inspected
from updater.execution.controller.jobs import ConnectedSwitches, ReadJob
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.messages import FromSwitch, Part, TableReply, TableRequest, requests_for
from updater.network.rule import GROUP_TABLE, LAST_TABLE, METER_TABLE, RuleKey
from updater.network.topology import Topology

_NUMBERED = {GROUP_TABLE: Part.GROUPS, METER_TABLE: Part.METERS}
_ALL_UNMANAGED = Settings(unmanaged_tables=tuple(range(METER_TABLE + 1)))


class InspectJob(ReadJob):
    """OpenFlow lists only the rules that a match covers, so those that it merely overlaps are
    found in the controller's copy of the tables first."""

    def __init__(self, request: Inspect, switches: ConnectedSwitches, now: float) -> None:
        searched = {name: dpid for name, dpid in request.dpids.items() if request.matches.get(name)}
        super().__init__(searched, switches, now, settings=_ALL_UNMANAGED, known={})
        self._request = request
        self._dpids = request.dpids
        self._names = {dpid: name for name, dpid in request.dpids.items()}
        self._clock = Clock(now)
        self._dispatcher = Dispatcher(Topology({}), self._clock, switches.xids, 0)
        self._wanted: dict[str, set[RuleKey]] = {}
        self._replies: dict[str, list[TableReply]] = {}
        self._problems: dict[str, str] = {}

    @property
    def wake_at(self) -> float | None:
        return self._clock.next_due if self.has_read else super().wake_at

    def receive(self, dpid: int, message: FromSwitch, now: float) -> None:
        super().receive(dpid, message, now)
        if dpid in self._names:
            self._dispatcher.receive(self._names[dpid], message)

    def _begin(self, now: float) -> None:
        self._problems |= self._reading.problems
        for name, dpid in self._dpids.items():
            if dpid not in self._switches.connected:
                self._problems[name] = f"{name} (dpid {dpid:#x}) is not connected"
            if name in self._problems:
                continue
            matches, keys = self._request.matches.get(name, ()), self._request.keys.get(name, ())
            rules = self._reading.tables.get(name, ())
            near = (rule for match in matches for rule in rules if rule.match.overlaps(match))
            met = (rule.key for rule in near if rule.is_flow and not is_standing(rule))
            wanted = self._wanted[name] = {*keys, *met}
            parts = [Part.ENTRIES, *{_NUMBERED[x.table] for x in wanted if x.table > LAST_TABLE}]
            parts += [Part.PORTS, Part.PORT_COUNTERS] * self._request.ports
            requests = requests_for(key for key in wanted if key.table <= LAST_TABLE)
            requests += (TableRequest(0, part=part) for part in parts)
            self._dispatcher.read(name, requests, partial(self._take, name, len(requests)))

    def _take(self, name: str, requests: int, replies: list[TableReply]) -> None:
        if sum(reply.is_last for reply in replies) == requests:
            self._replies[name] = replies
        else:
            self._problems[name] = f"{name} did not list its rules and ports"

    def advance(self, now: float) -> None:
        self._clock.catch_up(now)
        super().advance(now)
        self._send(self._dispatcher.take_messages())
        self._problems |= {x: f"{x} disconnected" for x in self._gone - self._replies.keys()}
        if self.has_read and self._dpids.keys() <= self._replies.keys() | self._problems.keys():
            found = self._replies.items()
            self.answers.append(
                Inspected(
                    {name: self._counted(name, replies) for name, replies in found},
                    {name: dict(x for r in replies for x in r.entries) for name, replies in found},
                    {name: [x for r in replies for x in r.ports] for name, replies in found},
                    {name: [x for r in each for x in r.port_counters] for name, each in found},
                    self._problems,
                )
            )
            self.ended = True

    def _counted(self, name: str, replies: list[TableReply]) -> list[CountedRule]:
        found = {
            rule: CountedRule(rule, *counters)
            for reply in replies
            for rule, *counters in zip(
                reply.rules, reply.packets, reply.octets or reply.packets, strict=False
            )
            if rule.key in self._wanted[name]
        }
        return list(found.values())
