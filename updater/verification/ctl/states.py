"""Every place that packets can reach, and which of them go from one to the next.

This is the Kripke structure of section 6 of Reitblatt et al., for all packets at once: a state is
a port and what has been done to the header, and each edge has the entering headers that take it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from updater.network import fields as f
from updater.network.actions import IS_LABEL, ReservedPort
from updater.network.formula import End
from updater.network.pipeline import NOWHERE
from updater.network.topology import Port, Topology
from updater.verification.headers.sets import Headers, HeaderSets
from updater.verification.headers.symbolic import ENTERING, Symbolic
from updater.verification.switch.model import Fate, Passage, SwitchModel
from updater.verification.switch.outputs import ALWAYS_KEPT, CARRIED_BITS

UNNAMED = 0
"""The number of an edge port that nothing names."""
_BACK = -1
"""In place of a port: any by which the only copy of a packet would have to go back."""
_WORK = "following packets from switch to switch"


class Place(NamedTuple):
    """A packet arrives at a port, or has ended: at an edge port, or dropped at a switch."""

    port: Port
    rewrite: Symbolic = ENTERING
    end: End | None = None


@dataclass(eq=False, slots=True)
class Fan:
    """Where a switch sends packets. All its ports that no rule names share one."""

    edges: "dict[State, Headers]"
    reach: Headers
    users: "list[State]" = field(default_factory=list)
    passage: Passage | None = None
    picks: "dict[State, Headers] | None" = None
    """Where select groups choose: the edges for each choice. `edges` are those of any."""


@dataclass(eq=False, slots=True)
class State:
    """A place, with its ways in and out."""

    place: Place
    reach: Headers
    """The headers that get here, as they entered the network."""
    fans: list[tuple[Headers, Fan]] = field(default_factory=list)
    sources: list[Fan] = field(default_factory=list)


def next_place(port: Port, packet: Symbolic, topology: Topology, kept: int = -1) -> Place | None:
    """Where a copy gets to by a port. One for the controller is no part of a path."""
    if far := topology.peers[port.switch].get(port.number):
        if port in topology.tunnels or not kept & f.TUNNEL_BITS:
            return Place(far, packet)
        return Place(far, packet.writing(0, f.TUNNEL_BITS & kept))
    if port.number == ReservedPort.CONTROLLER:
        return None
    return Place(port, packet, End.DROP if port.number == NOWHERE else End.WORLD)


def successors(fate: Fate, switch: str, topology: Topology) -> set[Place]:
    """The places of a packet's copies. With none, it is dropped."""
    places = (
        next_place(Port(switch, number), Symbolic(*rewrite).keeping(CARRIED_BITS), topology)
        for number, rewrite in fate.copies
    )
    return set(filter(None, places))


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
        self.kept = watched & CARRIED_BITS
        """The bits in which a rewrite can matter."""
        self.states: dict[Place, State] = {}
        self.entries: dict[Port, State] = {}
        self._fans: dict[tuple[str, int | None, Symbolic], Fan] = {}
        self._pending: dict[State, None] = {}

    def enter(self, headers: Mapping[Port, Headers]) -> None:
        """Follow these headers from these ports to wherever they get."""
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
            numbers = {*model.outputs(ENTERING, self.kept), *model.named_ports}
            ports += (Port(name, n) for n in sorted(filter(None, numbers)) if _can_enter(n))
        ports += (*asked, *(Port(name, UNNAMED) for name in topology.switches))
        return [p for p in dict.fromkeys(ports) if p.number not in topology.peers[p.switch]]

    def _state(self, place: Place) -> State:
        if place.rewrite.beneath:
            kept = self.kept | ALWAYS_KEPT
            beneath = tuple((v & (kept | IS_LABEL), m & kept) for v, m in place.rewrite.beneath)
            place = place._replace(rewrite=place.rewrite._replace(beneath=beneath))
        state = self.states.get(place)
        if state is None:
            state = self.states[place] = State(place, self.sets.none)
        return state

    def _fan(self, switch: str, in_port: int | None, packet: Symbolic) -> Fan:
        key = (switch, in_port, packet)
        if key not in self._fans:
            self.sets.spending.check(_WORK, len(self.states))
            model = self.switches[switch]
            passage = model.passage(None if in_port == _BACK else in_port, packet, self.kept)
            if in_port == _BACK:
                passage = passage._replace(exits={}, lost=self.sets.all)
            edges = self._edges(switch, packet, passage)
            fan = self._fans[key] = Fan(edges, self.sets.none, passage=passage)
            if passage.has_choices:
                choices = self.sets.unknowns.choices
                fan.picks, fan.edges = edges, {to: x.exists(choices) for to, x in edges.items()}
            for target in fan.edges:
                target.sources.append(fan)
        return self._fans[key]

    def _edges(self, switch: str, packet: Symbolic, passage: Passage) -> dict[State, Headers]:
        sets = self.sets
        edges: dict[State, Headers] = {}
        told = sets.none
        for way, headers in passage.exits.items():
            if place := next_place(Port(switch, way.port), way.packet, self._topology, self.kept):
                target = self._state(place)
                edges[target] = edges[target] | headers if target in edges else headers
            else:
                told |= headers
        dropped = ~sets.any_of(edges.values())
        missed = dropped & passage.lost & ~told
        for end, headers in ((End.MISS, missed), (End.DROP, dropped ^ missed)):
            if headers != sets.none:
                edges[self._state(Place(Port(switch, NOWHERE), packet, end))] = headers
        return edges

    def _connect(self, state: State) -> None:
        """The port matters only to the few packets that would go back out by it."""
        (switch, number), rewrite, _ = state.place
        sets, model = self.sets, self.switches[switch]
        own = sets.all
        if number not in model.named_ports:
            sent = model.sent_to(rewrite, self.kept) if number else {}
            own = sent.get(number, sets.none) | sent.get(ReservedPort.IN_PORT, sets.none)
        for headers, in_port in ((~own, None), (own, number)):
            is_new = all(headers != known for known, _ in state.fans)
            if is_new and headers & state.reach != sets.none:
                turns_back = in_port and model.is_unicast and in_port not in model.named_ports
                fan = self._fan(switch, _BACK if turns_back else in_port, rewrite)
                state.fans.append((headers, fan))
                fan.users.append(state)

    def _spread(self) -> None:
        while self._pending:
            self.sets.spending.check(_WORK, len(self.states))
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
