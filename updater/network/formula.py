"""Formulas of CTL over a packet's path."""

from dataclasses import dataclass
from enum import StrEnum

from updater.network.fields import CT_LABEL, CT_MARK, CT_STATE
from updater.network.match import Match
from updater.network.topology import Port

CONNECTION_BITS = CT_STATE.bits | CT_MARK.bits | CT_LABEL.bits
"""A test of these is of what the tracker answers for the packet, wherever it is asked."""


class End(StrEnum):
    """Where a path ends. A packet stays there for ever."""

    WORLD = "WORLD"
    DROP = "DROP"
    MISS = "MISS"
    """A drop that no rule asked for."""


@dataclass(frozen=True, slots=True)
class Header:
    """The packet, as it is now, fits one of these. With none it is false."""

    matches: tuple[Match, ...]


@dataclass(frozen=True, slots=True)
class AtSwitch:
    """The packet arrives at this switch."""

    switch: str


@dataclass(frozen=True, slots=True)
class AtNumber:
    """The packet arrives at a port with this number."""

    number: int


@dataclass(frozen=True, slots=True)
class AtPort:
    """The packet arrives at this port, or has left the network by it."""

    port: Port


@dataclass(frozen=True, slots=True)
class Ended:
    """The path has ended in this way."""

    end: End


class Op(StrEnum):
    """An operator of CTL."""

    NOT = "!"
    AND = "&"
    OR = "|"
    IMPLIES = "->"
    AX = "AX"
    EX = "EX"
    AF = "AF"
    EF = "EF"
    AG = "AG"
    EG = "EG"
    AU = "AU"
    EU = "EU"
    SURELY_EF = "EF!"
    """Some copy gets there, whichever bucket each select group picks."""


@dataclass(frozen=True, slots=True)
class Compound:
    """An operator with its operands."""

    op: Op
    parts: "tuple[Formula, ...]"


Formula = Header | AtSwitch | AtNumber | AtPort | Ended | Compound
TRUE, FALSE = Header((Match(),)), Header(())


def make(op: Op, *parts: Formula) -> Compound:
    """The formula that applies an operator."""
    return Compound(op, parts)


NO_LOOPS = make(Op.AF, make(Op.OR, Ended(End.DROP), Ended(End.WORLD)))


def header_bits(formula: Formula) -> int:
    """The bits that it looks at."""
    bits = 0
    for match in formula.matches if isinstance(formula, Header) else ():
        bits |= match.mask
    for part in formula.parts if isinstance(formula, Compound) else ():
        bits |= header_bits(part)
    return bits
