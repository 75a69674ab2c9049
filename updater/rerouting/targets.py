"""What can be drained: a switch, or the link at one of its ports."""

from collections.abc import Iterable

from updater.formats.errors import BadValueError, unknown
from updater.formats.values import parse_port
from updater.network.topology import Port, Topology


def parse_target(text: str, topology: Topology) -> str:
    """`SWITCH`, or `SWITCH:PORT` for a link by either of its ends. Raises BadValueError."""
    switch, colon, port = (part.strip() for part in text.partition(":"))
    if switch not in topology.switches:
        raise BadValueError(unknown("switch", switch, topology.switches))
    if not colon:
        return switch
    named = dict(topology.switches[switch].ports)
    near = Port(switch, named[port] if port in named else parse_port(port))
    if near.number not in topology.peers[switch]:
        raise BadValueError(f"{near} is on no link, so its traffic has no other way")
    return str(near)


def ports_of(targets: Iterable[str], topology: Topology) -> frozenset[Port]:
    """Both ends of each link that the targets stand for. One that is gone stands for none."""
    ports: set[Port] = set()
    for target in targets:
        switch, _, number = target.partition(":")
        for near, far in topology.peers.get(switch, {}).items():
            if not number or near == int(number):
                ports.update((Port(switch, near), far))
    return frozenset(ports)
