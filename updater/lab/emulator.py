"""Emulated switches that keep rules, forward packets and may lie."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from random import Random

from updater.lab.cabling import Cabling
from updater.lab.faults import HONEST, Behaviour, ControlPlane
from updater.lab.habits import fixed_rule, table_features
from updater.network.actions import (
    TO_TABLE,
    Bucket,
    Buckets,
    GroupType,
    ReservedPort,
    Rewrite,
    run_actions,
)
from updater.network.clock import Clock
from updater.network.fields import IN_PORT, NW_DST, NW_SRC, TP_DST, TP_SRC
from updater.network.messages import (
    READ_ONLY,
    TABLE_FULL,
    Barrier,
    BarrierReply,
    BundleAdd,
    BundleControl,
    BundleReply,
    BundleVerb,
    FlowMod,
    FlowStats,
    Forward,
    FromSwitch,
    Identity,
    Learn,
    Monitor,
    PacketIn,
    PacketOut,
    Part,
    PortChange,
    PortCounters,
    PortState,
    Query,
    Refusal,
    Removed,
    RoleReply,
    RoleRequest,
    RulesChanged,
    Sweep,
    TableReply,
    TableRequest,
    Topic,
    ToSwitch,
)
from updater.network.packet import Packet
from updater.network.pipeline import (
    START,
    UNKNOWN,
    Pick,
    run_pipeline,
    step,
    with_links_up,
)
from updater.network.rule import (
    GROUP_TABLE,
    INGRESS_COOKIE,
    INGRESS_COOKIE_MASK,
    METER_TABLE,
    PROFILE_COOKIE,
    FlowTable,
    Rule,
    RuleKey,
    is_transient,
    numbered,
)
from updater.network.topology import Port, Topology

_FLOW_BITS = NW_SRC.bits | NW_DST.bits | TP_SRC.bits | TP_DST.bits
_LOST = (UNKNOWN, ReservedPort.FLOOD)
_PARTS = {GROUP_TABLE: Part.GROUPS, METER_TABLE: Part.METERS}
_UNSUPPORTED = "it is not supported"
_INTERLEAVED_SECONDS = 0.02
_HEADER_BYTES = 42
"""Byte counters go by a UDP packet's headers, which spares making each frame."""


def _hashing(packet: Packet) -> Pick:
    """A select group keeps the packets of one flow together."""

    def pick(group: Buckets) -> Sequence[Bucket]:
        buckets = with_links_up(group)
        if group.type is not GroupType.SELECT or not buckets:
            return buckets
        weights = [bucket.weight for bucket in buckets]
        return Random(packet.header & _FLOW_BITS).choices(buckets, weights)

    return pick


def _pass_through(
    table: FlowTable, in_port: int, packet: Packet, flooded: Sequence[int], drops: bool = False
) -> tuple[list[Rule], list[tuple[int, Packet]]]:
    """The rules that a packet meets, and the copies that leave. `drops` is about a miss."""
    if table.is_plain:
        rule = table.lookup(IN_PORT.put(packet.seen, in_port))
        met = [rule] if rule else []
        copies = run_actions(rule.actions, in_port, packet.as_rewrite()) if rule else []
    else:
        start, pick = packet.as_rewrite(), _hashing(packet)
        passage = run_pipeline(table, in_port, start, flooded, pick, miss_runs_action_set=not drops)
        met = [x.rule for x in passage.lookups if x.rule]
        copies = passage.outputs
    return met, _leaving(packet, copies)


def _leaving(packet: Packet, copies: list[tuple[int, Rewrite]]) -> list[tuple[int, Packet]]:
    return [(port, packet.rewritten(rewrite)) for port, rewrite in copies if port not in _LOST]


def forward(
    table: FlowTable, in_port: int, packet: Packet, flooded: Sequence[int] = ()
) -> list[tuple[int, Packet]]:
    """Return the copies of a packet that leave a switch, each with its port."""
    return _pass_through(table, in_port, packet, flooded)[1]


@dataclass(slots=True)
class _Use:
    """What a switch keeps beside a rule. An overwrite keeps the count and restarts the timers."""

    packets: int = 0
    used_at: float = 0.0
    added_by: FlowMod | None = None
    octets: int = 0


class EmulatedSwitch:
    """A switch whose `control` decides when changes take effect."""

    def __init__(self, name: str, cabling: Cabling, control: ControlPlane) -> None:
        self.name = name
        self.identity = Identity("Cutover lab: emulated switch", ("1.3",), 254)
        self.control = control
        self.table = self._empty_table()
        """The data plane."""
        self._shadow = self._empty_table() if control.behaviour.has_shadow_table else None
        self._bundles: dict[int, list[FlowMod]] = {}
        self._is_monitored = False
        self._received: Counter[tuple[int, str]] = Counter()
        self._sent: Counter[tuple[int, str]] = Counter()
        self.to_auxiliary: Callable[[FromSwitch], None] | None = None
        self.table_size = cabling.topology.switches[name].table_size
        self.to_controller: Callable[[FromSwitch], None] = lambda _: None
        self.on_arrival: Callable[[FlowMod], None] = lambda _: None
        self.on_active: Callable[[FlowMod], None] = lambda _: None
        self._flooded = cabling.topology.flooded[name]
        self._queued = self._generation = 0
        self._uses: dict[RuleKey, _Use] = defaultdict(_Use)
        self._cabling = cabling

    def _empty_table(self) -> FlowTable:
        first = self.control.behaviour.first_table
        return FlowTable([fixed_rule(first)] if first else [])

    def connect(self, to_controller: Callable[[FromSwitch], None]) -> None:
        """Begin a new connection. Open bundles and the monitor went with the last."""
        self.to_controller, self._is_monitored = to_controller, False
        self._bundles.clear()

    def obey(self, message: ToSwitch) -> None:
        """Take a message from the controller."""
        reply = self.to_controller
        match message:
            case FlowMod(_, rule):
                self._arrive(message)
                self.control.change(
                    rule.key, partial(self._activate, message), len(self.table) + self._queued
                )
            case BundleControl() | BundleAdd():
                self._bundle(message)
            case Monitor(_, is_on) if self.control.behaviour.has_monitor:
                self._is_monitored = is_on
            case Query(_, Topic.BUNDLES) if self.control.behaviour.has_bundles:
                pass
            case Sweep():
                self.control.after_changes(partial(self._sweep, message))
            case Query(xid) | Learn(xid) | Monitor(xid):
                reply(Refusal(xid, _UNSUPPORTED))
            case RoleRequest(xid, is_master, generation):
                self._generation = max(self._generation, generation or 0)
                reply(RoleReply(xid, is_master, self._generation))
            case Barrier(xid):
                self.control.barrier(partial(reply, BarrierReply(xid)))
            case TableRequest(part=Part.PORTS | Part.PORT_COUNTERS | Part.FEATURES):
                self._list(message, reply)
            case TableRequest(table=int()) if self._shadow is not None:
                self._list(message, reply)
            case TableRequest():
                self.control.after_changes(partial(self._list, message, reply))
            case Forward(in_port, rule, frame):
                self.control.packet_out(partial(self._act, rule, in_port, Packet.from_frame(frame)))
            case PacketOut(port, frame, entry):
                self.control.packet_out(partial(self._send, port, Packet.from_frame(frame), entry))

    def _arrive(self, change: FlowMod) -> None:
        self.on_arrival(change)
        self._queued += 1
        if self._shadow is not None and change.delete:
            self._shadow.discard(change.rule.key)
        elif self._shadow is not None:
            self._shadow.put(change.rule)

    def _bundle(self, message: BundleControl | BundleAdd) -> None:
        xid = message.change.xid if isinstance(message, BundleAdd) else message.xid
        opens = isinstance(message, BundleControl) and message.verb is BundleVerb.OPEN
        if not self.control.behaviour.has_bundles or opens == (message.bundle in self._bundles):
            self.to_controller(Refusal(xid, _UNSUPPORTED))
        elif isinstance(message, BundleAdd):
            # As on Open vSwitch, a change that is refused here does not spoil the bundle.
            if self._is_read_only(message.change.rule):
                self.to_controller(Refusal(xid, READ_ONLY))
            else:
                self._bundles[message.bundle].append(message.change)
        elif message.verb is BundleVerb.COMMIT:
            self._commit(message, self._bundles.pop(message.bundle))
        else:
            self._bundles.setdefault(message.bundle, [])
            if message.verb is BundleVerb.DISCARD:
                del self._bundles[message.bundle]
            self.to_controller(BundleReply(xid, message.bundle, message.verb))

    def _commit(self, commit: BundleControl, changes: list[FlowMod]) -> None:
        reply, refusals = self.to_controller, list[str]()

        def activate() -> None:
            refusals.extend(filter(None, [self._objection(changes)]))
            if refusals:
                self._queued -= len(changes)
                reply(Refusal(commit.xid, refusals[0]))
            for change in () if refusals else changes:
                self._activate(change)

        for change in changes:
            self._arrive(change)
        keys = [change.rule.key for change in changes]
        self.control.change_together(keys, activate, len(self.table))
        done = BundleReply(commit.xid, commit.bundle, commit.verb)
        self.control.barrier(lambda: None if refusals else reply(done))

    def _is_read_only(self, rule: Rule) -> bool:
        return rule.table < self.control.behaviour.first_table

    def _objection(self, changes: Sequence[FlowMod]) -> str:
        """Why these changes cannot all be made in their order, if they cannot."""
        is_there: dict[RuleKey, bool] = {}
        size = len(self.table)
        for change in changes:
            rule = change.rule
            was_there = is_there.get(rule.key, self.table.get(rule.key) is not None)
            size += (not change.delete) - was_there
            is_there[rule.key] = not change.delete
            if self._is_read_only(rule):
                return READ_ONLY
            if change.delete:
                continue
            if not all(is_there.get(key, self.table.get(key)) for key in rule.needs()):
                return "it names a group or meter that is not there"
            if self.table_size is not None and size > self.table_size and not was_there:
                return TABLE_FULL
        return ""

    def handle(self, in_port: int, packet: Packet) -> None:
        """Take a packet from a port."""
        self._received[in_port, "packets"] += 1
        self._received[in_port, "bytes"] += _HEADER_BYTES + len(packet.payload)
        self._pass(self.table, in_port, packet)

    def _pass(self, table: FlowTable, in_port: int, packet: Packet) -> None:
        drops = self.control.behaviour.drops_on_miss
        met, copies = _pass_through(table, in_port, packet, self._flooded, drops)
        counted = met
        if self._shadow is not None:
            counted = _pass_through(self._shadow, in_port, packet, self._flooded)[0]
        for rule in counted:
            use = self._uses[rule.key]
            use.packets += 1
            use.octets += _HEADER_BYTES + len(packet.payload)
            use.used_at = self._cabling.clock.now
        self._emit(copies, in_port, met[-1].cookie if met else 0)

    def restart(self) -> None:
        """Lose every rule, and the changes that were on their way."""
        self.table, self._queued, self._is_monitored = self._empty_table(), 0, False
        self._bundles.clear()
        self._uses.clear()
        self.control.forget()

    def tell_port(self, number: int) -> None:
        """Tell the controller the state of a port."""
        self.to_controller(PortChange(self._port(number)))

    def _port(self, number: int) -> PortState:
        is_up = Port(self.name, number) not in self._cabling.cut
        return PortState(number, f"{self.name[:8]}-eth{number}", is_up)

    def _act(self, rule: Rule, in_port: int, packet: Packet) -> None:
        copies: list[tuple[int, Rewrite]] = []
        pending = [(rule, packet.as_rewrite())]
        while pending:
            rule, rewrite = pending.pop()
            effect = step(rule.actions, START, in_port, rewrite, self._flooded, _hashing(packet))
            copies += effect.outputs
            for cursor, then in effect.jumps:
                if cursor.table == GROUP_TABLE:
                    group = self.table.get(numbered(GROUP_TABLE, cursor.group))
                    pending += [(group, then)] if group else []
        self._emit(_leaving(packet, copies), in_port, 0)

    def _emit(self, copies: list[tuple[int, Packet]], in_port: int, cookie: int) -> None:
        for port, copy in copies:
            if port == ReservedPort.CONTROLLER:
                message = PacketIn(in_port, copy.to_frame(), cookie)
                self.control.packet_in(partial(self.to_auxiliary or self.to_controller, message))
            else:
                self._leave(port, copy)

    def _leave(self, port: int, packet: Packet) -> None:
        self._sent[port, "packets"] += 1
        self._sent[port, "bytes"] += _HEADER_BYTES + len(packet.payload)
        self._cabling.leave(Port(self.name, port), packet)

    def _list(self, request: TableRequest, reply: Callable[[FromSwitch], None]) -> None:
        part, numbers = request.part, [n for n in self._flooded if n != ReservedPort.FLOOD]
        listing = TableReply(request.xid, (), part=part)
        if part is Part.FEATURES:
            listing = replace(listing, features=table_features(self.control.behaviour.first_table))
        elif part is Part.ENTRIES:
            entries = Counter(rule.table for rule in self.table if rule.is_flow)
            listing = replace(listing, entries=tuple(entries.items()))
        elif part is Part.PORT_COUNTERS:
            ways = [
                (x, unit) for unit in ("packets", "bytes") for x in (self._received, self._sent)
            ]
            counters = (PortCounters(n, *(x[n, unit] for x, unit in ways)) for n in numbers)
            listing = replace(listing, port_counters=tuple(counters))
        elif part is not Part.PORTS:
            listing = self._rules(request)
        if part in (None, Part.PORTS) and not request.ingresses_only:
            listing = replace(listing, ports=tuple(map(self._port, numbers)))
        send = partial(self.control.after_packet_ins, partial(reply, listing))
        if self.control.behaviour.interleaves and part not in (None, Part.FLOWS):
            self._cabling.clock.call_later(_INTERLEAVED_SECONDS, send)
        else:
            send()

    def _rules(self, request: TableRequest) -> TableReply:
        rules, uses, transient, tests = [], [], list[FlowStats](), list[FlowStats]()
        among: Iterable[Rule] = self.table
        if request.table is not None:
            table = self.table if self._shadow is None else self._shadow
            among = table.overlapping(request.match, request.table)
        for rule in among:
            if request.part not in (None, _PARTS.get(rule.table, Part.FLOWS)):
                continue
            if request.ingresses_only and rule.cookie & INGRESS_COOKIE_MASK != INGRESS_COOKIE:
                continue
            if not request.match.covers(rule.match):
                continue
            use = self._uses[rule.key]
            change = use.added_by
            times = (change.idle_seconds, change.lifetime_seconds) if change else (0, 0)
            if (is_transient(rule.cookie) and change) or rule.cookie == PROFILE_COOKIE:
                apart = tests if rule.cookie == PROFILE_COOKIE else transient
                apart.append(FlowStats(rule.key, rule.cookie, use.packets, *times))
                continue
            if any(times):
                rule = replace(rule, idle_seconds=times[0], hard_seconds=times[1])
            rules.append(rule)
            uses.append(use)
        return TableReply(
            request.xid,
            tuple(rules),
            packets=tuple(use.packets for use in uses),
            transient=tuple(transient),
            part=request.part,
            octets=tuple(use.octets for use in uses),
            test_rules=tuple(tests),
        )

    def _activate(self, change: FlowMod) -> None:
        self._queued -= 1
        clock, key = self._cabling.clock, change.rule.key
        if objection := self._objection([change]):
            self.to_controller(Refusal(change.xid, objection))
            return
        if change.delete:
            self._remove(key)
            for user in [] if change.rule.is_flow else list(self.table):
                if user.is_flow and key in user.needs():
                    self._remove(user.key)
        else:
            self.table.put(change.rule)
            self._tell_monitor(key)
            self._uses[key].added_by, self._uses[key].used_at = change, clock.now
        if change.lifetime_seconds:
            clock.call_later(change.lifetime_seconds, self._expire, change, False)
        if change.idle_seconds:
            clock.call_later(change.idle_seconds, self._expire, change, True)
        self.on_active(change)

    def _expire(self, change: FlowMod, if_idle: bool) -> None:
        clock, use = self._cabling.clock, self._uses.get(change.rule.key)
        if use is None or use.added_by is not change:
            return
        if if_idle and (due := use.used_at + change.idle_seconds) > clock.now:
            clock.call_at(due, self._expire, change, True)
        else:
            self._remove(change.rule.key)

    def _remove(self, key: RuleKey) -> None:
        self.table.discard(key)
        self._tell_monitor(key)
        if self._shadow is not None:
            self._shadow.discard(key)
        use = self._uses.pop(key, None)
        if use and use.added_by and use.added_by.tells_removal:
            news = Removed(key, use.added_by.rule.cookie)
            self.control.after_packet_ins(partial(self.to_controller, news))

    def _tell_monitor(self, key: RuleKey) -> None:
        if self._is_monitored and key.table < GROUP_TABLE:
            self.control.after_packet_ins(partial(self.to_controller, RulesChanged((key,))))

    def _sweep(self, sweep: Sweep) -> None:
        for rule in [rule for rule in self.table if rule.cookie == sweep.cookie]:
            if sweep.match.covers(rule.match):
                self._remove(rule.key)

    def _send(self, port: int, packet: Packet, in_port: int | None) -> None:
        if port == TO_TABLE:
            table = self.table if self._shadow is None else self._shadow
            self._pass(table, in_port or ReservedPort.CONTROLLER, packet)
        else:
            self._leave(port, packet)


class EmulatedNetwork(Cabling):
    """An emulated switch for each of a topology's, honest unless told otherwise."""

    def __init__(
        self,
        topology: Topology,
        clock: Clock,
        behaviours: Mapping[str, Behaviour] | None = None,
        delay_seconds: float = 0.001,
        seed: int = 0,
    ) -> None:
        super().__init__(topology, clock, delay_seconds)
        random = Random(seed)
        self.switches = {
            name: EmulatedSwitch(
                name, self, ControlPlane((behaviours or {}).get(name, HONEST), clock, random)
            )
            for name in topology.switches
        }

    def enter(self, port: Port, packet: Packet) -> None:
        self.switches[port.switch].handle(port.number, packet)

    def set_link(self, port: Port, is_up: bool) -> None:
        """Take a link down or up, and have both ends say so."""
        for end in (port, self.topology.peers[port.switch][port.number]):
            (self.cut.discard if is_up else self.cut.add)(end)
            self.switches[end.switch].tell_port(end.number)
