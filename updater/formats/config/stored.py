"""Opening what `format_configuration` wrote, in this release or an earlier one.

What is stored was checked when it was given. It must open even if today's checks would refuse it,
so nothing is checked again but what it takes to give the text a meaning.
"""

import json
from functools import partial
from typing import Any

from updater.formats.checker import Checker
from updater.formats.config.configuration_file import parse_configuration, read_demand
from updater.formats.config.rule_texts import SharedRules, parse_rules
from updater.formats.config.settings_file import read_settings
from updater.formats.config.topology_file import read_topology
from updater.formats.nodes import Node
from updater.formats.ofctl.rules import parse_rule
from updater.network.configuration import Configuration
from updater.network.memory import collector_paused


def _node(value: Any) -> Node:
    if isinstance(value, dict):
        return Node(0, children=[_node(x) for pair in value.items() for x in pair], is_mapping=True)
    if isinstance(value, list):
        return Node(0, children=list(map(_node, value)))
    return Node(0, str(value), is_null=value is None)


@collector_paused()
def load_configuration(
    text: str, name: str = "", shared: SharedRules | None = None
) -> Configuration:
    """Open a stored configuration. A rule's line is its place in its switch's list, from 1."""
    try:
        document = json.loads(text)
    except ValueError:
        return parse_configuration(text, name)
    check = Checker(name, is_stored=True)
    tables, properties = document.pop("rules", None) or {}, document.pop("properties", None) or {}
    sections = {key: _node(value) for key, value in document.items()}
    topology = read_topology(check, sections)
    settings = read_settings(check, sections.get("settings"))
    demands = [read_demand(check, x, topology) for x in check.items(sections.get("demands"), "")]
    lenient = partial(parse_rule, lenient=True)
    rules = {
        switch: tuple(parse_rules(check, texts, range(1, len(texts) + 1), lenient, shared, switch))
        for switch, texts in tables.items()
    }
    check.finish()
    lines = {key: (name, number) for number, key in enumerate(properties, 1)}
    return Configuration(topology, rules, settings, tuple(filter(None, demands)), properties, lines)
