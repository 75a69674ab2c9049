"""Actions, and what a list of them does to a packet."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from updater.network.fields import DOT1Q, VLAN_BITS, VLAN_PRESENT, VLAN_VID, Field
from updater.network.match import Match

MAX_PORT = 0xFFFFFF00
TO_TABLE = 0xFFFFFFF9
"""In a packet-out only: through the switch's own rules."""
WHOLE_PACKET = 0xFFFF
# A loop that pushes a VLAN header on each turn must still have finitely many states.
_DEEPEST_VLAN = 8


class ReservedPort(IntEnum):
    IN_PORT = 0xFFFFFFF8
    CONTROLLER = 0xFFFFFFFD
    LOCAL = 0xFFFFFFFE


@dataclass(frozen=True, slots=True)
class Output:
    port: int
    max_len: int = 0
    """Bytes to send, for `CONTROLLER` only."""


@dataclass(frozen=True, slots=True)
class SetField:
    field: Field
    value: int


@dataclass(frozen=True, slots=True)
class PushVlan:
    ethertype: int = DOT1Q


@dataclass(frozen=True, slots=True)
class PopVlan:
    pass


Action = Output | SetField | PushVlan | PopVlan


class Rewrite(NamedTuple):
    """What has been done to a header: the bits under `mask` are now `value`.

    With a full mask this is a whole header. `beneath` holds, outermost first, the `(value, mask)`
    that each pop of a VLAN header would bring back.
    """

    value: int = 0
    mask: int = 0
    beneath: tuple[tuple[int, int], ...] = ()

    def of(self, match: Match) -> Match:
        """The headers of `match` after the rewrite."""
        return Match(match.value & ~self.mask | self.value, match.mask | self.mask)


UNTOUCHED = Rewrite()


def run_actions(
    actions: Iterable[Action], in_port: int | None, start: Rewrite = UNTOUCHED
) -> list[tuple[int, Rewrite]]:
    """The copies that leave a switch, each with its port. `in_port` is None where not known."""
    value, mask, beneath = start
    copies = []
    for action in actions:
        match action:
            case Output(port) if port != in_port or port == ReservedPort.CONTROLLER:
                if port == ReservedPort.IN_PORT and in_port is not None:
                    port = in_port
                copies.append((port, Rewrite(value, mask, beneath)))
            case SetField(field, new):
                value, mask = field.put(value, new), mask | field.bits
            case PushVlan():
                beneath = ((value & VLAN_BITS, mask & VLAN_BITS), *beneath)[:_DEEPEST_VLAN]
                value, mask = VLAN_VID.put(value & ~VLAN_BITS, VLAN_PRESENT), mask | VLAN_BITS
            case PopVlan():
                inner_value, inner_mask = beneath[0] if beneath else (0, VLAN_BITS)
                value, mask = value & ~VLAN_BITS | inner_value, mask & ~VLAN_BITS | inner_mask
                beneath = beneath[1:]
    return copies


def written_bits(action: Action) -> int:
    """The header bits that an action may change."""
    if isinstance(action, SetField):
        return action.field.bits
    return 0 if isinstance(action, Output) else VLAN_BITS
