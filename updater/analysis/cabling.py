"""Declared links against discovered ones."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from updater.network.topology import Link, Port, Topology


class CablingReport(NamedTuple):
    """How the links that were found differ from those in the configuration."""

    wrong: list[str]
    """Ports that lead somewhere else than declared."""
    silent: list[Link]
    """Declared links that nothing crossed. Something on the way may swallow LLDP."""


def links_from(arrivals: Iterable[tuple[Port, Port]]) -> list[Link]:
    """Each port is on at most one, so a shared segment shows as the first pair on it."""
    links, taken = [], set[Port]()
    for ends in sorted({(min(pair), max(pair)) for pair in arrivals}):
        if ends[0] != ends[1] and taken.isdisjoint(ends):
            taken.update(ends)
            links.append(Link(ends))
    return links


def compare_cabling(
    topology: Topology, tried: Collection[Port], arrivals: Mapping[Port, Port]
) -> CablingReport:
    """Set the links that were found beside those of the topology."""
    wrong = []
    for near, far in arrivals.items():
        declared = topology.peers[near.switch].get(near.number)
        if declared != far and not (declared is None and arrivals.get(far) == near and far < near):
            said = f"to {declared}" if declared else "as an edge port"
            wrong.append(f"{near} leads to {far}, but is declared {said}.")
    silent = [
        link
        for link in topology.links
        if all(end in tried and end not in arrivals for end in link.ends)
    ]
    return CablingReport(wrong, silent)
