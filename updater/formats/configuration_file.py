"""Configuration files, in YAML or JSON."""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from updater.formats.checker import Checker
from updater.formats.errors import quoted, unknown
from updater.formats.match_syntax import format_match, parse_match
from updater.formats.rule_syntax import format_rule, parse_rule
from updater.formats.settings_file import read_settings, settings_document
from updater.formats.text import read_text
from updater.formats.topology_file import read_topology, topology_document
from updater.formats.tree import Node, parse_tree
from updater.formats.values import parse_rate
from updater.network.configuration import Configuration, Demand
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.memory import collector_paused
from updater.network.rule import Rule
from updater.network.topology import Topology

_TOPOLOGY = ("switches", "links", "hosts")
_SECTIONS = (*_TOPOLOGY, "rules", "settings", "demands", "properties")


def _check_ties(check: Checker, rules: Iterable[tuple[Rule, int]]) -> None:
    levels: dict[int, list[tuple[Rule, int]]] = defaultdict(list)
    for entry in rules:
        levels[entry[0].priority].append(entry)
    for level in levels.values():
        # Different matches with one mask cannot overlap.
        if len({rule.match.mask for rule, _ in level}) == 1:
            continue
        index: MatchIndex[tuple[Rule, int]] = MatchIndex()
        for rule, line in level:
            if rivals := [n for r, n in index.overlapping(rule.match) if r.actions != rule.actions]:
                check.problem(
                    line,
                    f"conflicts with the rule on line {min(rivals)}: some packets match both, at "
                    f"the same priority ({rule.priority}), and the actions differ",
                )
            index.add(rule.match, (rule, line))


def _read_rules(check: Checker, nodes: list[Node]) -> tuple[Rule, ...]:
    """One switch's rules. Identical ones merge."""
    kept: dict[tuple[int, Match], tuple[Rule, int]] = {}
    for node in nodes:
        if node.is_null:
            check.problem(node.line, "the rule is empty")
        rule = check.value(node, "a rule", parse_rule)
        if rule is None:
            continue
        if rule.cookie and rule.is_own:
            check.problem(node.line, "cookies that begin with 0xc07e are reserved for Cutover")
        twin, line = kept.setdefault((rule.priority, rule.match), (rule, node.line))
        if twin is not rule and twin != rule:
            check.problem(
                node.line, f"conflicts with the rule on line {line}: same priority and match"
            )
    _check_ties(check, kept.values())
    return tuple(rule for rule, _ in kept.values())


def _read_demand(check: Checker, node: Node, topology: Topology) -> Demand | None:
    keys = check.record(node, "a demand", ["from", "match", "rate"], [])
    host = check.value(keys.get("from"), "from", str)
    match = check.value(keys.get("match"), "match", parse_match)
    rate = check.value(keys.get("rate"), "rate", parse_rate)
    if host is not None and host not in topology.hosts:
        check.problem(keys["from"].line, unknown("host", host, topology.hosts))
    return None if host is None or match is None or rate is None else Demand(host, match, rate)


@collector_paused()
def parse_configuration(
    text: str, file: str, current: Configuration | None = None
) -> Configuration:
    """Read a configuration, or raise InputError with all its problems.

    A file without a topology takes that of `current`, and the settings, demands and properties
    too, unless it has its own.
    """
    check = Checker(file)
    root = parse_tree(text, file)
    sections = check.record(root, "a configuration", [], _SECTIONS)
    settings = read_settings(check, sections.get("settings"))
    if sections.keys() & _TOPOLOGY:
        topology = read_topology(check, sections)
        if not topology.switches:
            check.problem(root.line, "the topology has no 'switches'")
    elif current is not None and "rules" in sections:
        topology = current.topology
        settings = settings if "settings" in sections else current.settings
    else:
        topology = Topology({})
        if root.is_mapping and current is None:
            check.problem(root.line, "no network is defined yet, so the file needs 'switches'")
        elif root.is_mapping:
            check.problem(root.line, "the file has neither 'switches' nor 'rules'")

    rules = {}
    for key, node in check.pairs(sections.get("rules"), "rules"):
        if topology.switches and key.text not in topology.switches:
            check.problem(key.line, unknown("switch", key.text, topology.switches))
        rules[key.text] = _read_rules(check, check.items(node, f"the rules of {quoted(key.text)}"))
    demands = [
        _read_demand(check, node, topology)
        for node in check.items(sections.get("demands"), "demands")
    ]
    properties = {}
    for key, node in check.pairs(sections.get("properties"), "properties"):
        if node.is_null:
            check.problem(key.line, f"property {quoted(key.text)} needs a formula")
        properties[key.text] = check.value(node, "a property", str) or ""
    check.finish()
    if current is not None and topology is current.topology:
        demands = demands if "demands" in sections else list(current.demands)
        properties = properties if "properties" in sections else dict(current.properties)
    return Configuration(topology, rules, settings, tuple(filter(None, demands)), properties)


def read_configuration(path: Path, current: Configuration | None = None) -> Configuration:
    return parse_configuration(read_text(path), str(path), current)


def format_configuration(configuration: Configuration) -> str:
    """A complete JSON file that reads back as the same configuration."""
    document: dict[str, Any] = {
        **topology_document(configuration.topology),
        "settings": settings_document(configuration.settings),
        "rules": {
            switch: [format_rule(rule) for rule in rules]
            for switch, rules in configuration.rules.items()
        },
        "demands": [
            {"from": d.host, "match": format_match(d.match), "rate": f"{d.rate_bps}bps"}
            for d in configuration.demands
        ],
        "properties": dict(configuration.properties),
    }
    return json.dumps(document, indent=1, ensure_ascii=False)


def needs_current_network(text: str, file: str) -> bool:
    """Whether the file has rules and leaves the topology to the network's current configuration."""
    sections = Checker(file).record(parse_tree(text, file), "a configuration", [], _SECTIONS)
    return "rules" in sections and not sections.keys() & _TOPOLOGY
