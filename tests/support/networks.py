"""Configurations that several tests use."""

import json
from pathlib import Path

import pytest
import yaml

from updater.formats.configuration_file import parse_configuration, read_configuration

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def configuration(document):
    return parse_configuration(json.dumps(document), "test.json")


def example(name):
    return read_configuration(EXAMPLES / f"{name}.yaml")


def example_document(name):
    return yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the outside data set {name} is not beside this checkout")
    return path
