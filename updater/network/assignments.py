"""The one form that every way of setting a field comes to, in text and in bytes.

`load`, `set_field` with and without a mask, and `mod_nw_ttl` overlap, and a switch lists one
action differently in each version of OpenFlow. So a whole field is a `SetField` or a `Ttl`, which
notes its spelling but does not compare it, and a part is a `Load` for each run of up to 64 bits.
"""

from collections.abc import Iterable, Iterator

from updater.network import fields as f
from updater.network.actions import Action, PopVlan, SetField, Spelling, Ttl, TtlChange
from updater.network.encoding.codes import BASES, whole
from updater.network.extensions import Load
from updater.network.fields import Field, Subfield

_WIDEST_LOAD = 64
_USUAL_OPTION = 2**32 - 1
"""Most tunnel options have four bytes, and a switch lists a load into all four as a set_field."""
_TTL = {f.NW_TTL: TtlChange.SET, f.MPLS_TTL: TtlChange.SET_MPLS}
CLEAR_VLAN = (Load(Subfield(f.VLAN_TCI, 0, 13), 0), Load(Subfield(f.VLAN_TCI, 13, 3), 0))
"""Stands for OpenFlow 1.0's `strip_vlan`, which 1.3 refuses unless the match has a VLAN header."""


def assignment(field: Field, value: int, as_load: bool, in_group: bool = False) -> Action:
    """Set the whole of a field that has a code."""
    spelling = Spelling(field, as_load)
    if field in _TTL:
        return Ttl(_TTL[field], value, (), spelling)
    if field is f.NW_TOS:
        return SetField(f.IP_DSCP, value >> 2, 0, spelling)
    protocol = field.nw_protos[0] if in_group and field in BASES else 0
    value |= f.VLAN_PRESENT * (field is f.VLAN_VID)
    return SetField(BASES.get(field, field), value, protocol, spelling if as_load else None)


def spelled(action: SetField | Ttl) -> int:
    """The value, as the field of its spelling has it."""
    is_tos = action.spelling and action.spelling.field is f.NW_TOS
    return (action.value or 0) << 2 * bool(is_tos)


def spelled_loads(action: SetField | Ttl) -> Iterator[Load]:
    """The loads as which an action was written."""
    assert action.spelling
    field, _, mask = action.spelling
    return runs(field, spelled(action), mask or (1 << whole(field).width) - 1)


def runs(field: Field, value: int, mask: int) -> Iterator[Load]:
    """The loads that set the bits of a mask, lowest first."""
    while mask:
        start = (mask & -mask).bit_length() - 1
        rest = mask >> start
        width = min((~rest & rest + 1).bit_length() - 1, _WIDEST_LOAD)
        yield Load(Subfield(field, start, width), value >> start & (1 << width) - 1)
        mask = rest >> width << start + width


def loads(field: Field, value: int, mask: int, in_group: bool = False) -> list[Action]:
    """Set the bits of a mask."""
    every = (1 << whole(field).width) - 1
    if not mask & every:
        raise ValueError("its mask is empty")
    # A load into vlan_vid leaves the present bit as it is, which a set_field does not.
    if mask & every == every and field is not f.VLAN_VID and value <= field.ones:
        return [assignment(field, value, True, in_group)]
    if mask == _USUAL_OPTION and field.name.startswith("tun_metadata"):
        return [SetField(field, value, 0, Spelling(field, True, mask))]
    return [*runs(field, value, mask & every)]


def joined(actions: Iterable[Action]) -> tuple[Action, ...]:
    """These, with the two loads of a 128-bit field, or of `CLEAR_VLAN`, as one action."""
    result: list[Action] = []
    for action in actions:
        if type(action) is Load and action.target[1:] == (64, 64) and result:
            field, low = action.target.field, result[-1]
            if field.width == 128 and type(low) is Load and low.target == (field, 0, 64):
                result[-1] = assignment(field, action.value << 64 | low.value, True)
                continue
        if type(action) is Load and result and (result[-1], action) == CLEAR_VLAN:
            result[-1] = PopVlan(if_any=True)
        else:
            result.append(action)
    return tuple(result)
