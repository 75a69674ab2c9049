"""YAML and JSON as a tree of strings that remember their lines.

No scalar is given a type here, so that `no` stays a name and `010` is never octal. JSON is read as
JSON: YAML takes most of it, but not long keys or every character.
"""

from updater.formats.json_tree import parse_json_tree
from updater.formats.limits import MAX_DEPTH as MAX_DEPTH
from updater.formats.limits import MAX_VALUES as MAX_VALUES
from updater.formats.nodes import Node as Node


def parse_tree(text: str, file: str, with_runs: bool = False) -> Node:
    """Parse one document, or raise InputError. `with_runs`, a node may stand for many rules."""
    if root := parse_json_tree(text, file, with_runs):
        return root
    # Loading the YAML library takes as long as reading 5,000 rules.
    from updater.formats.yaml_tree import parse_yaml_tree

    return parse_yaml_tree(text, file, with_runs)
