"""Mininet's `net` and `links` as a topology."""

import re

from updater.formats.config.topology_file import NAME
from updater.formats.importers.listing import Listing
from updater.network.topology import Host, Link, Port, Switch, Topology

_INTERFACE = re.compile(r"(.+)-eth(\d{1,4})", re.IGNORECASE)


def conventional_dpid(name: str) -> int | None:
    """Mininet takes the first number in a switch's name."""
    digits = re.search(r"[0-9]{1,18}", name)
    return int(digits[0]) if digits else None


def conventional_port(name: str) -> int | None:
    """Give the number in an interface's name, such as `s1-eth3`, as Mininet makes it."""
    found = _INTERFACE.fullmatch(name)
    return int(found[2]) if found else None


def mininet_topology(listing: Listing, known: Topology | None) -> Topology:
    """A switch or a host that is `known` by the same name keeps its dpid or its address."""
    check, known = listing.check, known or Topology({})
    spelling = {name.lower(): name for name in (*known.switches, *known.hosts)}
    cables: dict[frozenset[Port], int] = {}
    for line, near, far in listing.cables:
        found = [_INTERFACE.fullmatch(name.lower()) for name in (near, far)]
        if all(each and NAME.fullmatch(each[0]) for each in found):
            ends = (Port(spelling.get(x[1], x[1]), int(x[2])) for x in found if x)
            cables.setdefault(frozenset(ends), line)
        else:
            check.problem(line, "an interface is named NODE-ethNUMBER, as in s1-eth2")
    nodes = {end.switch: line for cable, line in cables.items() for end in cable}
    # `links` does not say which nodes are switches. Only a host has an eth0.
    names = {spelling.get(name.lower(), name.lower()) for name in listing.switches} or (
        nodes.keys() - {end.switch for cable in cables for end in cable if not end.number}
    )
    switches: dict[str, Switch] = {}
    for name in sorted(names, key=lambda name: (conventional_dpid(name) or 0, name)):
        dpid = known.switches[name].dpid if name in known.switches else conventional_dpid(name)
        if dpid is None or any(dpid == other.dpid for other in switches.values()):
            cause = f"the dpid of {name} cannot be told from its name; list it under 'switches'"
            check.problem(nodes.get(name), cause)
        switches[name] = known.switches.get(name) or Switch(dpid or 0)

    links, hosts, taken = [], {}, set()
    for cable, line in cables.items():
        inner = sorted(end for end in cable if end.switch in switches)
        if len(cable) < 2 or any(end in taken or not end.number for end in inner):
            check.problem(line, "a switch's port is on two cables, or has the number 0")
        taken.update(inner)
        if len(inner) == 2:
            links.append(Link((inner[0], inner[1])))
        for end in cable.difference(inner) if inner else ():
            name = f"{end.switch}-eth{end.number}" if end.number else end.switch
            hosts[name] = Host(inner[0], known.hosts[name].ip if name in known.hosts else None)
    return Topology(switches, tuple(links), hosts)
