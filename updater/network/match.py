"""A match: a set of headers in which each bit is 0, 1 or free."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from updater.network.fields import ALL_FIELDS, EVERY_BIT, OUTER_FIELDS, UNREAD_OFFSET, Field


@lru_cache(maxsize=4096)
def masked_fields(mask: int) -> tuple[tuple[Field, int], ...]:
    """The fields that a mask touches, each with its own part of the mask."""
    fields = (*ALL_FIELDS.values(), *(OUTER_FIELDS.values() if mask > EVERY_BIT else ()))
    return tuple((field, field.get(mask)) for field in fields if mask & field.bits)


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
        """This match with these bits free."""
        return Match(self.value & ~bits, self.mask & ~bits)

    def exact(self, field: Field) -> int | None:
        """The field's value, if the match allows only one."""
        bits = field.bits
        return (self.value & bits) >> field.offset if self.mask & bits == bits else None

    def fields(self) -> Iterator[tuple[Field, int, int]]:
        """Each constrained field, with its value and mask."""
        for field, mask in masked_fields(self.mask):
            yield field, field.get(self.value), mask

    @property
    def unread(self) -> bytes:
        """The packed match fields that a switch listed and that are not known here.

        They are kept in the mask alone. So they tell two rules apart, yet such a match overlaps
        whatever its known fields overlap, as it may.
        """
        kept = self.mask >> UNREAD_OFFSET
        return kept.to_bytes((kept.bit_length() + 7) // 8)[3::2]

    def with_unread(self, packed: bytes) -> "Match":
        """This match with these unknown fields."""
        # Beside its complement, no byte is a subset of another, so `covers` is not misled.
        kept = bytes(each for byte in packed for each in (byte ^ 0xFF, byte))
        number = int.from_bytes(b"\1\1" + kept) if packed else 0
        return Match(self.value, self.mask & (1 << UNREAD_OFFSET) - 1 | number << UNREAD_OFFSET)

    def accepts(self, header: int) -> bool:
        """Whether the header is in the set."""
        return header & self.mask == self.value

    def overlaps(self, other: "Match") -> bool:
        """Whether some header is in both sets."""
        return not (self.value ^ other.value) & self.mask & other.mask

    def covers(self, other: "Match") -> bool:
        """Whether every header of the other is in this set."""
        return other.mask & self.mask == self.mask and other.value & self.mask == self.value

    def narrowed(self, other: "Match") -> "Match":
        """The intersection with a match that overlaps this one."""
        return Match(self.value | other.value, self.mask | other.mask)


ANY = Match()
