"""A packet, and the port where it enters, as an operator types them."""

from updater.formats.errors import BadValueError
from updater.formats.ofctl.matches import parse_match
from updater.formats.properties.ctl import host_port, known_switch
from updater.formats.values import parse_port
from updater.network import fields as f
from updater.network.topology import Port, Topology


def parse_entry(text: str, topology: Topology) -> Port:
    """A host, `SWITCH:PORT`, or a switch alone for an edge port that nothing names."""
    switch, colon, number = (part.strip() for part in text.partition(":"))
    if not colon and switch not in topology.switches:
        return host_port(switch, topology)
    is_any = number.lower() in ("", "any")
    return Port(known_switch(switch, topology), 0 if is_any else parse_port(number))


def parse_packet(text: str) -> int:
    """In ovs-ofctl syntax. What it leaves out is 0."""
    match = parse_match(text)
    if match.mask & f.IN_PORT.bits:
        raise BadValueError("leave in_port out; say where the packet enters instead")
    if not match.mask:
        raise BadValueError("describe the packet, as in tcp,nw_dst=10.0.0.2,tp_dst=80")
    return match.value
