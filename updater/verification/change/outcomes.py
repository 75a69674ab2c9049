"""What becomes of one packet, in a line."""

from updater.network.topology import Port
from updater.verification.tracing import Hop, Trace, Tracer, port_text

_SHOWN = 4


def _rewrites(entered: str, left: str) -> str:
    before, after = entered.split(","), left.split(",")
    added = [term for term in after if term not in before]
    names = {term.partition("=")[0] for term in added}
    gone = [x for x in before if x not in after and x.partition("=")[0] not in names]
    return f" with {','.join(added)}" * bool(added) + f" without {','.join(gone)}" * bool(gone)


def _way(trace: Trace, hop: Hop) -> str:
    switches = [hop.switch]
    while hop.parent is not None:
        hop = trace.hops[hop.parent]
        switches.append(hop.switch)
    return f" by {', '.join(reversed(switches))}" if len(switches) > 1 else ""


def _ending(hop: Hop) -> str:
    last = hop.rules[-1] if hop.rules else None
    place = f" ({last.file}:{last.line})" if last and last.line else ""
    return f"at {hop.switch}, {hop.ending}{place}"


def outcome_of(tracer: Tracer, entry: Port, header: int) -> str:
    """Where its copies leave, by which switches and with which rewrites, or where it ends."""
    if entry.switch not in tracer.topology.switches:
        return f"there is no switch {entry.switch}"
    trace = tracer.trace(entry, header)
    hosts = {port_text(host.at): name for name, host in tracer.topology.hosts.items()}
    entered = trace.hops[0].packet
    exits = [
        f"leaves at {hosts.get(port, port)}{_way(trace, hop)}{_rewrites(entered, packet)}"
        for hop in trace.hops
        for port, packet in zip(hop.exits, hop.exit_packets, strict=True)
    ]
    endings = [_ending(hop) for hop in trace.hops if hop.ending]
    ends = list(dict.fromkeys(exits + endings * (trace.loops or not exits)))
    return "; ".join(ends[:_SHOWN]) + f"; and {len(ends) - _SHOWN} more" * (len(ends) > _SHOWN)
