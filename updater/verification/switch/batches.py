"""Packets on their way through one switch, in sets that are in the same state."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from updater.network import fields as f
from updater.network.actions import Action
from updater.network.fields import Subfield
from updater.network.rule import Rule
from updater.verification.causes import Cause
from updater.verification.headers.sets import Headers, HeaderSets
from updater.verification.headers.symbolic import ENTERING, Symbolic
from updater.verification.headers.unknowns import Blame
from updater.verification.switch.tables import Table


class PipelineState(NamedTuple):
    """All that a switch remembers of a packet between two actions."""

    packet: Symbolic
    stack: tuple[tuple[Symbolic, Subfield], ...] = ()
    action_set: tuple[Action, ...] = ()
    translated: Symbolic = ENTERING
    """What `nat` has done to the frame. Rules see it only once the packet is parsed again."""
    hidden: int = 0
    """If it came with two VLAN headers, how many layers lay beneath the outer one."""
    is_tracked: bool = False
    """Whether the tracker has answered for it before."""
    is_rough: bool = False
    """Whether it stands for copies that may exist. Those take every rule that they may fit."""
    is_copy: bool = False
    """Whether it is a clone or in a bucket, and so ends without carrying out the action set."""
    unseen_edits: tuple[Action, ...] = ()
    """What this switch did to it that `packet` may not show, such as decrement its time to live."""

    def having(self, packet: Symbolic, written: int = 0) -> "PipelineState":
        """With another header, in which these bits were set."""
        if written and self.translated is not ENTERING:
            return self._replace(packet=packet, translated=self.translated.keeping(~written))
        return tuple.__new__(PipelineState, (packet, *self[1:]))

    @property
    def frame(self) -> Symbolic:
        """The packet as it is on the wire."""
        late = self.translated
        return self.packet if late == ENTERING else self.packet.taking(late, _written(late))

    @property
    def seen(self) -> Symbolic:
        """The packet as rules see it. A switch does not parse past a second VLAN header."""
        if not self.hidden:
            return self.packet
        seen = self.packet.writing(f.DL_TYPE.put(0, f.DOT1Q), f.DL_TYPE.bits)
        return seen.writing(0, f.VLAN_BITS) if len(seen.beneath) < self.hidden else seen


def _written(packet: Symbolic) -> int:
    return packet.mask | packet.moved_bits


class Batch(dict[PipelineState, Headers]):
    """The entering headers of the packets in each state."""

    def add(self, state: PipelineState, headers: Headers) -> None:
        """Join these to those that are in the same state."""
        if headers.satisfiable():
            known = self.get(state)
            self[state] = headers if known is None else known | headers

    def joined(self, other: "Batch") -> "Batch":
        """Both together."""
        both = Batch(self)
        for each in other.items():
            both.add(*each)
        return both


@dataclass(slots=True)
class Site:
    """The rules whose actions are being carried out, for naming one of them later."""

    table: Table
    number: int
    met: list[tuple[Sequence[Rule], Symbolic]] = field(default_factory=list)

    def blame(self, why: str) -> Blame:
        """Names the rule here that some of the headers met."""

        def cause(headers: Headers) -> Cause:
            return self.table.cause(self.met, headers, why)

        return cause


class Tracking(NamedTuple):
    """How to treat the packets that the tracker does not answer in the one way assumed."""

    is_repeated: bool = False
    """Whether a packet may have been looked up on another switch, or on an earlier visit."""
    is_followed: bool = True
    """If not, nothing will be asked about such packets but whether there are any."""
    translations: tuple[str, ...] = ()
    """The sides that some `nat` rewrites, if a property tells new connections from others."""


class Context(NamedTuple):
    """What the actions of one switch need to know."""

    sets: HeaderSets
    switch: str
    kept: int
    """The bits of a frame that some rule, or some property, reads."""
    has_helpers: bool
    tracking: Tracking

    def doubt(self, topic: Hashable, site: Site, why: str, headers: Headers) -> None:
        """Note that these headers raise an open question at this rule."""
        self.sets.unknowns.blame(topic, headers, site.blame(why))

    def unknown_in(
        self, packet: Symbolic, topic: Hashable, fields: Sequence[f.Field], bits: int = -1
    ) -> Symbolic:
        """With unknown bits in these fields, so far as anything reads them."""
        for each in fields:
            if each.bits & bits & self.kept:
                word = self.sets.unknowns.successor(topic, each, packet.words_in(each.bits))
                packet = packet.with_word(word, each, bits)
        return packet


def fields_in(bits: int) -> Iterator[f.Field]:
    """Those that have any of these bits."""
    return (each for each in f.ALL_FIELDS.values() if each.bits & bits)
