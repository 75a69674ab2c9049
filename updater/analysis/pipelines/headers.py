"""What actions have made of a header, for all the packets that took one way."""

from collections.abc import Hashable
from typing import NamedTuple

from updater.analysis.pipelines.packet_sets import Blocks
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import UNTOUCHED, Action, Rewrite
from updater.network.fields import Subfield
from updater.network.match import Match

_IN_PORT = Subfield(f.SHORT_IN_PORT, 0, 16)


def _bits(part: Subfield) -> int:
    return f.IN_PORT.bits if part.field is f.SHORT_IN_PORT else part.bits


class Header(NamedTuple):
    """Each bit is a constant of `rewrite`, or else open, or else in a block, or as it entered."""

    rewrite: Rewrite = UNTOUCHED
    open: int = 0
    """Bits that have just been given some value. They get a block once they prove to be needed."""
    blocks: Blocks = ()
    stack: "tuple[tuple[Subfield, Header], ...]" = ()

    @property
    def constants(self) -> Match:
        """The bits whose value is known."""
        return Match(self.rewrite.value, self.rewrite.mask)

    def value_of(self, part: Subfield) -> int | None:
        """The value of these bits, if it is known."""
        return part.get(self.rewrite.value) if not part.bits & ~self.rewrite.mask else None

    def _blocks_within(self, bits: int) -> Blocks:
        return tuple([(own & bits, block) for own, block in self.blocks if own & bits])

    def writing(self, value: int, bits: int) -> "Header":
        """With constants in these bits."""
        rewrite = self.rewrite.writing(value & bits, bits)
        return Header(rewrite, self.open & ~bits, self._blocks_within(~bits), self.stack)

    def opening(self, bits: int) -> "Header":
        """With any value in these bits."""
        rewrite = self.rewrite.forgetting(bits)
        return Header(rewrite, self.open | bits, self._blocks_within(~bits), self.stack)

    def within(self, bits: int) -> "Header":
        """With nothing said of the other bits, so that ways which differ only there can merge."""
        rewrite = self.rewrite.forgetting(~bits)
        return Header(rewrite, self.open & bits, self._blocks_within(bits), self.stack)

    def answered(self, block: Hashable) -> "Header":
        """With the open bits in a block of this name."""
        return Header(self.rewrite, 0, (*self.blocks, (self.open, block)), self.stack)

    def _loading(self, target: Subfield, value: int | None) -> "Header":
        if value is None or (target.field is f.SHORT_IN_PORT and target != _IN_PORT):
            return self.opening(_bits(target))
        return self.writing(target.put(0, value), _bits(target))

    def _popping(self, target: Subfield) -> "Header":
        if not self.stack:
            return self
        (source, saved), rest = self.stack[0], self._replace(stack=self.stack[1:])
        if source != target:
            fits = source.width == target.width
            return rest._loading(target, saved.value_of(source) if fits else None)
        rest = rest.within(~_bits(target))
        rewrite = rest.rewrite.writing(*saved.constants)
        return Header(rewrite, rest.open | saved.open, rest.blocks + saved.blocks, rest.stack)

    def after(self, action: Action) -> "Header":
        """After an action that leads nowhere else."""
        match action:
            case a.SetField(field, value):
                return self._loading(Subfield(field, 0, field.width), value)
            case nx.Load(target, value):
                return self._loading(target, value)
            case nx.Move(source, target):
                return self._loading(target, self.value_of(source))
            case nx.Push(source):
                saved = self._replace(stack=()).within(_bits(source))
                return self._replace(stack=((source, saved), *self.stack))
            case nx.Pop(target):
                return self._popping(target)
            case a.WriteMetadata(value, mask):
                return self.writing(value << f.METADATA.offset, mask << f.METADATA.offset)
            case nx.CtClear():
                return self.writing(0, f.CT_BITS)
            case a.Ttl():
                return self.opening(action.field.bits)
            case a.Opaque() | nx.Encap() | nx.Decap():
                return self.opening(f.EVERY_BIT & ~f.IN_PORT.bits)
            case nx.Extension():
                return self.opening(action.written_bits)
        return self._replace(rewrite=self.rewrite.after(action))
