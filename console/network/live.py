"""Questions about the switches as they are now: rules, paths and the links' load."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from redis import RedisError

from console.refusals import RefusedError
from console.runtime import bus
from console.updates.models import Update
from console.updates.switches import ask, asking, read_mirrored
from updater.execution.commands import Inspect, Inspected, ReadTables
from updater.formats.ofctl.matches import match_from_terms, split_terms
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.formats.values import parse_number
from updater.network.match import Match
from updater.network.rule import LAST_TABLE, PROBE_COOKIE, Rule
from updater.network.topology import Port, Topology

_SAMPLE = "cutover:port-counters"
_SHORTEST_SAMPLE, _LONGEST_SAMPLE = 2, 120


def current_update() -> Update:
    """The update whose configuration the network has. Raises RefusedError if there is none."""
    if (current := Update.objects.current()) is None:
        raise RefusedError("There is no network yet: adopt the switches, or apply a configuration.")
    return current


def _dpids(topology: Topology) -> dict[str, int]:
    return {name: switch.dpid for name, switch in topology.switches.items()}


def _inspect(dpids: Mapping[str, int], **wanted: Any) -> Inspected:
    with asking() as conversation:
        return ask(conversation, Inspect(conversation.channel, dpids, **wanted), Inspected)


def _match_and_tables(text: str) -> tuple[Match, set[int]]:
    terms = split_terms(text)
    named = {term: term.removeprefix("table=") for term in terms if term.startswith("table=")}
    tables = {parse_number(each, "table", LAST_TABLE) for each in named.values()}
    return match_from_terms([term for term in terms if term not in named]), tables


def find(text: str) -> dict[str, Any]:
    """The rules that overlap a match, in any table or in the one that it names with `table=`.

    For a switch that cannot be read, they are those of the configuration.
    Raises BadValueError and RefusedError.
    """
    (match, tables), stored = _match_and_tables(text), current_update().configuration
    dpids = _dpids(stored.without_rules().topology)
    read = _inspect(dpids, matches={name: [match] for name in dpids})
    rules = []
    for name in dpids:
        counted: list[tuple[Rule, int | None, int | None]] = list(read.rules.get(name, ()))
        if name in read.problems:
            listed = stored.value().rules.get(name, ())
            counted = [(x, None, None) for x in listed if x.is_flow and x.match.overlaps(match)]
        rules += [
            {"switch": name, "rule": format_rule(rule), "packets": packets, "bytes": size}
            for rule, packets, size in sorted(
                counted, key=lambda x: (x[0].table, -x[0].priority, x[0].match)
            )
            if rule.cookie != PROBE_COOKIE and (not tables or rule.table in tables)
        ]
    problems = [
        f"{x}, so its rules are those of the configuration." for x in read.problems.values()
    ]
    return {"rules": rules, "problems": problems}


def trace_live(entry: str, packet: str) -> dict[str, Any]:
    """A packet's path through the rules that the switches have now, with each rule's counters.

    Raises BadValueError and RefusedError.
    """
    # Late, so that `find` starts without the verifier.
    from updater.formats.properties.packets import parse_entry, parse_packet
    from updater.verification.judging import judged_trace

    network = current_update().configuration.value()
    port, header = parse_entry(entry, network.topology), parse_packet(packet)
    dpids = _dpids(network.topology)
    with asking() as conversation:
        command = ReadTables(conversation.channel, dpids, settings=network.settings)
        tables = read_mirrored(conversation, command, network.rules).tables
    described = bus.connected_switches() or {}
    open_vswitch = [n for n, dpid in dpids.items() if "Open vSwitch" in described.get(dpid, "")]
    live = replace(network, rules=tables)
    trace: dict[str, Any] = judged_trace(live, port, header, open_vswitch).to_json()
    met = [
        (switch, each, parse_rule(each["rule"], lenient=True).key)
        for switch, each in _rules_met(trace)
    ]
    keys = {name: [key for switch, _, key in met if switch == name] for name, _, _ in met}
    read = _inspect({name: dpids[name] for name in keys}, keys=keys)
    counted = {(name, x.rule.key): x for name, rules in read.rules.items() for x in rules}
    for switch, each, key in met:
        # A rule on a switch comes from no file.
        each.update(file="", line=None)
        if found := counted.get((switch, key)):
            each.update(packets=found.packets, bytes=found.bytes)
    return trace


def _rules_met(trace: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for hop in trace["hops"]:
        yield from ((hop["switch"], each) for each in hop["rules"] if each["rule"])


def link_loads() -> dict[str, float]:
    """The bits a second that leave by each link port, since somebody last asked.

    The first answer after a pause is empty. Raises RefusedError.
    """
    last, now = bus.read_key(_SAMPLE), time.time()
    if last and now - last["at"] < _SHORTEST_SAMPLE:
        return dict(last["loads"])
    topology = current_update().configuration.without_rules().topology
    sent = {
        str(Port(name, each.number)): each.bytes_out
        for name, ports in _inspect(_dpids(topology), ports=True).port_counters.items()
        for each in ports
        if each.number in topology.peers[name] and each.bytes_out is not None
    }
    loads = {
        port: 8 * (size - last["sent"][port]) / (now - last["at"])
        for port, size in sent.items()
        if last and last["sent"].get(port, size + 1) <= size
    }
    with suppress(RedisError):
        sample = json.dumps({"at": now, "sent": sent, "loads": loads})
        bus.redis().set(_SAMPLE, sample, ex=_LONGEST_SAMPLE)
    return loads
