"""This process's copy of the switches' tables, so that a reading costs what has changed.

The controller names each version of a table. Told the name of the one kept here, it answers with
the rules that were written or removed since, by anyone. Otherwise it answers with all of them. So
the tables that come out are always whole and as true as a full listing; only the way is shorter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from updater.acks.probing.marks import is_standing
from updater.execution.commands import TablesRead
from updater.network.differences import Difference, aligned, applied
from updater.network.rule import Rule, Tables

_copies: dict[int, tuple[str, Sequence[Rule]]] = {}
"""By dpid: a version, and its rules without the standing ones."""


class MirroredReading:
    """One reading of some switches. Rules equal to those of `reference` become its objects."""

    def __init__(self, dpids: Mapping[str, int], reference: Tables) -> None:
        self._dpids, self._reference = dpids, reference
        copies = {name: copy for name, dpid in dpids.items() if (copy := _copies.get(dpid))}
        self._tables = {name: table for name, (_, table) in copies.items()}
        self.known = {name: version for name, (version, _) in copies.items()}
        """For the command."""

    def completed(self, read: TablesRead) -> TablesRead:
        """The answer with whole tables, less the standing rules."""
        tables = {
            name: tuple(rule for rule in table if not is_standing(rule))
            for name, table in read.tables.items()
        }
        changes = []
        for name, (written, removed) in read.changes.items():
            changes += [Difference(name, rule, None) for rule in removed]
            changes += [Difference(name, None, rule) for rule in written]
        patched = applied({name: self._tables[name] for name in read.changes}, changes)
        whole = aligned({**tables, **patched}, self._reference)
        for name, table in whole.items():
            if version := read.versions.get(name):
                _copies[self._dpids[name]] = version, table
        return replace(read, tables=whole, changes={})
