"""What can be drained: a switch, or the link at one of its ports."""

from collections.abc import Iterable

from updater.formats.errors import BadValueError, unknown
from updater.formats.values import parse_port
from updater.network.formula import AtPort, AtSwitch, End, Ended, Formula, Op, make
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


def is_in(target: str, topology: Topology) -> bool:
    """Whether the network still has this switch or link."""
    return target in topology.switches or bool(ports_of([target], topology))


def transit_only(targets: Iterable[str], topology: Topology) -> set[str]:
    """The drained switches that are taken to carry only others' traffic: no host is named there."""
    with_hosts = {host.at.switch for host in topology.hosts.values()}
    return (topology.switches.keys() & set(targets)) - with_hosts if with_hosts else set()


def unused_formula(target: str, topology: Topology) -> Formula:
    """The property that no packet which is delivered passes the target, which must be there."""
    crossing: Formula = AtSwitch(target)
    if target not in topology.switches:
        crossing = make(Op.OR, *map(AtPort, sorted(ports_of([target], topology))))
    claim = make(Op.NOT, make(Op.EF, make(Op.AND, crossing, make(Op.EF, Ended(End.WORLD)))))
    if transit_only([target], topology):
        return make(Op.IMPLIES, make(Op.NOT, AtSwitch(target)), claim)
    return claim
