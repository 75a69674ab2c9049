"""A match: a set of headers in which each bit is 0, 1 or free."""

from collections.abc import Iterator
from typing import NamedTuple

from updater.network.fields import ALL_FIELDS, Field


class Match(NamedTuple):
    """The headers `h` with `h & mask == value`. Equal sets are equal values."""

    value: int = 0
    mask: int = 0

    def where(self, field: Field, value: int, mask: int | None = None) -> "Match":
        """This match with one field replaced. Bits of `value` outside `mask` are dropped."""
        bits = field.bits if mask is None else mask << field.offset
        others = ~field.bits
        return Match(self.value & others | value << field.offset & bits, self.mask & others | bits)

    def without(self, bits: int) -> "Match":
        return Match(self.value & ~bits, self.mask & ~bits)

    def exact(self, field: Field) -> int | None:
        """The field's value, if the match allows only one."""
        bits = field.bits
        return (self.value & bits) >> field.offset if self.mask & bits == bits else None

    def fields(self) -> Iterator[tuple[Field, int, int]]:
        """Each constrained field, with its value and mask."""
        for field in ALL_FIELDS.values():
            rest = self.mask >> field.offset
            if not rest:
                return
            if mask := rest & field.ones:
                yield field, field.get(self.value), mask

    def accepts(self, header: int) -> bool:
        return header & self.mask == self.value

    def overlaps(self, other: "Match") -> bool:
        return not (self.value ^ other.value) & self.mask & other.mask

    def covers(self, other: "Match") -> bool:
        return other.mask & self.mask == self.mask and other.value & self.mask == self.value

    def narrowed(self, other: "Match") -> "Match":
        """The intersection with a match that overlaps this one."""
        return Match(self.value | other.value, self.mask | other.mask)


ANY = Match()
