"""What a connection tracker says of one packet. The rules do not tell, so it is a parameter."""

from collections.abc import Callable
from typing import NamedTuple

from updater.network import fields as f
from updater.network.extensions import Ct, Nat
from updater.network.fields import CtState, Field
from updater.network.match import ANY, Match


class Tracked(NamedTuple):
    """The tracker's answer."""

    state: int
    mark: int = 0
    label: int = 0
    translated: Match = ANY
    """The addresses and ports that `nat` gives the packet."""


Tracker = Callable[[Ct, int, int], Tracked]
"""Takes the action, the zone and the packet's header."""


def first_translation(nat: Nat | None, header: int) -> Match:
    """The first address and port of a `nat`'s ranges, as far as the packet has such fields."""
    if nat is None or not nat.side:
        return ANY
    kind = f.DL_TYPE.get(header), f.NW_PROTO.get(header)
    address = f.ALL_FIELDS[f"{'ipv6' if nat.is_ipv6 else 'nw'}_{nat.side}"]
    translated = ANY
    for field, values in ((address, nat.addresses), (f.ALL_FIELDS[f"tp_{nat.side}"], nat.ports)):
        if values and f.applies(field, *kind):
            translated = translated.where(field, values[0])
    return translated


def new_connection(ct: Ct, zone: int, header: int) -> Tracked:
    """The tracker has seen nothing of this packet's connection before."""
    translated = first_translation(ct.nat, header) if ct.commit else ANY
    state = CtState.TRK | CtState.NEW
    if ct.nat and translated.mask:
        state |= CtState.SNAT if ct.nat.side == "src" else CtState.DNAT
    return Tracked(state.value, translated=translated)


def _tuple_fields(header: int) -> list[tuple[Field, Field, Field]]:
    """Each field of a connection's first packet, the packet's own, and that of a reply."""
    is_ipv4 = f.DL_TYPE.get(header) == f.IPV4
    source, target = (f.NW_SRC, f.NW_DST) if is_ipv4 else (f.IPV6_SRC, f.IPV6_DST)
    first = (f.CT_NW_SRC, f.CT_NW_DST) if is_ipv4 else (f.CT_IPV6_SRC, f.CT_IPV6_DST)
    fields = [(first[0], source, target), (first[1], target, source)]
    if f.NW_PROTO.get(header) in (f.ICMP, f.ICMPV6):
        fields += [(f.CT_TP_SRC, f.ICMP_TYPE, f.ICMP_TYPE), (f.CT_TP_DST, f.ICMP_CODE, f.ICMP_CODE)]
    else:
        fields += [(f.CT_TP_SRC, f.TP_SRC, f.TP_DST), (f.CT_TP_DST, f.TP_DST, f.TP_SRC)]
    return [*fields, (f.CT_NW_PROTO, f.NW_PROTO, f.NW_PROTO)]


def tracked_header(header: int, zone: int, answer: Tracked) -> int:
    """The header with which the packet comes back from the tracker."""
    after = header & ~(f.CT_BITS | answer.translated.mask) | answer.translated.value
    if not answer.state & CtState.INV:
        # A reply is the mirror of the first packet only once it has been translated back.
        for first, own, mirrored in _tuple_fields(header):
            is_reply = answer.state & CtState.RPL
            after = first.put(after, mirrored.get(after) if is_reply else own.get(header))
    after = f.CT_ZONE.put(f.CT_STATE.put(after, answer.state), zone)
    return f.CT_LABEL.put(f.CT_MARK.put(after, answer.mark), answer.label)


def swapped_with_first(header: int) -> int:
    """What `resubmit(,TABLE,ct)` looks up."""
    swapped = header
    for first, own, _ in _tuple_fields(header):
        swapped = own.put(first.put(swapped, own.get(header)), first.get(header) & own.ones)
    return swapped
