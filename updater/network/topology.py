"""Switches, the links between them and the hosts at their edge."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from updater.network.actions import ReservedPort


class Port(NamedTuple):
    """One port of one switch."""

    switch: str
    number: int

    def __str__(self) -> str:
        return f"{self.switch}:{self.number}"


@dataclass(frozen=True, slots=True)
class Switch:
    """What a configuration says of a switch, apart from its rules."""

    dpid: int
    table_size: int | None = None
    ports: tuple[tuple[str, int], ...] = ()
    """The name and number of all its ports, where they are known."""


@dataclass(frozen=True, slots=True)
class Link:
    """A cable or a tunnel between two ports."""

    ends: tuple[Port, Port]
    capacity_bps: int | None = None
    is_tunnel: bool = False
    """Whether `tun_id` crosses it."""


@dataclass(frozen=True, slots=True)
class Host:
    """A name for an edge port."""

    at: Port
    ip: str | None = None


@dataclass(frozen=True)
class Topology:
    """A port on no link is an edge port, whether or not a host is named there."""

    switches: Mapping[str, Switch]
    links: tuple[Link, ...] = ()
    hosts: Mapping[str, Host] = field(default_factory=dict)

    @cached_property
    def peers(self) -> Mapping[str, Mapping[int, Port]]:
        """For each switch, the far end of each of its link ports."""
        peers: dict[str, dict[int, Port]] = {name: {} for name in self.switches}
        for link in self.links:
            for near, far in (link.ends, link.ends[::-1]):
                peers[near.switch][near.number] = far
        return peers

    @cached_property
    def flooded(self) -> Mapping[str, tuple[int, ...]]:
        """Where each switch floods to. `FLOOD` stands for edge ports that are not known."""
        ports = {name: set(peers) for name, peers in self.peers.items()}
        for host in self.hosts.values():
            ports[host.at.switch].add(host.at.number)
        for name, switch in self.switches.items():
            ports[name].update([n for _, n in switch.ports] or [ReservedPort.FLOOD.value])
        return {name: tuple(sorted(numbers)) for name, numbers in ports.items()}

    @cached_property
    def tunnels(self) -> frozenset[Port]:
        """The ends of the links that `tun_id` crosses."""
        return frozenset(end for link in self.links if link.is_tunnel for end in link.ends)

    def during_change_from(self, old: "Topology") -> "Topology":
        """The cabling to assume while an update leads from `old` to this topology.

        What this one leaves out is still there until the update ends, unless this one has given
        the same dpid or port to something else.
        """
        dpids = {switch.dpid for switch in self.switches.values()}
        switches = dict(self.switches)
        for name, switch in old.switches.items():
            if switch.dpid not in dpids:
                switches.setdefault(name, switch)
        taken = {end for link in self.links for end in link.ends}
        taken |= {host.at for host in self.hosts.values()}
        by_dpid = {switch.dpid: name for name, switch in switches.items()}
        names = {name: by_dpid[s.dpid] for name, s in old.switches.items() if s.dpid in by_dpid}
        leaving = []
        for link in old.links:
            ends = [Port(names[e.switch], e.number) for e in link.ends if e.switch in names]
            if len(ends) == 2 and taken.isdisjoint(ends):
                leaving.append(replace(link, ends=(ends[0], ends[1])))
        return Topology(switches, (*self.links, *leaving), self.hosts)
