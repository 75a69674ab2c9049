"""Looking at the real network. The pages, the API and the command line all come here."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from console.audit.trail import record
from console.network.cabling import discover, live_ports
from console.network.live import current_update as current_update
from console.refusals import RefusedError
from console.runtime import bus
from console.updates.actions import require_idle
from console.updates.models import Update
from console.updates.switches import ask, asking, read_tables
from updater.analysis.cabling import compare_cabling, links_from
from updater.analysis.ownership import split_by_owner
from updater.execution.commands import ReadTables, TablesRead
from updater.execution.worker.drift import drift_of
from updater.formats.config.export import format_yaml
from updater.formats.config.rule_sets import find_ties
from updater.formats.config.settings_file import parse_cookie, parse_table
from updater.formats.config.topology_file import NAME
from updater.formats.errors import BadValueError, unknown
from updater.formats.ofctl.actions import format_port
from updater.formats.ofctl.rules import format_rule
from updater.network.actions import MAX_PORT, ReservedPort
from updater.network.configuration import Configuration
from updater.network.topology import Port, Switch, Topology


def _with_strangers(topology: Topology) -> Topology:
    """A new switch takes the name of its bridge, if it tells one."""
    switches, ports = dict(topology.switches), bus.switch_ports()
    known = {switch.dpid for switch in switches.values()}
    for dpid in sorted((bus.connected_switches() or {}).keys() - known):
        own = [port.name for port in ports.get(dpid, ()) if port.number == ReservedPort.LOCAL]
        names = (*own, f"s{dpid}", f"dpid-{dpid:x}")
        name = next(x for x in names if NAME.fullmatch(x) and x not in switches)
        listed = {x.name: x.number for x in ports.get(dpid, ()) if x.name and x.number <= MAX_PORT}
        switches[name] = Switch(dpid, ports=tuple(sorted(listed.items(), key=lambda item: item[1])))
    return replace(topology, switches=switches)


def adopt(person: str, tables: Sequence[str] = (), cookies: Sequence[str] = ()) -> str:
    """The connected switches, their links and their rules, as a file to upload.

    The rules of these tables and cookies are left to their owners. Raises RefusedError.
    """
    require_idle()
    current = Update.objects.current()
    network = current.configuration.without_rules() if current else Configuration(Topology({}), {})
    settings = replace(
        network.settings,
        unmanaged_tables=tuple({*network.settings.unmanaged_tables, *map(parse_table, tables)}),
        unmanaged_cookies=tuple({*network.settings.unmanaged_cookies, *map(parse_cookie, cookies)}),
    )
    network = replace(network, topology=_with_strangers(network.topology), settings=settings)
    dpids = {name: switch.dpid for name, switch in network.topology.switches.items()}
    if not dpids:
        raise RefusedError(
            "No switch is connected. Point the switches at Cutover's OpenFlow address."
        )
    with asking() as conversation:
        present = read_tables(conversation, ReadTables(conversation.channel, dpids, True, settings))
        found = discover(network, live_ports(network), present)
    record(person, "read the switches for adoption", ", ".join(dpids))
    rules = {
        name: sorted(
            (rule for rule in split_by_owner(table, settings)[0] if not rule.is_own),
            key=lambda rule: (rule.table, -rule.priority, rule.match),
        )
        for name, table in present.items()
    }
    seen = links_from(found.arrivals)
    declared = {frozenset(link.ends): link for link in network.topology.links}
    taken = {end for link in seen for end in link.ends}
    links = [declared.get(frozenset(link.ends), link) for link in seen]
    links += (link for link in declared.values() if taken.isdisjoint(link.ends))
    hosts = {name: host for name, host in network.topology.hosts.items() if host.at not in taken}
    adopted = replace(
        network,
        topology=Topology(network.topology.switches, tuple(links), hosts),
        rules=rules,
        settings=replace(settings, allows_ties=any(any(find_ties(x)) for x in rules.values())),
        demands=tuple(demand for demand in network.demands if demand.host in hosts),
    )
    remarks = ["Read from the switches. Links were found by LLDP; name the hosts yourself."]
    remarks += (f"Links may be missing: {problem}." for problem in found.problems.values())
    return "".join(f"# {remark}\n" for remark in remarks) + format_yaml(adopted)


def cabling_findings(person: str) -> dict[str, list[str]]:
    """Every port of the current network, against what is declared. Raises RefusedError."""
    require_idle()
    network = current_update().configuration.without_rules()
    ports = live_ports(network)
    with asking():
        found = discover(network, ports, None)
    record(person, "checked the cabling")
    report = compare_cabling(
        network.topology, () if found.problems else ports, dict(found.arrivals)
    )
    silent = [
        f"No LLDP frame crossed the link from {x.ends[0]} to {x.ends[1]}." for x in report.silent
    ]
    problems = [f"{problem}." for problem in dict.fromkeys(found.problems.values())]
    return {"wrong": report.wrong, "silent": silent, "problems": problems}


def live_switch(name: str) -> dict[str, Any]:
    """A switch's rules with their counters, and its ports, as they are now. Raises RefusedError."""
    configuration = current_update().configuration.value()
    topology, settings = configuration.topology, configuration.settings
    if name not in topology.switches:
        raise BadValueError(unknown("switch", name, topology.switches))
    with asking() as conversation:
        dpids = {name: topology.switches[name].dpid}
        read = ask(
            conversation, ReadTables(conversation.channel, dpids, False, settings, True), TablesRead
        )
    if read.problems:
        raise RefusedError(f"{read.problems[name]}.")
    rules = read.tables[name]
    drift = list(drift_of(configuration.rules, read.tables, settings=settings))
    kinds = dict.fromkeys(split_by_owner(rules, settings)[1], "unmanaged")
    kinds |= {each.found: "changed" if each.expected else "foreign" for each in drift if each.found}
    hosts = {host.at: host_name for host_name, host in topology.hosts.items()}
    counted = zip_longest(rules, read.packets.get(name, ()))
    return {
        "rules": [
            {
                "rule": format_rule(rule),
                "packets": packets,
                "kind": "Cutover's" if rule.is_own else kinds.get(rule, ""),
            }
            for rule, packets in sorted(
                counted, key=lambda x: (x[0].table, -x[0].priority, x[0].match)
            )
        ],
        "missing": [
            format_rule(each.expected) for each in drift if each.expected and not each.found
        ],
        "ports": [
            {
                "number": format_port(port.number),
                "name": port.name,
                "is_up": port.is_up,
                "leads_to": str(
                    topology.peers[name].get(port.number) or hosts.get(Port(name, port.number), "")
                ),
            }
            for port in sorted(read.ports.get(name, ()))
        ],
    }
