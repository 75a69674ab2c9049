"""Every place that packets can reach, and which of them go from one to the next."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from updater.network import fields as f
from updater.network.actions import IS_LABEL, UNTOUCHED, ReservedPort, Rewrite
from updater.network.formula import End
from updater.network.pipeline import NOWHERE
from updater.network.topology import Port, Topology
from updater.verification.header_sets import Headers, HeaderSets, TooManyHeadersError
from updater.verification.switches import Fate, SwitchModel

UNNAMED = 0
"""The number of an edge port that nothing names."""
_MAX_STATES = 1_000_000


class Place(NamedTuple):
    """A packet arrives at a port, or has ended: at an edge port, or dropped at a switch."""

    port: Port
    rewrite: Rewrite = UNTOUCHED
    end: End | None = None


@dataclass(eq=False, slots=True)
class Fan:
    """Where a switch sends packets. All its ports that no rule names share one."""

    edges: "dict[State, Headers]"
    reach: Headers
    users: "list[State]" = field(default_factory=list)


@dataclass(eq=False, slots=True)
class State:
    place: Place
    reach: Headers
    """The headers that get here, as they entered the network."""
    fans: list[tuple[Headers, Fan]] = field(default_factory=list)
    sources: list[Fan] = field(default_factory=list)


def successors(fate: Fate, switch: str, topology: Topology) -> set[Place]:
    """A copy for the controller is no part of a path. With no other, the packet is dropped."""
    places = set()
    for number, rewrite in fate.copies:
        port, rewrite = Port(switch, number), rewrite.forgetting(f.METADATA.bits)
        if far := topology.peers[switch].get(number):
            crosses = port in topology.tunnels
            places.add(Place(far, rewrite if crosses else rewrite.writing(0, f.TUN_ID.bits)))
        elif number == NOWHERE:
            places.add(Place(Port(switch, NOWHERE), rewrite, End.DROP))
        elif number != ReservedPort.CONTROLLER:
            places.add(Place(port, rewrite, End.WORLD))
    return places


class StateGraph:
    """`watched` are the header bits that formulas will ask about. `enter` fills the graph."""

    def __init__(
        self,
        sets: HeaderSets,
        topology: Topology,
        switches: Mapping[str, SwitchModel],
        watched: int = 0,
    ) -> None:
        self.sets, self._topology, self.switches = sets, topology, switches
        for model in switches.values():
            watched |= model.read_bits
        self._ignored = f.EVERY_BIT & ~(watched | f.DL_TYPE.bits)
        self.states: dict[Place, State] = {}
        self.entries: dict[Port, State] = {}
        self._fans: dict[tuple[str, int | None, Rewrite], Fan] = {}
        self._pending: dict[State, None] = {}

    def enter(self, headers: Mapping[Port, Headers]) -> None:
        for port, entering in headers.items():
            state = self.entries[port] = self._state(Place(port))
            state.reach |= entering & self.sets.real
            self._pending[state] = None
        self._spread()

    def edge_ports(self, asked: Iterable[Port] = ()) -> list[Port]:
        """Those of hosts first. One that a rule sends to is special: nothing goes back out."""
        topology = self._topology
        ports = [host.at for host in topology.hosts.values()]
        for name, model in self.switches.items():
            numbers = {*model.named_ports, *model.sent_to(UNTOUCHED)}
            ports += (Port(name, n) for n in sorted(filter(None, numbers)) if _can_enter(n))
        ports += (*asked, *(Port(name, UNNAMED) for name in topology.switches))
        return [p for p in dict.fromkeys(ports) if p.number not in topology.peers[p.switch]]

    def _state(self, place: Place) -> State:
        value, mask, beneath = place.rewrite
        kept = ~self._ignored
        beneath = tuple((v & (kept | IS_LABEL), m & kept) for v, m in beneath)
        place = place._replace(rewrite=Rewrite(value & kept, mask & kept, beneath))
        if place not in self.states:
            if len(self.states) == _MAX_STATES:
                raise TooManyHeadersError
            self.states[place] = State(place, self.sets.none)
        return self.states[place]

    def _fan(self, switch: str, in_port: int | None, rewrite: Rewrite) -> Fan:
        key = (switch, in_port, rewrite)
        if key not in self._fans:
            edges: dict[State, list[Headers]] = defaultdict(list)
            for fate, headers in self.switches[switch].fates(in_port, rewrite).items():
                end = End.MISS if fate.is_lost and not fate.copies else End.DROP
                dropped = Place(Port(switch, NOWHERE), rewrite, end)
                for place in successors(fate, switch, self._topology) or [dropped]:
                    edges[self._state(place)].append(headers)
            merged = {target: self.sets.any_of(each) for target, each in edges.items()}
            fan = self._fans[key] = Fan(merged, self.sets.none)
            for target in fan.edges:
                target.sources.append(fan)
        return self._fans[key]

    def _connect(self, state: State) -> None:
        """The port matters only to the few packets that would go back out by it."""
        (switch, number), rewrite, _ = state.place
        sets = self.sets
        own = sets.all
        if number not in self.switches[switch].named_ports:
            sent = self.switches[switch].sent_to(rewrite) if number else {}
            own = sent.get(number, sets.none) | sent.get(ReservedPort.IN_PORT, sets.none)
        for headers, in_port in ((~own, None), (own, number)):
            is_new = all(headers != known for known, _ in state.fans)
            if is_new and headers & state.reach != sets.none:
                fan = self._fan(switch, in_port, rewrite)
                state.fans.append((headers, fan))
                fan.users.append(state)

    def _spread(self) -> None:
        while self._pending:
            grown: dict[Fan, None] = {}
            for state in self._pending:
                self._connect(state)
                for headers, fan in state.fans:
                    reach = headers & state.reach | fan.reach
                    if reach != fan.reach:
                        fan.reach, grown[fan] = reach, None
            self._pending = {}
            for fan in grown:
                for target, headers in fan.edges.items():
                    reach = headers & fan.reach | target.reach
                    if reach != target.reach:
                        target.reach = reach
                        if not target.place.end:
                            self._pending[target] = None


def _can_enter(number: int) -> bool:
    return number not in list(ReservedPort) or number == ReservedPort.LOCAL
