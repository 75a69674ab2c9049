"""The `ct` action on sets of packets.

Giving each look-up an answer of its own, and each translated connection addresses of its own, makes
a product of states. So a packet is followed exactly only while every look-up gives the same answer
and nothing is translated but by the `nat` that its first packet meets. Any other is followed
roughly: its connection, and if need be its addresses, may then fit any rule.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.fields import CtState, Subfield
from updater.network.match import ANY
from updater.verification import causes
from updater.verification.headers.sets import Headers, HeaderSets
from updater.verification.headers.symbolic import ENTERING, Symbolic
from updater.verification.headers.unknowns import TRACKER, Answer
from updater.verification.switch.batches import Batch, Context, PipelineState, Site
from updater.verification.switch.editing import edited
from updater.verification.switch.outputs import Lookup

ORIGINALS = {
    **{f.NW_PROTO: f.CT_NW_PROTO, f.NW_SRC: f.CT_NW_SRC, f.NW_DST: f.CT_NW_DST},
    **{f.IPV6_SRC: f.CT_IPV6_SRC, f.IPV6_DST: f.CT_IPV6_DST},
    **{f.TP_SRC: f.CT_TP_SRC, f.TP_DST: f.CT_TP_DST},
}
"""Where the tracker puts each field of a connection's first packet."""
_TRANSLATED = tuple(field for field in ORIGINALS if field is not f.NW_PROTO)
_TRANSLATED_BITS = sum(field.bits for field in _TRANSLATED)
_ORIGINAL_BITS = sum(field.bits for field in ORIGINALS.values())
_SIDES = {
    "src": (f.NW_SRC, f.IPV6_SRC, f.TP_SRC, CtState.SNAT),
    "dst": (f.NW_DST, f.IPV6_DST, f.TP_DST, CtState.DNAT),
}


class Tracked(NamedTuple):
    """Packets that the tracker treats alike."""

    headers: Headers
    frame: Symbolic
    """As it leaves the tracker, with the answer in its fields."""
    is_rough: bool = False


def whole(field: f.Field) -> Subfield:
    """All the bits of a field."""
    return Subfield(field, 0, field.width)


def _zoned(action: nx.Ct, packet: Symbolic) -> Symbolic:
    cleared = packet.writing(0, f.CT_BITS)
    if isinstance(action.zone, Subfield):
        return cleared.copying(packet, action.zone, whole(f.CT_ZONE))
    return cleared.writing(f.CT_ZONE.put(0, action.zone), f.CT_ZONE.bits)


def commitment(action: nx.Ct, packet: Symbolic) -> Hashable:
    """What a `commit` tells the tracker."""
    marked = _zoned(action, packet).keeping(~(f.CT_MARK.bits | f.CT_LABEL.bits))
    for each in action.actions:
        marked = edited(marked, each)
    return marked.part(f.CT_ZONE.bits | f.CT_MARK.bits | f.CT_LABEL.bits), action.nat, action.alg


def lookup(action: nx.Ct, packet: Symbolic) -> Lookup:
    """Which of the switch's trackers the packet visits, and for what."""
    translates = action.commit and bool(action.nat and action.nat.addresses)
    return Lookup(_zoned(action, packet).part(f.CT_ZONE.bits), action.commit, translates)


def tracked(
    action: nx.Ct, state: PipelineState, headers: Headers, live: int, context: Context, site: Site
) -> Iterator[Tracked]:
    """The ways in which these packets come out. Only `live` parts of the answer are filled in."""
    unknowns, frame = context.sets.unknowns, _zoned(action, state.frame)
    rough = frame.blurring(f.CT_BITS & ~f.CT_ZONE.bits | (_TRANSLATED_BITS if action.nat else 0))
    if state.is_rough:
        yield Tracked(headers, rough, True)
        return
    answer = unknowns.answer(context.has_helpers)
    context.doubt(TRACKER, site, causes.TRACKER, headers)
    is_other = answer.is_translated if action.nat else context.sets.none
    if state.is_tracked or context.tracking.is_repeated:
        is_other |= unknowns.disagrees
    yield Tracked(headers & is_other, rough, True)
    headers &= ~is_other
    frame = frame.with_word(answer.state, f.CT_STATE)
    for field in (f.CT_MARK, f.CT_LABEL):
        if live & field.bits:
            frame = frame.with_word(unknowns.mark((context.switch, action.table), field), field)
    for marking in action.actions if action.commit else ():
        frame = edited(frame, marking)
    for own, known, _ in _with_originals(frame, headers, answer, live, context):
        if action.commit and action.nat and action.nat.addresses:
            yield Tracked(own & answer.is_new, _first_packet(action.nat, known, context))
            own &= ~answer.is_new
        elif action.nat:
            for side in context.tracking.translations:
                again = own & answer.is_new & _asked(_SIDES[side][-1], context.sets)
                yield Tracked(again, _first_packet_again(side, known, context))
                own ^= again
        yield Tracked(own, known)


def _with_originals(
    frame: Symbolic, headers: Headers, answer: Answer, live: int, context: Context
) -> Iterator[Tracked]:
    if not live & _ORIGINAL_BITS:
        yield Tracked(headers, frame)
        return
    own = other = frame
    for field, original in ORIGINALS.items():
        own = own.copying(frame, whole(field), whole(original))
        other = other.with_word(
            context.sets.unknowns.word(TRACKER, field.width, original), original
        )
    # For ICMP, the type and the code stand in for the ports.
    icmp = (ANY.where(f.NW_PROTO, number) for number in (f.ICMP, f.ICMPV6))
    is_icmp = context.sets.any_of(frame.fitting(each, context.sets) for each in icmp)
    typed = own.copying(frame, whole(f.ICMP_TYPE), whole(f.CT_TP_SRC))
    typed = typed.copying(frame, whole(f.ICMP_CODE), whole(f.CT_TP_DST))
    yield Tracked(headers & answer.is_original & ~is_icmp, own)
    yield Tracked(headers & answer.is_original & is_icmp, typed)
    yield Tracked(headers & ~answer.is_original, other)


def _first_packet(nat: nx.Nat, frame: Symbolic, context: Context) -> Symbolic:
    ipv4, ipv6, port, flag = _SIDES[nat.side]
    # A source port that is taken gives way to any other.
    ports = nat.ports or ((0, port.ones) if nat.side == "src" else ())
    addresses = nat.addresses if any(nat.addresses) else ()
    for field, bounds in ((ipv6 if nat.is_ipv6 else ipv4, addresses), (port, ports)):
        if bounds:
            free = (1 << (bounds[0] ^ bounds[-1]).bit_length()) - 1
            frame = context.unknown_in(frame, TRACKER, [field], free << field.offset)
            frame = frame.writing(*ANY.where(field, bounds[0], field.ones & ~free))
    return frame.writing(*ANY.where(f.CT_STATE, flag, flag))


def _asked(flag: CtState, sets: HeaderSets) -> Headers:
    return sets.of(ANY.where(f.CT_STATE, flag, flag))


def _first_packet_again(side: str, frame: Symbolic, context: Context) -> Symbolic:
    """Until a reply has come, a connection is still new, although it is translated already."""
    ipv4, ipv6, port, flag = _SIDES[side]
    frame = context.unknown_in(frame, TRACKER, (ipv4, ipv6, port))
    return frame.writing(*ANY.where(f.CT_STATE, flag, flag))


def going_on(state: PipelineState, frame: Symbolic, is_rough: bool = False) -> PipelineState:
    """The packet that goes on after the action: untracked, and translated only on the wire."""
    if is_rough:
        packet = state.packet.blurring(frame.wild_bits).writing(0, f.CT_BITS)
        return state._replace(packet=packet, is_rough=True)
    changed = sum(x.bits for x in _TRANSLATED if frame.part(x.bits) != state.packet.part(x.bits))
    translated = frame.part(changed) if changed else ENTERING
    return state._replace(packet=state.packet.writing(0, f.CT_BITS), translated=translated)


def by_validity(batch: Batch, sets: HeaderSets) -> tuple[Batch, Batch]:
    """The packets that belong to a connection, and the others, which `resubmit` with `ct` skips."""
    valid, others = Batch(), Batch()
    test = ANY.where(f.CT_STATE, CtState.TRK, CtState.TRK | CtState.INV)
    for state, headers in batch.items():
        fitting = headers & state.packet.fitting(test, sets)
        valid.add(state, fitting)
        others.add(state, headers if state.packet.wild_bits & test.mask else headers ^ fitting)
    return valid, others


def as_first_packet(packet: Symbolic) -> Symbolic:
    """What `resubmit` with `ct` looks up."""
    swapped = packet
    for field, original in ORIGINALS.items():
        swapped = swapped.copying(packet, whole(original), whole(field))
        swapped = swapped.copying(packet, whole(field), whole(original))
    return swapped
