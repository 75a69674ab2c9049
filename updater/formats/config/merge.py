"""Two people's edits of one configuration, as one.

Rules are merged by key, and all else by name. Each edit is kept unless the other person changed the
same thing to something else. The merged whole is read again, so it is as valid as any upload.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from updater.formats.config.configuration_file import (
    configuration_document,
    parse_configuration,
)
from updater.formats.config.rule_sets import find_ties
from updater.formats.errors import InputError
from updater.formats.ofctl.rules import format_rule
from updater.network.configuration import Configuration
from updater.network.differences import Difference, applied, differences
from updater.network.rule import Rule, RuleKey

_Entries = dict[tuple[str, str], Any]


@dataclass(frozen=True)
class Conflict:
    """One thing in its three versions. A version is empty where the thing is absent."""

    place: str
    base: str = ""
    theirs: str = ""
    mine: str = ""

    def describe(self, base: str) -> str:
        """In words. `base` says which version both began with."""
        if not (self.base or self.theirs or self.mine):
            return self.place
        versions = {f"in {base}": self.base, "now": self.theirs, "here": self.mine}
        return "\n  ".join([self.place, *(f"{x}: {y or 'absent'}" for x, y in versions.items())])


@dataclass(frozen=True)
class Merge:
    """`configuration` is of use only if there are no conflicts."""

    configuration: Configuration
    conflicts: list[Conflict]


def _text(value: object) -> str:
    if isinstance(value, Rule):
        return format_rule(value)
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def _entries(configuration: Configuration) -> _Entries:
    """All but the rules, by section and name. A link's name is its ends."""
    entries: _Entries = {}
    for section, content in configuration_document(replace(configuration, rules={})).items():
        if isinstance(content, dict):
            entries |= {(section, name): value for name, value in content.items()}
        elif section == "links":
            entries |= {(section, " to ".join(sorted(x["ends"]))): x for x in content}
        else:
            entries |= {(section, f"{x['match']} from {x['from']}"): x for x in content}
    return entries


def _merged_network(base: Configuration, theirs: Configuration, mine: Configuration) -> Merge:
    was, other, own = map(_entries, (base, theirs, mine))
    document: dict[str, Any] = {"links": [], "demands": [], "rules": {}}
    conflicts = []
    for key in {**other, **own}:
        versions = [side.get(key) for side in (was, other, own)]
        if versions[0] not in versions[1:] and versions[1] != versions[2]:
            conflicts.append(Conflict(": ".join(key), *map(_text, versions)))
        value = versions[2] if versions[0] == versions[1] else versions[1]
        if value is not None and key[0] in ("links", "demands"):
            document[key[0]].append(value)
        elif value is not None:
            document.setdefault(key[0], {})[key[1]] = value
    try:
        return Merge(parse_configuration(json.dumps(document), "the merged network"), conflicts)
    except InputError as error:
        causes = (Conflict(each.cause) for each in error.problems)
        return Merge(theirs, conflicts or list(causes))


def _clashes(merged: Configuration, edits: list[Difference]) -> Iterator[Conflict]:
    """Edits of different rules that are wrong together."""
    written: dict[str, dict[RuleKey, Rule]] = defaultdict(dict)
    for each in edits:
        if each.new:
            written[each.switch][each.new.key] = each.new
    for switch, rules in written.items():
        if switch not in merged.topology.switches:
            yield Conflict(f"rules were written to {switch}, which was removed")
        elif not merged.settings.allows_ties:
            yield from (Conflict(f"{switch}: {tie.cause}") for tie in find_ties(rules.values()))


def merge_configurations(base: Configuration, theirs: Configuration, mine: Configuration) -> Merge:
    """What `mine` changed of `base`, on top of what `theirs` changed."""
    network = _merged_network(base, theirs, mine)
    others, own = (differences(base.rules, side.rules) for side in (theirs, mine))
    other = {each.place: each.new for each in others}
    conflicts = [
        Conflict(f"a rule of {each.switch}", *map(_text, (each.old, other[each.place], each.new)))
        for each in own
        if other.get(each.place, each.new) != each.new
    ]
    switches = network.configuration.topology.switches
    rules = {name: x for name, x in applied(theirs.rules, own).items() if x or name in switches}
    merged = replace(network.configuration, rules=rules, property_lines={})
    return Merge(merged, [*network.conflicts, *conflicts, *_clashes(merged, others + own)])
