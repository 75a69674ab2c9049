"""A packet inside the network, in terms of the header with which it entered."""

from typing import NamedTuple

from updater.network import fields as f
from updater.network.actions import IS_LABEL, PopMpls, PopVlan, PushMpls, PushVlan, Rewrite
from updater.network.fields import Field, Subfield
from updater.network.match import Match
from updater.verification.headers.sets import ENTERED, WILD, Headers, HeaderSets

Moved = tuple[tuple[int, int, int], ...]
"""As `(word, shift, bits)`: each bit `n` among `bits` is bit `n - shift` of that word."""
_LABEL_BITS = f.MPLS_BITS | f.DL_TYPE.bits


def _among(moved: Moved, bits: int) -> Moved:
    return tuple([(word, shift, kept) for word, shift, own in moved if (kept := own & bits)])


def _shifted(number: int, by: int) -> int:
    return number << by if by >= 0 else number >> -by


class Symbolic(NamedTuple):
    """Each bit is a constant, or was moved from elsewhere, or else is as it entered.

    The first three fields are those of a `Rewrite`. Equal contents are equal values, which lets
    packets that came by different rules go on as one set.
    """

    value: int = 0
    mask: int = 0
    beneath: tuple[tuple[int, int], ...] = ()
    moved: Moved = ()
    moved_beneath: tuple[Moved, ...] = ()
    """For each of `beneath`, or empty if nothing there was moved."""

    @property
    def moved_bits(self) -> int:
        """Those that came from elsewhere."""
        return sum(bits for _, _, bits in self.moved)

    @property
    def wild_bits(self) -> int:
        """Those that may fit any match."""
        return sum(bits for word, _, bits in self.moved if word == WILD)

    def blurring(self, bits: int) -> "Symbolic":
        """With these bits such that they may fit any match."""
        bits |= self.wild_bits
        value, mask, beneath, moved, deeper = self.keeping(~bits)
        return Symbolic(value, mask, beneath, tuple(sorted((*moved, (WILD, 0, bits)))), deeper)

    def words_in(self, bits: int) -> list[int]:
        """Those from which any of these bits was moved."""
        return [word for word, _, own in self.moved if own & bits]

    def writing(self, value: int, bits: int) -> "Symbolic":
        """With a constant in these bits."""
        old, mask, beneath, moved, deeper = self
        moved = moved and _among(moved, ~bits)
        return Symbolic(old & ~bits | value, mask | bits, beneath, moved, deeper)

    def keeping(self, bits: int) -> "Symbolic":
        """With all other bits as they entered, which is to say forgotten."""
        value, mask, beneath, moved, deeper = self
        return Symbolic(value & bits, mask & bits, beneath, moved and _among(moved, bits), deeper)

    def part(self, bits: int) -> "Symbolic":
        """These bits of the outermost headers, and nothing else."""
        return Symbolic(self.value & bits, self.mask & bits, (), _among(self.moved, bits))

    def taking(self, other: "Symbolic", bits: int, by: int = 0) -> "Symbolic":
        """With these bits from `other`, where they lie `by` places lower."""
        source = _shifted(bits, -by)
        moved = {(word, shift): own for word, shift, own in _among(self.moved, ~bits)}
        entered = (ENTERED, 0, source & ~other.mask & ~other.moved_bits)
        for word, shift, own in _among((*other.moved, entered), source):
            moved[word, shift + by] = moved.get((word, shift + by), 0) | _shifted(own, by)
        moved.pop((ENTERED, 0), None)
        return self._replace(
            value=self.value & ~bits | _shifted(other.value & source, by),
            mask=self.mask & ~bits | _shifted(other.mask & source, by),
            moved=tuple(sorted((*key, own) for key, own in moved.items())),
        )

    def with_word(self, word: int, field: Field | Subfield, bits: int = -1) -> "Symbolic":
        """With a word in a field, or in those of its bits that are among `bits`."""
        return self.taking(Symbolic(moved=((word, field.offset, field.bits),)), field.bits & bits)

    def copying(self, other: "Symbolic", source: Subfield, target: Subfield) -> "Symbolic":
        """After a `move` or a `pop`. What the source lacks is 0."""
        by = target.offset - source.offset
        copied = self.writing(0, target.bits).taking(
            other, _shifted(source.bits, by) & target.bits, by
        )
        return copied.with_long_port() if target.field is f.SHORT_IN_PORT else copied

    def with_long_port(self) -> "Symbolic":
        """With the whole of `in_port` set by its lower half, which is all that actions write."""
        if (port := self.constant(f.SHORT_IN_PORT)) is not None:
            return self.writing(f.IN_PORT.put(0, f.long_port(port)), f.IN_PORT.bits)
        if self.part(f.SHORT_IN_PORT.bits) == ENTERING:
            return self.keeping(~f.IN_PORT.bits)
        return self.writing(0, f.IN_PORT.bits & ~f.SHORT_IN_PORT.bits)

    def constant(self, field: Field | Subfield) -> int | None:
        """The field's value, if all packets in this state have the same."""
        return field.get(self.value) if self.mask & field.bits == field.bits else None

    def fitting(self, match: Match, sets: HeaderSets) -> Headers:
        """The entering headers of the packets that fit the match now, or with wild bits may."""
        if (match.value ^ self.value) & match.mask & self.mask:
            return sets.none
        rest = match.without(self.mask | self.moved_bits)
        return sets.of(rest) & self.moved_fitting(*match, sets)

    def moved_fitting(self, value: int, mask: int, sets: HeaderSets) -> Headers:
        """As `fitting`, for the moved bits alone."""
        found = sets.all
        for word, shift, bits in _among(self.moved, mask):
            found &= sets.cube_of(word, _shifted(value & bits, -shift), _shifted(bits, -shift))
        return found

    def layer(self, kind: int) -> int | None:
        """Which of `beneath` the next pop brings back: of a label with `IS_LABEL`, else a VLAN."""
        return next((n for n, x in enumerate(self.beneath) if x[0] & IS_LABEL == kind), None)

    def after(self, action: PushVlan | PopVlan | PushMpls | PopMpls) -> "Symbolic":
        """After a push or a pop of a header."""
        is_vlan = isinstance(action, PushVlan | PopVlan)
        bits = f.VLAN_BITS if is_vlan else _LABEL_BITS
        plain = Rewrite(*self[:3]).after(action)
        deeper = list(self.moved_beneath or [()] * len(self.beneath))
        moved = _among(self.moved, ~bits)
        if isinstance(action, PushVlan | PushMpls):
            deeper.insert(0, _among(self.moved, bits))
        elif (at := self.layer(0 if is_vlan else IS_LABEL)) is not None:
            moved = tuple(sorted(moved + _among(deeper.pop(at), ~plain.mask)))
        return Symbolic(*plain, moved, tuple(deeper[: len(plain.beneath)]) * any(deeper))


ENTERING = Symbolic()
"""A packet to which nothing has been done."""
