"""Asking the controller which links there really are."""

from collections.abc import Collection, Iterable, Sequence

from console.runtime import bus
from console.updates.switches import ask
from updater.analysis.cabling import CablingReport, compare_cabling
from updater.execution.commands import Discover, Discovered
from updater.execution.controller.discovery import LLDP
from updater.network.actions import MAX_PORT
from updater.network.configuration import Configuration
from updater.network.differences import PerTable
from updater.network.rule import Rule, Tables
from updater.network.topology import Port


def _forwards_lldp(table: Sequence[Rule]) -> bool:
    value, mask = LLDP
    meeting = (x for x in table if not (x.match[0] ^ value) & mask & x.match[1])
    return any(rule.actions and not rule.table for rule in meeting)


_FORWARDS_LLDP = PerTable(_forwards_lldp)


def discover(
    network: Configuration, ports: Iterable[Port], rules: Tables | None, for_update: bool = False
) -> Discovered:
    """From these ports. Known `rules` save a wait where none of them would forward a frame."""
    ports, topology = sorted(ports), network.topology
    switches = {name: topology.switches[name] for name in {port.switch for port in ports}}
    if not ports:
        return Discovered([], {})
    is_careful = rules is None or any(map(_FORWARDS_LLDP.by_switch(rules).get, switches))
    needs_room = for_update and any(switch.table_size for switch in switches.values())
    conversation = bus.Conversation()
    dpids = {name: switch.dpid for name, switch in switches.items()}
    waits = network.settings.lag_seconds, is_careful, needs_room, for_update
    return ask(conversation, Discover(conversation.channel, dpids, ports, *waits), Discovered)


def check_cabling(
    network: Configuration, rules: Tables, switches: Collection[str], for_update: bool = False
) -> CablingReport:
    """The declared links of these switches."""
    links = (x for x in network.topology.links if any(end.switch in switches for end in x.ends))
    ports = {end for link in links for end in link.ends}
    found = discover(network, ports, rules, for_update)
    return compare_cabling(network.topology, () if found.problems else ports, dict(found.arrivals))


def live_ports(network: Configuration) -> set[Port]:
    """Every port that is up, or is declared to be on a link."""
    real, topology = bus.switch_ports(), network.topology
    return {end for link in topology.links for end in link.ends} | {
        Port(name, port.number)
        for name, switch in topology.switches.items()
        for port in real.get(switch.dpid, ())
        if port.is_up and port.number <= MAX_PORT
    }
