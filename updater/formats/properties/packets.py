"""A packet, and the port where it enters, as an operator types them."""

from updater.formats.errors import BadValueError
from updater.formats.ofctl.matches import parse_match
from updater.formats.properties.ctl import TESTED_BITS, host_port, known_switch
from updater.formats.values import parse_port
from updater.network import fields as f
from updater.network.fields import CtState
from updater.network.formula import CONNECTION_BITS
from updater.network.topology import Port, Topology

USUAL_TTL = 64


def parse_entry(text: str, topology: Topology) -> Port:
    """A host, `SWITCH:PORT`, or a switch alone for an edge port that nothing names."""
    switch, colon, number = (part.strip() for part in text.partition(":"))
    if not colon and switch not in topology.switches:
        return host_port(switch, topology)
    is_any = number.lower() in ("", "any")
    return Port(known_switch(switch, topology), 0 if is_any else parse_port(number))


def parse_packet(text: str) -> int:
    """In ovs-ofctl syntax. What it leaves out is 0, but for a time to live of 64."""
    match = parse_match(text)
    if match.mask & f.IN_PORT.bits:
        raise BadValueError("leave in_port out; say where the packet enters instead")
    if match.mask & ~TESTED_BITS:
        names = [each.name for each, _, _ in match.without(TESTED_BITS).fields()]
        raise BadValueError(f"a packet does not bring {', '.join(names)} with it; leave that out")
    if not match.mask:
        raise BadValueError("describe the packet, as in tcp,nw_dst=10.0.0.2,tp_dst=80")
    header = match.value
    if f.applies(f.NW_TTL, f.DL_TYPE.get(header), None) and not match.mask & f.NW_TTL.bits:
        header = f.NW_TTL.put(header, USUAL_TTL)
    return _with_whole_answer(header, match.mask)


def _with_whole_answer(header: int, mask: int) -> int:
    """`+est` alone means `+trk+est`, and a mark alone that of an established connection."""
    if not mask & CONNECTION_BITS:
        return header
    state, denied = f.CT_STATE.get(header), f.CT_STATE.get(mask & ~header)
    if not state & (CtState.NEW | CtState.EST | CtState.REL | CtState.INV):
        is_old = (
            state & ~CtState.TRK
            or denied & CtState.NEW
            or header & CONNECTION_BITS & ~f.CT_STATE.bits
        )
        state |= CtState.EST if is_old else CtState.NEW
    state |= CtState.TRK
    is_mixed = state & CtState.NEW and state & (CtState.EST | CtState.RPL)
    if state & denied or is_mixed or (state & CtState.INV and state != CtState.INV | CtState.TRK):
        raise BadValueError(
            "ct_state is what the tracker answers, such as +new, +est, +est+rpl, +rel or +inv"
        )
    return f.CT_STATE.put(header, state)
