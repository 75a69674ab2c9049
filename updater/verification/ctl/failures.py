"""The packets for which a formula fails: those for which it may, and those for which it must."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache, cached_property

from updater.network import fields as f
from updater.network.fields import CtState
from updater.network.topology import Port
from updater.verification.causes import Cause
from updater.verification.ctl.states import UNNAMED
from updater.verification.headers.sets import Headers, HeaderSets


class Verdict(StrEnum):
    """What is known of a property."""

    HOLDS = "holds"
    """Whatever the things that cannot be known turn out to be."""
    BROKEN = "broken"
    """For some packet, whatever they turn out to be."""
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Failures:
    """For each edge port, the headers for which a formula may be false as they enter there."""

    sets: HeaderSets
    by_port: Mapping[Port, Headers]
    asks_tracker: bool = False
    """Whether the formula speaks of the connection, so that the sets are tied to `ct_state`."""

    def __bool__(self) -> bool:
        return any(headers.satisfiable() for headers in self.by_port.values())

    @cached_property
    def anywhere(self) -> Headers:
        """The headers that fail at some port."""
        return self.sets.any_of(set(self.by_port.values()))

    def at(self, port: Port) -> Headers:
        """A port that is not listed fares as any that nothing names."""
        unnamed = self.by_port.get(Port(port.switch, UNNAMED), self.sets.none)
        return self.by_port.get(port, unnamed)

    def without(self, other: "Failures") -> "Failures":
        """Those that do not fail there."""
        ports = {**self.by_port, **other.by_port}
        return replace(self, by_port={port: self.at(port) & ~other.at(port) for port in ports})

    def each(self, change: Callable[[Headers], Headers]) -> "Failures":
        """With every set changed alike."""
        change = cache(change)
        return replace(self, by_port={port: change(x) for port, x in self.by_port.items()})

    @cached_property
    def sure(self) -> "Failures":
        """Those that fail whatever is unknown. Any packet can be the first of a connection."""
        sets, unknowns = self.sets, self.sets.unknowns
        if not unknowns:
            return self
        if self.asks_tracker:
            return self.each(unknowns.surely)
        first = CtState.NEW | CtState.TRK
        return self.each(lambda x: sets.where(unknowns.surely(unknowns.tied(x)), f.CT_STATE, first))

    @property
    def verdict(self) -> Verdict:
        """Of the formula."""
        if not self:
            return Verdict.HOLDS
        return Verdict.BROKEN if self.sure else Verdict.UNDECIDED

    @property
    def maybe(self) -> Headers:
        """The headers that may fail, with the states of their connections where those matter."""
        tied = self.anywhere if self.asks_tracker else self.sets.unknowns.tied(self.anywhere)
        return tied if tied.satisfiable() else self.anywhere

    @property
    def traffic(self) -> Headers:
        """What to list: the headers that surely fail, or else those that may."""
        return self.sure.anywhere if self.sure else self.maybe

    def causes(self) -> list[Cause]:
        """The rules that keep these from being sure."""
        return self.sets.unknowns.causes(
            *dict.fromkeys(self.by_port.values()), is_state_known=self.asks_tracker
        )
