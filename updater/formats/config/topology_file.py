"""The `switches`, `links` and `hosts` of a configuration file."""

import re
from functools import partial
from ipaddress import ip_address, ip_interface
from typing import Any

from updater.formats.checker import Checker
from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.tree import Node
from updater.formats.values import parse_dpid, parse_flag, parse_number, parse_port, parse_rate
from updater.network.topology import Host, Link, Port, Switch, Topology

NAME = re.compile(r"\w[\w.-]{0,63}")
_HIGHEST_RATE = 10**15


def _parse_ip(text: str) -> str:
    try:
        return str(ip_interface(text) if "/" in text else ip_address(text))
    except ValueError:
        raise BadValueError(f"{quoted(text)} is not an IP address") from None


def read_rate(check: Checker, text: str) -> int:
    """Read a rate that can be written back in bits a second. Raises BadValueError."""
    if check.is_stored and re.fullmatch(r"[0-9]{1,40}bps", text):
        return int(text[:-3])
    if (rate := parse_rate(text)) >= _HIGHEST_RATE:
        raise BadValueError(f"a rate must be below 1000Tbps, not {quoted(text)}")
    return rate


class _TopologyReader:
    def __init__(self, check: Checker) -> None:
        self.check = check
        self.switches: dict[str, Switch] = {}
        self.dpids: dict[int, str] = {}
        self.linked: dict[Port, int] = {}

    def name(self, key: Node) -> str:
        if not (NAME.fullmatch(key.text) or self.check.is_stored):
            self.check.problem(
                key.line, f"{quoted(key.text)} is not a name: use up to 64 letters, digits and _.-"
            )
        return key.text

    def port(self, text: str) -> Port:
        switch, colon, number = (part.strip() for part in text.rpartition(":"))
        if not colon and "-eth" in text:
            switch, _, number = text.rpartition("-eth")
        elif not colon:
            raise BadValueError(f"{quoted(text)} is not a port; write SWITCH:NUMBER")
        if switch not in self.switches:
            raise BadValueError(unknown("switch", switch, self.switches))
        return Port(switch, parse_port(number))

    def add_switch(self, key: Node, node: Node) -> None:
        name = self.name(key)
        keys = self.check.record(node, f"switch {quoted(name)}", ["dpid"], ["table_size", "ports"])
        dpid = self.check.value(keys.get("dpid"), "dpid", parse_dpid)
        size = self.check.value(
            keys.get("table_size"), "table_size", lambda t: parse_number(t, "table_size", 2**32, 1)
        )
        if dpid is not None and self.dpids.setdefault(dpid, name) != name:
            self.check.problem(key.line, f"dpid {dpid} is already that of {self.dpids[dpid]}")
        # A faulty switch stays known, so that each mention of it is not one more problem.
        self.switches[name] = Switch(dpid or 0, size, self.port_names(keys.get("ports")))

    def port_names(self, node: Node | None) -> tuple[tuple[str, int], ...]:
        numbers = {
            key.text: self.check.value(value, "a port", parse_port)
            for key, value in self.check.pairs(node, "ports")
        }
        return tuple((name, number) for name, number in numbers.items() if number)

    def link(self, node: Node) -> Link | None:
        keys = {"ends": node}
        if node.is_mapping:
            keys = self.check.record(node, "a link", ["ends"], ["capacity", "tunnel"])
        capacity = self.check.value(
            keys.get("capacity"), "capacity", partial(read_rate, self.check)
        )
        is_tunnel = bool(self.check.value(keys.get("tunnel"), "tunnel", parse_flag))
        if "ends" not in keys:
            return None
        nodes = keys["ends"].children or []
        if len(nodes) != 2 or keys["ends"].is_mapping or any(end.is_null for end in nodes):
            self.check.problem(node.line, 'a link has two ends, as in ["s1:2", "s2:1"]')
            return None
        first, second = (self.check.value(end, "a link's end", self.port) for end in nodes)
        for end in filter(None, (first, second)):
            self.claim(end, node.line)
            self.linked.setdefault(end, node.line)
        return Link((first, second), capacity, is_tunnel) if first and second else None

    def claim(self, port: Port, line: int) -> None:
        if port in self.linked:
            self.check.problem(line, f"{port} is already on the link on line {self.linked[port]}")

    def host(self, key: Node, node: Node) -> Host:
        keys = {"at": node}
        if node.children is not None or node.is_null:
            keys = self.check.record(node, f"host {quoted(key.text)}", ["at"], ["ip"])
        at = self.check.value(keys.get("at"), "at", self.port)
        if at:
            self.claim(at, key.line)
        return Host(at or Port("", 0), self.check.value(keys.get("ip"), "ip", _parse_ip))


def read_topology(check: Checker, sections: dict[str, Node]) -> Topology:
    """Read the three sections."""
    reader = _TopologyReader(check)
    for key, node in check.pairs(sections.get("switches"), "switches"):
        reader.add_switch(key, node)
    links = [reader.link(node) for node in check.items(sections.get("links"), "links")]
    hosts = {
        reader.name(key): reader.host(key, node)
        for key, node in check.pairs(sections.get("hosts"), "hosts")
    }
    return Topology(reader.switches, tuple(filter(None, links)), hosts)


def topology_document(topology: Topology) -> dict[str, Any]:
    """The three sections, ready for JSON. Dpids are strings, since they have 64 bits."""
    return {
        "switches": {
            name: {"dpid": f"0x{switch.dpid:x}", "table_size": switch.table_size}
            | ({"ports": dict(switch.ports)} if switch.ports else {})
            for name, switch in topology.switches.items()
        },
        "links": [
            {
                "ends": [str(end) for end in link.ends],
                "capacity": None if link.capacity_bps is None else f"{link.capacity_bps}bps",
            }
            | ({"tunnel": True} if link.is_tunnel else {})
            for link in topology.links
        ],
        "hosts": {
            name: {"at": str(host.at), "ip": host.ip} for name, host in topology.hosts.items()
        },
    }
