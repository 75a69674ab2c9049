"""Configuration files, in YAML or JSON."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from updater.formats.checker import Checker
from updater.formats.config.rule_sets import check_managed, check_references, merge_rules
from updater.formats.config.rule_texts import SharedRules, parse_rules
from updater.formats.config.settings_file import read_settings, settings_document
from updater.formats.config.spellings import tidied
from updater.formats.config.topology_file import read_rate, read_topology, topology_document
from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.importers.port_names import PortNames
from updater.formats.ofctl.matches import format_match, parse_match
from updater.formats.ofctl.rules import format_rules, parse_rule
from updater.formats.ofctl.terms import without_counters
from updater.formats.text import read_text
from updater.formats.tree import Node, parse_tree
from updater.network.configuration import Configuration, Demand, Settings
from updater.network.memory import collector_paused
from updater.network.rule import GROUP_TABLE, METER_TABLE, Rule
from updater.network.topology import Topology

_TOPOLOGY = ("switches", "links", "hosts")
SECTIONS = (*_TOPOLOGY, "rules", "settings", "demands", "properties")
_IS_WHOLE = re.compile("action|group_id|meter", re.IGNORECASE)
# YAML may have folded the next line into a comment, so one with a rule after it is none.
_COMMENT = re.compile(r"#(?!.*actions=).*")
_NO_RULE = re.compile(r"\s*(?:#(?!.*actions=).*|#\s*\w+[=,](?!.*actions=.*actions=).*)?")
_FRAGILE = re.compile("[\x7f-\xa0\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")


def _rule_texts(check: Checker, node: Node, what: str) -> tuple[list[str], list[int]]:
    """A list of rules, in which an alias may stand for another list, or a block of lines."""
    texts: list[str] = []
    lines: list[int] = []
    if node.children is None:
        numbered = enumerate(node.text.split("\n"), node.line + ("\n" in node.text))
        rows = [(n, text) for n, text in numbered if not _NO_RULE.fullmatch(text)]
        return ([], []) if node.is_null else ([x for _, x in rows], [n for n, _ in rows])
    for item in check.runs(node, what):
        pair = item.children if item.is_mapping else None
        if item.run:
            texts += item.run[0]
            lines += item.run[1]
        elif item.is_null:
            check.problem(item.line, "the rule is empty")
        elif item.children is not None and not item.is_mapping:
            inner = _rule_texts(check, item, what)
            texts += inner[0]
            lines += inner[1]
        elif pair and len(pair) == 2 and "=" in pair[0].text and pair[1].text:
            # To YAML, the space in `output: 1` makes a mapping.
            texts.append(f"{pair[0].text}:{pair[1].text}")
            lines.append(item.line)
        elif (text := check.value(item, "a rule", str)) is not None:
            if lines and lines[-1] == item.line and not _IS_WHOLE.search(texts[-1]):
                check.problem(item.line, "in a list between [ and ], put each rule in quotes")
            texts.append(text)
            lines.append(item.line)
    return texts, lines


def _known_rule(present: Sequence[Rule], ports: PortNames, text: str, file: str, line: int) -> Rule:
    """One with a comment, counters or ports' names, or one that only its switch can have."""
    try:
        return ports.parse(parse_rule, without_counters(_COMMENT.sub("", text)), file, line)
    except BadValueError as error:
        with suppress(BadValueError):
            if present and (rule := parse_rule(text, file, line, lenient=True)) in present:
                return rule
        raise error


def _checked(check: Checker, rules: Sequence[Rule], settings: Settings) -> tuple[Rule, ...]:
    merged = merge_rules(check, rules, settings.allows_ties)
    check_managed(check, merged, settings)
    if not set(settings.unmanaged_tables) & {GROUP_TABLE, METER_TABLE}:
        check_references(check, merged)
    return merged


def read_demand(check: Checker, node: Node, topology: Topology) -> Demand | None:
    """Read one item of `demands`."""
    keys = check.record(node, "a demand", ["from", "match", "rate"], [])
    host = check.value(keys.get("from"), "from", str)
    match = check.value(keys.get("match"), "match", parse_match)
    rate = check.value(keys.get("rate"), "rate", partial(read_rate, check))
    if host is not None and host not in topology.hosts:
        check.problem(keys["from"].line, unknown("host", host, topology.hosts))
    return None if host is None or match is None or rate is None else Demand(host, match, rate)


@collector_paused()
def parse_configuration(
    text: str, file: str, current: Configuration | None = None, shared: SharedRules | None = None
) -> Configuration:
    """Read a configuration, or raise InputError with all its problems.

    A file without a topology takes that of `current`, and the settings, demands and properties
    too, unless it has its own.
    """
    return configuration_from(parse_tree(text, file, with_runs=True), file, current, shared=shared)


def configuration_from(
    root: Node,
    file: str,
    current: Configuration | None,
    is_patch: bool = False,
    shared: SharedRules | None = None,
) -> Configuration:
    """Read a parsed file. A patch's rules are only part of a table, so the caller checks them."""
    check = Checker(file)
    sections = check.record(root, "a configuration", [], SECTIONS)
    settings = read_settings(check, sections.get("settings"))
    if sections.keys() & _TOPOLOGY:
        topology = read_topology(check, sections)
        if not topology.switches:
            check.problem(root.line, "the topology has no 'switches'")
    elif current is not None and "rules" in sections:
        topology = current.topology
        if "settings" not in sections:
            settings = replace(current.settings, allows_ties=False)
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
        texts, numbers = _rule_texts(check, node, f"the rules of {quoted(key.text)}")
        switch = topology.switches.get(key.text)
        ports = PortNames(dict(switch.ports) if switch else {}, key.text)
        with_care = partial(_known_rule, current.rules.get(key.text, ()) if current else (), ports)
        listed = parse_rules(check, texts, numbers, with_care, shared, key.text)
        rules[key.text] = tuple(listed) if is_patch else _checked(check, listed, settings)
    demands = [
        read_demand(check, node, topology)
        for node in check.items(sections.get("demands"), "demands")
    ]
    properties, lines = {}, {}
    for key, node in check.pairs(sections.get("properties"), "properties"):
        if node.is_null:
            check.problem(key.line, f"property {quoted(key.text)} needs a formula")
        properties[key.text] = check.value(node, "a property", str) or ""
        lines[key.text] = (file, node.line)
    check.finish()
    if current is not None and topology is current.topology:
        demands = demands if "demands" in sections else list(current.demands)
        properties = properties if "properties" in sections else dict(current.properties)
    return Configuration(topology, rules, settings, tuple(filter(None, demands)), properties, lines)


def read_configuration(
    path: Path | str, current: Configuration | None = None, shared: SharedRules | None = None
) -> Configuration:
    """Read a YAML or JSON file. One with only `rules` takes its topology from `current`."""
    return parse_configuration(tidied(read_text(Path(path))), str(path), current, shared)


def configuration_document(configuration: Configuration) -> dict[str, Any]:
    """Give the sections of the configuration's file as plain values."""
    return {
        **topology_document(configuration.topology),
        "settings": settings_document(configuration.settings),
        "rules": {switch: format_rules(rules) for switch, rules in configuration.rules.items()},
        "demands": [
            {"from": d.host, "match": format_match(d.match), "rate": f"{d.rate_bps}bps"}
            for d in configuration.demands
        ],
        "properties": dict(configuration.properties),
    }


def escaped(text: str) -> str:
    """Escape, in JSON text, the characters that YAML or a text editor would not leave alone."""
    if text.isascii() and "\x7f" not in text:
        return text
    return _FRAGILE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


@collector_paused()
def format_configuration(configuration: Configuration) -> str:
    """Write a complete JSON file that reads back as the same configuration."""
    # Python's encoder leaves C as soon as it is asked to indent.
    compact = json.dumps(configuration_document(configuration), ensure_ascii=False)
    return msgspec.json.format(escaped(compact), indent=1)


def needs_current_network(text: str, file: str) -> bool:
    """Whether the file has rules and leaves the topology to the network's current configuration."""
    sections = Checker(file).record(
        parse_tree(tidied(text), file, with_runs=True), "a configuration", [], SECTIONS
    )
    return "rules" in sections and not sections.keys() & _TOPOLOGY
