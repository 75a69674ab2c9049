"""A configuration as a file for people to keep: our YAML, or input for ovs-ofctl."""

import json
import re
from graphlib import TopologicalSorter
from typing import Any

from updater.formats.config.configuration_file import configuration_document, escaped
from updater.formats.config.settings_file import settings_document
from updater.formats.ofctl.rules import format_rule
from updater.network.configuration import Configuration, Settings
from updater.network.rule import GROUP_TABLE, METER_TABLE

_PLAIN_WORD = re.compile(r"[A-Za-z][\w.-]*|0x[0-9a-f]+", re.ASCII)
_PLAIN_LINE = re.compile(r"[a-z][\w=,.:/()\[\]>|+-]*(?<!:)", re.ASCII)
_LONGEST_SIMPLE_KEY = 1000
_INDENT = "\n  "
_RESERVED = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}


def _inline(value: Any) -> str:
    """Quoted wherever any YAML reader could take it for something else."""
    if isinstance(value, dict):
        pairs = (f"{_key(k, ' ')}: {_inline(v)}" for k, v in value.items() if v is not None)
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str) and _PLAIN_WORD.fullmatch(value) and value.lower() not in _RESERVED:
        return value
    return escaped(json.dumps(value, ensure_ascii=False))


def _key(name: str, gap: str) -> str:
    """YAML looks only so far for a key's colon, unless a question mark announces the key."""
    text = _inline(name)
    return text if len(text.encode()) < _LONGEST_SIMPLE_KEY else f"? {text}{gap}"


def format_yaml(configuration: Configuration) -> str:
    """One rule a line. It reads back as the same configuration."""
    document, defaults = configuration_document(configuration), settings_document(Settings())
    document["settings"] = {k: v for k, v in document["settings"].items() if v != defaults[k]}
    links = ({key: v for key, v in link.items() if v is not None} for link in document["links"])
    document["links"] = [link if len(link) > 1 else link["ends"] for link in links]
    rules, lines = document.pop("rules"), []
    for section, content in document.items():
        lines += [f"{section}:"] * bool(content)
        if isinstance(content, dict):
            lines += (f"  {_key(key, _INDENT)}: {_inline(value)}" for key, value in content.items())
        else:
            lines += (f"  - {_inline(item)}" for item in content)
    lines.append("rules:")
    for switch, table in rules.items():
        lines.append(f"  {_inline(switch)}:{'' if table else ' []'}")
        lines += (
            f"    - {text if _PLAIN_LINE.fullmatch(text) else _inline(text)}" for text in table
        )
    return "\n".join([*lines, ""])


def ofctl_files(configuration: Configuration) -> dict[str, str]:
    """By name: `SWITCH.flows` for add-flows, `.groups` for add-groups, `.meters` for add-meter."""
    files = {}
    for switch in configuration.topology.switches:
        rules = configuration.rules.get(switch, ())
        numbered = {rule.key: rule for rule in rules if not rule.is_flow}
        order = TopologicalSorter({key: rule.needs() for key, rule in numbered.items()})
        ordered = [numbered[key] for key in order.static_order() if key in numbered]
        kinds = {
            "meters": [rule for rule in ordered if rule.table == METER_TABLE],
            "groups": [rule for rule in ordered if rule.table == GROUP_TABLE],
            "flows": [rule for rule in rules if rule.is_flow],
        }
        for kind, listed in kinds.items():
            if listed or kind == "flows":
                lines = (f"{format_rule(rule)}\n" for rule in listed)
                files[f"{switch}.{kind}"] = "".join([f"# ovs-ofctl dump-{kind} {switch}\n", *lines])
    return files
