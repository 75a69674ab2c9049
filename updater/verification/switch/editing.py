"""The actions that change sets of packets and send them nowhere."""

from collections.abc import Iterator

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import IS_LABEL, Action
from updater.network.match import ANY, Match
from updater.verification import causes
from updater.verification.headers.sets import Headers, HeaderSets
from updater.verification.headers.symbolic import ENTERING, Symbolic
from updater.verification.switch.batches import Batch, Context, PipelineState, Site

_MPLS = [ANY.where(f.DL_TYPE, kind) for kind in (f.MPLS, f.MPLS_MULTICAST)]
_IP = [ANY.where(f.DL_TYPE, kind) for kind in (f.IPV4, f.IPV6)]
_IPV6_NULL_LABEL = 2
_SECOND_VLAN = [ANY.where(f.DL_TYPE, kind) for kind in (f.DOT1Q, f.DOT1AD)]
TAGGED = ANY.where(f.VLAN_VID, f.VLAN_PRESENT, f.VLAN_PRESENT)
_INNER = "inner header"
_DEEPEST_STACK = 64
_MAX_DECREMENTS = 8


def _needs_vlan(action: Action) -> bool:
    """Whether it does nothing to a packet without a VLAN header."""
    target = action.target.field if isinstance(action, nx.Load | nx.Move) else None
    return (action.field if isinstance(action, a.SetField) else target) in (f.VLAN_VID, f.VLAN_PCP)


def has_field(field: f.Field, packet: Symbolic, sets: HeaderSets, protocol: int = 0) -> Headers:
    """The packets of a type that has this field, and of this protocol if one is given."""
    start = ANY.where(f.NW_PROTO, protocol) if protocol else ANY
    return sets.any_of(packet.fitting(start.where(f.DL_TYPE, x), sets) for x in field.dl_types)


def constant_write(action: Action) -> Match | None:
    """The bits that an action sets to a constant, if that is all it does."""
    match action:
        case _ if _needs_vlan(action):
            return None
        case a.SetField(field, value, 0):
            written = f.Subfield(field, 0, field.width)
        case nx.Load(written, value):
            if written.field is f.SHORT_IN_PORT and written.width < 16:
                return None
        case a.WriteMetadata(value, mask):
            return ANY.where(f.METADATA, value, mask)
        case a.Ttl(value=int(value)):
            return ANY.where(action.field, value)
        case nx.CtClear() | nx.DeleteField():
            return Match(0, action.written_bits & f.EVERY_BIT)
        case _:
            return None
    bits = f.IN_PORT.bits if written.field is f.SHORT_IN_PORT else written.bits
    return Match(written.put(0, value), bits)


def edited(packet: Symbolic, action: Action) -> Symbolic:
    """After an action that sets, loads or moves bits. Any other leaves the packet as it is."""
    if write := constant_write(action):
        return packet.writing(*write)
    if isinstance(action, a.SetField):
        return packet.writing(action.field.put(0, action.value), action.field.bits)
    if isinstance(action, nx.Load):
        target = action.target
        loaded = packet.writing(action.value << target.offset, target.bits)
        return loaded.with_long_port() if target.field is f.SHORT_IN_PORT else loaded
    if isinstance(action, nx.Move):
        return packet.copying(packet, action.source, action.target)
    return packet


def after(
    action: Action, state: PipelineState, headers: Headers, context: Context, site: Site
) -> Iterator[tuple[PipelineState, Headers]]:
    """The states that these packets are in after an action that only changes them."""
    packet = state.packet
    match action:
        case nx.Push(source):
            pushed = (*state.stack, (packet.part(source.bits), source))
            state = state._replace(stack=pushed[-_DEEPEST_STACK:])
        case nx.Pop(target) if state.stack:
            popped = packet.copying(*state.stack[-1], target)
            state = state.having(popped, target.bits)._replace(stack=state.stack[:-1])
        case a.PushMpls():
            for kind in (*_MPLS, *_IP):
                own = headers & packet.fitting(kind, context.sets)
                yield state.having(_labelled(action, packet.writing(*kind))), own
                headers = headers if packet.wild_bits & kind.mask else headers ^ own
            state = state.having(packet.after(action))
        case a.PushVlan(ethertype):
            state = state.having(packet.after(action))
            state = state if ethertype == f.DOT1Q else _noting(state, action)
        case a.PopVlan() | a.PopMpls():
            state = state.having(_popped(action, packet, headers, context, site))
        case a.Ttl(value=None):
            having = headers & has_field(action.field, state.seen, context.sets)
            yield state, headers if packet.wild_bits & f.DL_TYPE.bits else headers ^ having
            headers, state = having, _noting(state, action)
            state = state.having(_decremented(action.field, packet, headers, context, site))
        case a.SetField(field, _, protocol) if protocol:
            having = headers & has_field(field, state.seen, context.sets, protocol)
            yield state, headers if packet.wild_bits & f.NW_PROTO.bits else headers ^ having
            state, headers = state.having(edited(packet, action), field.bits), having
        case nx.CheckPktLarger(length, target):
            topic = (context.switch, length)
            context.doubt(topic, site, causes.LENGTH, headers)
            state = state.having(packet.with_word(context.sets.unknowns.word(topic, 1), target))
        case _:
            if _needs_vlan(action):
                tagged = headers & packet.fitting(TAGGED, context.sets)
                yield state, headers if packet.wild_bits & TAGGED.mask else headers ^ tagged
                headers = tagged
            state = state.having(edited(packet, action), a.written_bits(action))
    yield state, headers


def _noting(state: PipelineState, action: Action) -> PipelineState:
    edits = (*state.unseen_edits, action)[:_MAX_DECREMENTS]
    return state if state.is_rough else state._replace(unseen_edits=edits)


def _labelled(action: a.PushMpls, packet: Symbolic) -> Symbolic:
    """A new label is a copy of the one beneath it, or else is made from the IP header."""
    pushed, kind = packet.after(action), packet.constant(f.DL_TYPE)
    if kind not in (f.IPV4, f.IPV6):
        return pushed.taking(packet, f.MPLS_LABEL.bits | f.MPLS_TC.bits)
    pushed = pushed.writing(*ANY.where(f.MPLS_LABEL, _IPV6_NULL_LABEL * (kind == f.IPV6)))
    for source, target in ((f.IP_DSCP, f.MPLS_TC), (f.NW_TTL, f.MPLS_TTL)):
        parts = (f.Subfield(field, 0, target.width) for field in (source, target))
        pushed = pushed.copying(packet, *parts)
    return pushed


def _popped(
    action: a.PopVlan | a.PopMpls, packet: Symbolic, headers: Headers, context: Context, site: Site
) -> Symbolic:
    popped = packet.after(action)
    is_vlan = isinstance(action, a.PopVlan)
    if packet.layer(0 if is_vlan else IS_LABEL) is None:
        context.doubt(_INNER, site, causes.INNER_HEADER, headers)
        if popped.constant(f.DL_TYPE) in (f.MPLS, f.MPLS_MULTICAST) and not is_vlan:
            earlier = popped.taking(packet, f.MPLS_BITS)
            return context.unknown_in(earlier, _INNER, (f.MPLS_LABEL, f.MPLS_TC, f.MPLS_BOS))
    return popped


def _decremented(
    field: f.Field, packet: Symbolic, headers: Headers, context: Context, site: Site
) -> Symbolic:
    """A time to live that a packet came with is taken not to run out."""
    sets = context.sets
    if not field.bits & context.kept & ~packet.wild_bits:
        return packet
    if (ttl := packet.constant(field)) is not None:
        return packet.writing(field.put(0, ttl - 1), field.bits)
    depth = max((sets.decrements.get(word, 0) for word in packet.words_in(field.bits)), default=0)
    if depth >= _MAX_DECREMENTS:
        context.doubt(field, site, causes.TTL, headers)
        word = sets.unknowns.word(field, field.width)
    else:
        borrow, bits = sets.all, []
        for place in range(field.width):
            bit = packet.fitting(ANY.where(field, 1 << place, 1 << place), sets)
            bits.append(bit ^ borrow)
            borrow &= ~bit
        word = sets.word(bits)
    sets.decrements[word] = depth + 1
    return packet.with_word(word, field)


def parsed(state: PipelineState, headers: Headers, context: Context) -> Batch:
    """The packets as a switch reads them from their frames. It sees one VLAN header at most.

    Behind two, it sees nothing. A frame that entered with two shows its contents once one is off.
    """
    sets, batch, packet = context.sets, Batch(), state.frame
    state = state._replace(packet=packet, translated=ENTERING, hidden=0)
    if packet.wild_bits & f.DL_TYPE.bits:
        pass
    elif packet.mask & TAGGED.mask and not packet.value & TAGGED.mask:
        uncovered = headers & sets.any_of(packet.fitting(kind, sets) for kind in _SECOND_VLAN)
        if uncovered != sets.none:
            reading = context._replace(kept=context.kept | f.DL_TYPE.bits)
            inner = reading.unknown_in(packet, _INNER, (f.DL_TYPE, f.VLAN_VID, f.VLAN_PCP))
            batch.add(state.having(inner.writing(*TAGGED)), uncovered)
            headers ^= uncovered
    elif (at := packet.layer(0)) is not None:
        double = headers & packet.fitting(TAGGED, sets)
        double &= packet.after(a.PopVlan()).fitting(TAGGED, sets)
        batch.add(state._replace(hidden=len(packet.beneath) - at), double)
        headers ^= double
    batch.add(state, headers)
    return batch
