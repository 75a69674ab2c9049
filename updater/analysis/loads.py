"""The links that each demand crosses, before and after."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import ip_interface

from updater.analysis.classes import Classifier
from updater.analysis.slots import Slot
from updater.network import fields as f
from updater.network.configuration import Demand
from updater.network.match import ANY, Match
from updater.network.topology import Port, Topology


@dataclass(frozen=True, eq=False)
class Load:
    """A link is known by the port at which packets enter it.

    Where the rules spread a demand over several paths, each counts as carrying all of it.
    """

    demand: Demand
    switch: str
    headers: Match
    """The demand's match, at its host's port."""
    sent: Match
    """The same, from its host's address."""
    old: frozenset[Port]
    new: frozenset[Port]
    changes: list[Slot]

    @property
    def moves(self) -> bool:
        """Whether its old and its new links differ."""
        return self.old != self.new


def _from_address(headers: Match, ip: str | None) -> Match:
    if ip is None:
        return headers
    address = ip_interface(ip)
    field, dl_type = (f.NW_SRC, f.IPV4) if address.version == 4 else (f.IPV6_SRC, f.IPV6)
    if headers.exact(f.DL_TYPE) != dl_type or headers.mask & field.bits:
        return headers
    is_subnet = address.ip == address.network.network_address
    mask = int(address.netmask) if is_subnet else None
    return headers.narrowed(ANY.where(field, int(address.ip), mask))


def find_loads(topology: Topology, classifier: Classifier, demands: Iterable[Demand]) -> list[Load]:
    """The links that each demand uses, before and after."""
    loads = []
    for demand in demands:
        host = topology.hosts[demand.host]
        headers = demand.match.where(f.IN_PORT, host.at.number)
        sent = _from_address(headers, host.ip)
        classes = list(classifier.classes([(host.at.switch, sent)]))
        old, new = (
            frozenset(
                Port(visit.switch, port)
                for traffic in classes
                for visit in getattr(traffic, side)
                for port, _ in getattr(visit, f"{side}_outputs")
                if port in topology.peers[visit.switch]
            )
            for side in ("old", "new")
        )
        changes = [slot for traffic in classes for slot in traffic.changes()]
        loads.append(Load(demand, host.at.switch, headers, sent, old, new, changes))
    return loads
