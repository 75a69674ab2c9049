"""Configurations that several tests use."""

import json
from pathlib import Path

import pytest
import yaml

from updater.formats.config.configuration_file import parse_configuration, read_configuration

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
SHARED_DATA = ROOT.parent / "shared" / "data"


def configuration(document):
    return parse_configuration(json.dumps(document), "test.json")


def example(name):
    return read_configuration(EXAMPLES / f"{name}.yaml")


def example_document(name):
    return yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())


def shared_data(name):
    path = SHARED_DATA / name
    if not path.exists():
        pytest.skip(f"the outside data set {name} is not beside this checkout")
    return path


def reroute(document, random):
    """Move 60 routes to another link, withdraw 20 and announce one."""
    rules = {switch: list(table) for switch, table in document["rules"].items()}
    routers = [switch for switch in rules if not switch.startswith("lan")]
    ends = [end.split(":") for link in document["links"] for end in link]
    for turn in range(80):
        switch = random.choice(routers)
        rule = rules[switch].pop(random.randrange(len(rules[switch]) - 1))
        port = random.choice([port for name, port in ends if name == switch])
        if turn < 60:
            rules[switch].insert(0, f"{rule.split('actions=')[0]}actions=output:{port}")
    rules["bbra"].append("priority=25,ip,nw_dst=198.51.100.0/24,actions=output:14")
    return rules
