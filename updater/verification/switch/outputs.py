"""The copies of sets of packets that leave a switch."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from updater.network import actions as a
from updater.network import fields as f
from updater.network.actions import Action, ReservedPort
from updater.network.fields import Subfield
from updater.network.match import ANY, Match
from updater.verification import causes
from updater.verification.headers.sets import ENTERED, Headers
from updater.verification.headers.symbolic import Symbolic
from updater.verification.switch.batches import Batch, Context, PipelineState, Site, fields_in
from updater.verification.switch.editing import TAGGED

CARRIED_BITS = f.EVERY_BIT & ~(f.PIPELINE_BITS | f.IN_PORT.bits | f.PKT_MARK.bits)
"""Those that can get from one switch to the next."""
ALWAYS_KEPT = f.DL_TYPE.bits | TAGGED.mask
"""These tell how a frame is parsed."""


_ANY_PORT = (ReservedPort.NORMAL, a.TO_TABLE)
"""`TABLE` gets here only as the value of a field, and is then not followed."""
_SPECIAL_PORTS = (*_ANY_PORT, ReservedPort.IN_PORT, ReservedPort.FLOOD, ReservedPort.ALL)


class Exit(NamedTuple):
    """A copy. The port `IN_PORT` is the one that the packet came from."""

    port: int
    packet: Symbolic
    may_return: bool = False
    """Whether it is sent even if the packet came from that port."""


class Effect(NamedTuple):
    """Something that a switch does for a packet, which its path does not show."""

    why: str
    """One of `causes`, for what may bear on later packets. Nothing, for a rewrite."""
    what: Hashable


class Lookup(NamedTuple):
    """The `what` of a visit to the connection tracker. In itself it is no change for a packet."""

    zone: Hashable
    commits: bool
    translates: bool
    """Whether it gives a new connection other addresses."""


ROUGH = Effect(causes.UNFOLLOWED, None)
"""Under any change, these packets may fare otherwise."""


class Outputs:
    """Collects what leaves. Sets may depend on `in_port`, and on the choices of select groups."""

    def __init__(self, context: Context, ports: Sequence[int]) -> None:
        self._context, self._sets, self._ports = context, context.sets, ports
        self._kept = (context.kept | ALWAYS_KEPT) & CARRIED_BITS
        self._rough = (context.switch, "rough")
        self.exits: dict[Exit, list[Headers]] = defaultdict(list)
        self._copies: dict[Exit, list[Headers]] = defaultdict(list)
        self.effects: dict[Effect, list[Headers]] = defaultdict(list)
        self.sites: dict[Effect, Site] = {}
        self.lost: list[Headers] = []
        """Those that miss a table, or are sent back by the port that they came from."""

    def note(self, effect: Effect, headers: Headers, site: Site) -> None:
        """Record an effect."""
        self.effects[effect].append(headers)
        self.sites.setdefault(effect, site)

    def leave_open(self, headers: Headers, site: Site) -> None:
        """Record that these are followed only roughly from here on."""
        self._context.doubt(self._rough, site, causes.UNFOLLOWED, headers)
        self.note(ROUGH, headers, site)
        if not self._context.tracking.is_followed:
            self._leave(ReservedPort.FLOOD, PipelineState(Symbolic(), is_rough=True), headers, True)

    def lose(self, state: PipelineState, headers: Headers) -> None:
        """Record a drop that no rule asked for."""
        is_real = self._sets.unknowns.flag(self._rough) if state.is_rough else None
        self.lost.append(headers if is_real is None else headers & is_real)

    def send(self, port: int, batch: Batch, site: Site) -> None:
        """Carry out an output."""
        for state, headers in batch.items():
            if port in _ANY_PORT:
                self._normal(state, headers, site)
            elif port in (ReservedPort.FLOOD, ReservedPort.ALL):
                for each in self._ports:
                    self._copy(each, state, headers, is_meant=False)
            elif port == ReservedPort.IN_PORT:
                self._back(state, headers)
            elif port == ReservedPort.CONTROLLER:
                self.to_controller(b"", state, headers, site)
            elif port <= a.MAX_PORT or port == ReservedPort.LOCAL:
                self._copy(port, state, headers)

    def to_controller(
        self, userdata: bytes, state: PipelineState, headers: Headers, site: Site
    ) -> None:
        """A copy for the controller is no part of a path."""
        if not state.is_rough:
            self.exits[Exit(ReservedPort.CONTROLLER, Symbolic(), True)].append(headers)
            self.note(Effect(causes.CONTROLLER, userdata), headers, site)

    def _leave(self, port: int, state: PipelineState, headers: Headers, may_return: bool) -> None:
        packet = state.frame.keeping(self._kept)
        if state.is_rough:
            wild = packet.wild_bits
            packet = self._context.unknown_in(
                packet.keeping(~wild), self._rough, list(fields_in(wild)), wild
            )
            headers &= self._sets.unknowns.flag(self._rough, port)
        if headers.satisfiable():
            self.exits[Exit(port, packet, may_return)].append(headers)
            if not state.is_rough:
                self._copies[Exit(port, packet)].append(headers)
            if state.unseen_edits:
                self.effects[Effect("", (port, state.unseen_edits))].append(headers)

    def doubled(self) -> Iterator[tuple[Effect, Headers]]:
        """The packets of which a port gets the same copy more than once."""
        for way, parts in self._copies.items():
            once, more = self._sets.none, list[Headers]()
            for headers in parts:
                again, once = once & headers, once | headers
                for count, earlier in enumerate(more):
                    more[count], again = earlier | again, earlier & again
                more += [again] * again.satisfiable()
            yield from ((Effect("", (way.port, count)), x) for count, x in enumerate(more, 2))

    def _copy(
        self, port: int, state: PipelineState, headers: Headers, is_meant: bool = True
    ) -> None:
        packet = state.packet
        is_set = bool((packet.mask | packet.moved_bits) & f.IN_PORT.bits)
        if is_set and not packet.wild_bits & f.IN_PORT.bits:
            back = headers & packet.fitting(ANY.where(f.IN_PORT, port), self._sets)
            self.lose(state, back if is_meant else self._sets.none)
            headers ^= back
        self._leave(port, state, headers, is_set)

    def _back(self, state: PipelineState, headers: Headers) -> None:
        packet = state.packet
        if not (packet.mask | packet.moved_bits) & f.IN_PORT.bits:
            self._leave(ReservedPort.IN_PORT, state, headers, True)
            return
        source = Subfield(f.SHORT_IN_PORT, 0, f.SHORT_IN_PORT.width)
        for port, each in self._ports_in(source, packet, headers):
            if port <= a.MAX_PORT or port in (ReservedPort.LOCAL, ReservedPort.FLOOD):
                self._leave(port, state, each, True)

    def _ports_in(
        self, source: Subfield, packet: Symbolic, headers: Headers
    ) -> list[tuple[int, Headers]]:
        """The ports that a field may name. `FLOOD` stands for the edge ports that are not known."""
        if (number := packet.constant(source)) is not None:
            return [(f.long_port(number), headers)] * (0 < number <= 0xFFFF)
        found = []
        for port in self._ports:
            if port == ReservedPort.FLOOD or not (port & 0xFFFF) >> source.width:
                naming = Match((port & 0xFFFF) << source.offset, source.bits)
                named = (
                    headers if port == ReservedPort.FLOOD else packet.fitting(naming, self._sets)
                )
                found.append((port, headers & named))
                headers = headers if packet.wild_bits & source.bits else headers & ~named
        return [each for each in found if each[1] != self._sets.none]

    def send_by(self, source: Subfield, batch: Batch, site: Site) -> None:
        """Carry out an output to the port that a field names."""
        for state, headers in batch.items():
            if (number := state.packet.constant(source)) is not None:
                if 0 < number <= 0xFFFF:
                    self.send(f.long_port(number), Batch({state: headers}), site)
                continue
            for port in _SPECIAL_PORTS if _is_senders_choice(source, state.packet) else ():
                naming = Match((port & 0xFFFF) << source.offset, source.bits)
                if (named := headers & state.packet.fitting(naming, self._sets)).satisfiable():
                    self.send(port, Batch({state: named}), site)
                    headers ^= named
            for port, each in self._ports_in(source, state.packet, headers):
                self._copy(port, state, each)

    def _normal(self, state: PipelineState, headers: Headers, site: Site) -> None:
        context = self._context
        topic = (context.switch, ReservedPort.NORMAL)
        context.doubt(topic, site, causes.NORMAL, headers)
        packet = context.unknown_in(state.packet, topic, (f.VLAN_VID, f.VLAN_PCP))
        taken = [self._sets.unknowns.flag(topic, port) for port in self._ports]
        for port, is_taken in zip(self._ports, taken, strict=True):
            self._copy(port, state.having(packet, f.VLAN_BITS), headers & is_taken, is_meant=False)

    def anything(self, action: Action, batch: Batch, site: Site) -> None:
        """An action that is not understood may send any packet to any port, or none."""
        context, topic = self._context, (self._context.switch, action)
        why = causes.not_modelled([a.unknown_action(action)])
        for state, headers in batch.items():
            context.doubt(topic, site, why, headers)
            self.note(Effect(why, action), headers, site)
            self.lost.append(headers & self._sets.unknowns.flag(topic))
            packet = context.unknown_in(state.packet, topic, list(fields_in(self._kept)))
            for port in self._ports:
                is_taken = self._sets.unknowns.flag(topic, port)
                self.exits[Exit(port, packet.keeping(self._kept), True)].append(headers & is_taken)


def _is_senders_choice(source: Subfield, packet: Symbolic) -> bool:
    """Whether a field that names a port has bits of the frame, and so may name a reserved port."""
    is_entered = all(word == ENTERED for word in packet.words_in(source.bits))
    return is_entered and source.width >= f.SHORT_IN_PORT.width
