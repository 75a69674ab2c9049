"""Sharing a worker's commands among the controllers, and making one answer of theirs.

Each controller gets the part of a command that concerns the switches that it is master of. A switch
that no controller has goes to the lead, which reports it as absent.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from updater.acks.states import Change
from updater.execution import commands as c
from updater.network.rule import Tables

_Parts = list[tuple[str, c.Command]]


class Shares:
    """For one conversation. `masters` names each switch's controller, by dpid."""

    def __init__(self, lead: str, masters: Mapping[int, str], shares_updates: bool) -> None:
        self._lead = lead
        self._masters = masters
        self._shares_updates = shares_updates
        self._owners: dict[str, str] = {}
        """The controller of each switch of the open update, if that is shared."""
        self._members = [lead]
        self._awaited = 0
        self._gathered: list[Any] = []
        self._top: Tables | None = None
        self._unclosed = 0

    def _by_controller(self, dpids: Mapping[str, int]) -> dict[str, dict[str, int]]:
        parts: dict[str, dict[str, int]] = defaultdict(dict)
        for name, dpid in dpids.items():
            parts[self._masters.get(dpid, self._lead)][name] = dpid
        return parts or {self._lead: {}}

    def split(self, command: c.Command) -> _Parts:
        """Return what to send to each controller."""
        match command:
            case c.ReadTables() | c.Inspect():
                parts = self._by_controller(command.dpids)
                self._awaited = len(parts)
                return [(name, replace(command, dpids=own)) for name, own in parts.items()]
            case c.Open() if self._shares_updates:
                return self._open(command)
            case c.Submit() if self._owners:
                return self._submit(command)
            case c.Halt() | c.CutOver() | c.Close() if self._owners:
                self._unclosed = len(self._members) * isinstance(command, c.Close)
                return [(name, command) for name in self._members]
        return [(self._lead, command)]

    def _open(self, command: c.Open) -> _Parts:
        switches = command.setup.topology.switches
        # The lead takes part in any case, so that a profile that it is measuring makes way.
        parts = self._by_controller({name: each.dpid for name, each in switches.items()})
        parts.setdefault(self._lead, {})
        if len(parts) == 1:
            return [(self._lead, command)]
        self._members, self._awaited = list(parts), len(parts)
        self._owners = {switch: name for name, own in parts.items() for switch in own}
        return [
            (name, replace(command, setup=replace(command.setup, own=frozenset(own))))
            for name, own in parts.items()
        ]

    def _submit(self, command: c.Submit) -> _Parts:
        """The first goes to all, with what each must know of the others' switches."""
        top, self._top = self._top, None
        changes: dict[str, list[Change]] = defaultdict(list)
        changes.update((name, []) for name in self._members if top is not None)
        for change in command.changes:
            changes[self._owners[change.switch]].append(change)
        return [
            (name, c.Submit(command.channel, tuple(x), top or {})) for name, x in changes.items()
        ]

    def merge(self, answers: Iterable[c.Answer]) -> list[c.Answer]:
        """Return the answers as one controller would have given them."""
        merged: list[c.Answer] = []
        for answer in answers:
            if isinstance(answer, c.TablesRead | c.Inspected) and self._awaited > 1:
                self._gathered.append(answer)
                if len(self._gathered) < self._awaited:
                    continue
                merged.append(whole := _united(self._gathered))
                self._gathered, self._top = [], getattr(whole, "top", None)
            elif isinstance(answer, c.Closed) and self._unclosed > 1:
                self._unclosed -= 1
            else:
                merged.append(answer)
        return merged


def _united(answers: list[Any]) -> Any:
    """Every field of these answers is a mapping by switch, or a list."""
    fields: dict[str, Any] = {}
    for name in (field.name for field in dataclasses.fields(answers[0])):
        values = [getattr(answer, name) for answer in answers]
        if isinstance(values[0], Mapping):
            fields[name] = {key: x for value in values for key, x in value.items()}
        else:
            fields[name] = [x for value in values for x in value]
    return type(answers[0])(**fields)
