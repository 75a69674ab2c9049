"""Configurations: what was asked for, and the whole desired state that it came to.

A small change to a large network is stored as that change, on top of its parent. A stored
configuration has a digest, under which each process keeps the last few in parsed form. So a patch
neither writes nor parses the rules that it leaves alone.
"""

import hashlib
import json
import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from django.db import models

from updater.formats.config.configuration_file import format_configuration
from updater.formats.config.export import format_yaml
from updater.formats.config.stored import load_configuration
from updater.formats.importers.sources import Source
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network import configuration as values
from updater.network.differences import Difference, applied, differences
from updater.network.rule import Rule, Tables

LARGE = 5000
"""With more rules than this, a network's small changes are stored as changes."""
_MAX_DEPTH = 200
_KEPT = 4

_parsed: OrderedDict[str, values.Configuration] = OrderedDict()
_parsed_lock = threading.Lock()


def digest_of(*parts: object) -> str:
    """The SHA-256 of some JSON values."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def parse_stored_rule(text: str) -> Rule:
    """A rule that a switch had may be one that no upload could name."""
    return parse_rule(text, lenient=True)


def is_small_change(changes: Sequence[Difference], tables: Tables) -> bool:
    """Whether these changes are worth storing in place of the tables that they lead to."""
    size = sum(map(len, tables.values()))
    return size > LARGE and len(changes) <= size // 10


def write_changes(changes: Iterable[Difference]) -> list[list[Any]]:
    """For each: the switch, the rule, whether it is deleted, and its file and line."""
    return [[x.switch, format_rule(x.rule), not x.new, x.rule.file, x.rule.line] for x in changes]


def read_changes(rows: Iterable[Sequence[Any]]) -> Iterator[Difference]:
    """What `write_changes` wrote. The old side of a changed rule is not kept."""
    for switch, text, is_deleted, file, line in rows:
        rule = replace(parse_stored_rule(text), file=file, line=line)
        yield Difference(switch, rule, None) if is_deleted else Difference(switch, None, rule)


@lru_cache(maxsize=_KEPT)
def load_network(text: str) -> values.Configuration:
    """A stored configuration that has no rules. Update after update has the same one."""
    return replace(load_configuration(text, "the network"), property_lines={})


def _remember(digest: str, value: values.Configuration) -> values.Configuration:
    with _parsed_lock:
        _parsed[digest] = value
        _parsed.move_to_end(digest)
        while len(_parsed) > _KEPT:
            _parsed.popitem(last=False)
    return value


class Intent(models.TextChoices):
    """What an upload's text stands for."""

    REPLACE = "replace", "The whole desired state"
    PATCH = "patch", "Commands on the current configuration"
    RESTORE = "restore", "An earlier configuration"
    DRAIN = "drain", "A link or switch to take traffic off"
    UNDRAIN = "undrain", "A link or switch to give its traffic back"


class Drain(models.Model):
    """What is drained, for as long as configurations point here."""

    targets = models.JSONField(help_text="Each is SWITCH, or SWITCH:PORT for a link.")
    detours = models.JSONField(
        help_text="Each is a switch, its own rule and the rule in its place."
    )

    def __str__(self) -> str:
        return ", ".join(self.targets)


class Configuration(models.Model):
    """An upload. Once planned, it is also the desired state that the upload stands for."""

    name = models.CharField(max_length=255)
    source = models.TextField(help_text="As uploaded.")
    resolved = models.TextField(blank=True, help_text="Complete and canonical, unless `changes`.")
    network = models.TextField(blank=True, help_text="The same without the rules.")
    files = models.JSONField(default=list, help_text="Each name, text and switch, unless one file.")
    properties = models.JSONField(default=list, help_text="Those added beside the files.")
    origins = models.JSONField(default=dict, help_text="The file and line of each resolved rule.")
    intent = models.CharField(max_length=20, choices=Intent, default=Intent.REPLACE)
    edited_from = models.ForeignKey(
        "self", models.PROTECT, null=True, related_name="+", help_text="What its author last saw."
    )
    restores = models.ForeignKey(
        "self", models.PROTECT, null=True, related_name="+", help_text="In place of a large source."
    )
    understood = models.JSONField(default=list, help_text="What was read from each file.")
    parent = models.ForeignKey("self", models.PROTECT, null=True, related_name="children")
    changes = models.JSONField(default=list, help_text="How its rules differ from its parent's.")
    depth = models.PositiveIntegerField(default=0, help_text="How many ancestors it has.")
    size = models.PositiveIntegerField(default=0, help_text="Its rules, if they were counted.")
    digest = models.CharField(max_length=64, blank=True, help_text="Of the desired state.")
    verdicts = models.JSONField(null=True, help_text="What verification need not find out again.")
    drain = models.ForeignKey(Drain, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return self.name

    @property
    def is_resolved(self) -> bool:
        """Whether it has been planned, so that `value` is known."""
        return bool(self.network)

    @property
    def drained(self) -> list[str]:
        """The switches and links that it keeps traffic off."""
        drains = Drain.objects.only("targets")
        return list(drains.get(pk=self.drain_id).targets) if self.drain_id else []

    @property
    def is_at_hand(self) -> bool:
        """Whether `value` costs this process little."""
        return self.size <= LARGE or self.digest in _parsed

    def content_digest(self) -> str:
        """A name for the desired state."""
        return self.digest or digest_of(self.name, self.resolved)

    def value(self) -> values.Configuration:
        """The desired state. It is shared, and must not be changed."""
        digest = self.content_digest()
        if known := _parsed.get(digest):
            return _remember(digest, known)
        if self.parent_id is None:
            return _remember(digest, load_configuration(self.resolved, self.name))
        root, changes = self._lineage(until_known=True)
        rules = applied(root.value().rules, changes)
        return _remember(digest, replace(load_configuration(self.network, self.name), rules=rules))

    def _lineage(self, until_known: bool = False) -> tuple["Configuration", list[Difference]]:
        """An ancestor, and the changes that lead from it to here."""
        rows: list[list[Any]] = []
        ancestor = self
        while ancestor.parent_id and not (until_known and ancestor.digest in _parsed):
            rows[:0] = ancestor.changes
            wanted = Configuration.objects.only("name", "digest", "parent", "changes")
            ancestor = wanted.get(pk=ancestor.parent_id)
        return ancestor, list(read_changes(rows))

    def without_rules(self) -> values.Configuration:
        """The topology, the settings, the demands and the properties."""
        return load_network(self.network)

    def sources(self) -> list[Source]:
        """The files as they were uploaded."""
        if self.restores:
            return [Source(self.name, format_yaml(self.restores.value()))]
        return [Source(**file) for file in self.files] or [Source(self.name, self.source)]

    def with_origins(self) -> values.Configuration:
        """As `value`, but each rule knows its place in the uploaded files, if it has one."""
        value, files = self.value(), self.origins.get("files", ())
        if self.parent_id:
            root, changes = self._lineage()
            return replace(value, rules=applied(root.with_origins().rules, changes))
        rules = {}
        for switch, table in value.rules.items():
            places = self.origins.get("rules", {}).get(switch) or [(None, 0)] * len(table)
            rules[switch] = [
                replace(rule, file=files[file] if line else "", line=line)
                for rule, (file, line) in zip(table, places, strict=True)
            ]
        return replace(value, rules=rules)

    def resolution(
        self, value: values.Configuration, parent: "Configuration | None"
    ) -> dict[str, Any]:
        """The fields that store `value` here, as its changes to `parent` where that is cheaper."""
        network = format_configuration(replace(value, rules={}))
        fields = {"network": network, "size": sum(map(len, value.rules.values()))}
        if parent and parent.depth < _MAX_DEPTH:
            before = parent.value().rules
            changes = differences(before, value.rules)
            if is_small_change(changes, value.rules) and before.keys() <= value.rules.keys():
                rows = write_changes(changes)
                digest = digest_of(parent.content_digest(), network, rows)
                _remember(digest, replace(value, rules=applied(before, changes)))
                lineage = {"parent": parent, "changes": rows, "depth": parent.depth + 1}
                return {**fields, **lineage, "resolved": "", "origins": {}, "digest": digest}
        resolved, origins = format_configuration(value), origins_of(value.rules)
        digest = digest_of(self.name, resolved)
        _remember(digest, value)
        lineage = {"parent": None, "changes": [], "depth": 0}
        return {**fields, **lineage, "resolved": resolved, "origins": origins, "digest": digest}


def origins_of(rules: Tables) -> dict[str, Any]:
    """The file and line of each rule, in the order of the tables."""
    files: dict[str, int] = {}
    places = {
        switch: [(files.setdefault(rule.file, len(files)), rule.line) for rule in table]
        for switch, table in rules.items()
    }
    return {"files": list(files), "rules": places}
