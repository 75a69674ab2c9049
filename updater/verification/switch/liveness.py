"""Which fields may still be read at each point of a pipeline.

Packets that differ only in a register that nothing will read again go on as one set. Without this,
the number of sets would be the product of all tables that write one. OVN and others keep several
logical pipelines in the same tables, told apart by `metadata`, and use the registers otherwise in
each. So the question is asked for each value of `metadata` that is known.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import NamedTuple

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.action_set import as_set
from updater.network.actions import Action
from updater.network.fields import Subfield
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE, Rule
from updater.verification.switch.editing import constant_write
from updater.verification.switch.tables import Learned, Table

_ACTION_SET = -1


def read_by(action: Action) -> int:
    """The bits that an action itself reads, apart from the tables that it leads to."""
    match action:
        case nx.Move(source) | nx.Push(source) | nx.OutputField(source):
            return source.bits
        case nx.Ct(zone=zone):
            return zone.bits if isinstance(zone, Subfield) else 0
        case nx.Learn(specs):
            return reduce(or_, (x.source.bits for x in specs if isinstance(x.source, Subfield)), 0)
        case a.PushMpls():
            return f.IP_DSCP.bits | f.MPLS_BITS
        case nx.ResubmitAs(ct=True):
            return f.CT_BITS
    return 0


class _Point(NamedTuple):
    """A table, a group or the action set, as it is entered with this `metadata`."""

    table: int
    group: int = 0
    metadata: int | None = None


@dataclass
class _Uses:
    """What some actions read before they write it."""

    read: int = 0
    calls: dict[_Point, int] = field(default_factory=dict)
    """Each with the bits that have not been written by then."""


class Liveness:
    """Of one switch."""

    def __init__(self, tables: Mapping[int, Table], groups: Mapping[int, Rule]) -> None:
        self._tables, self._groups = tables, groups
        self._live: dict[_Point, int] = {}
        lists = [(n, each) for n, table in tables.items() for each in table.action_lists]
        self.in_action_sets = [
            each for _, x in lists for y in x if type(y) is a.WriteActions for each in y.actions
        ]
        bodies = (x for rule in groups.values() for x in rule.actions if isinstance(x, a.Buckets))
        buckets = (bucket.actions for body in bodies for bucket in body.buckets)
        self.is_stack_local = all(map(_pops_its_own, (*(x for _, x in lists), *buckets)))
        """Whether no list of actions pops more than it pushed, so that a copy needs no stack."""
        exits = any(type(y) is nx.Exit for _, x in lists for y in a.every_action(x))
        self.are_clones_felt = exits or bool(self.in_action_sets)
        """Whether a clone can end the packet itself, or has an action set to carry out."""
        self.are_buckets_felt = not self.is_stack_local or bool(self.in_action_sets)
        """Whether a bucket can leave something on the packet's stack, or in its action set."""
        self._goes_by_metadata = any(x.read_bits & f.METADATA.bits for x in tables.values())
        self._writers = {n for n, x in lists if any(map(_sets_metadata, x))}
        while self._writers and (
            more := {n for n, x in lists if self._calls_writer(x, n)} - self._writers
        ):
            self._writers |= more
        self._anywhere = self._at(_Point(_ACTION_SET))

    def _calls_writer(self, actions: Sequence[Action], table: int) -> bool:
        return any(_called(action, table) in self._writers for action in actions)

    def at(self, table: int, metadata: int | None) -> int:
        """The bits that may be read from a look-up in this table until it returns."""
        point = _Point(table, 0, metadata if self._goes_by_metadata else None)
        return self._at(point) | self._anywhere

    def keeps_metadata(self, table: int) -> bool:
        """Whether a look-up in this table returns with the `metadata` that it began with."""
        return self._goes_by_metadata and table not in self._writers

    def before(
        self, actions: Sequence[Action | Match], table: int, metadata: int | None, live: int
    ) -> int:
        """The bits that may be read from these actions on, if `live` are read after them."""
        uses = _Uses()
        unwritten = self._scan(actions, _Point(table, 0, metadata), -1, uses)
        calls = (self._at(point) & bits for point, bits in uses.calls.items())
        return reduce(or_, calls, uses.read | live & unwritten | self._anywhere)

    def _at(self, start: _Point) -> int:
        if start not in self._live:
            found, pending = {}, [start]
            while pending:
                if (point := pending.pop()) not in self._live:
                    found[point] = uses = self._uses(point)
                    self._live[point] = uses.read
                    pending += uses.calls
            is_growing = True
            while is_growing:
                is_growing = False
                for point, uses in reversed(found.items()):
                    calls = (self._live[then] & bits for then, bits in uses.calls.items())
                    live = reduce(or_, calls, self._live[point])
                    is_growing |= live != self._live[point]
                    self._live[point] = live
        return self._live[start]

    def _uses(self, point: _Point) -> _Uses:
        uses, lists = _Uses(), list[Sequence[Action]]()
        if point.table == _ACTION_SET:
            lists += ((action,) for action in self.in_action_sets)
        elif point.table == GROUP_TABLE and point.group in self._groups:
            bodies = (x for x in self._groups[point.group].actions if isinstance(x, a.Buckets))
            lists += (as_set(bucket.actions) for body in bodies for bucket in body.buckets)
        elif point.table in self._tables:
            uses.read, lists = self._tables[point.table].under(point.metadata)
        for actions in lists:
            self._scan(actions, point, -1, uses)
        return uses

    def _scan(self, actions: Sequence[Action | Match], at: _Point, fresh: int, uses: _Uses) -> int:
        """Add to `uses`, and return those of the `fresh` bits that are not written."""
        metadata = at.metadata
        for action in actions:
            if write := action if isinstance(action, Match) else constant_write(action):
                fresh &= ~write.mask
                metadata = _after(write, metadata) if self._goes_by_metadata else None
                continue
            assert not isinstance(action, Match)
            uses.read |= read_by(action) & fresh
            if isinstance(action, nx.Clone | nx.Ct):
                self._scan(action.actions, at._replace(metadata=metadata), fresh, uses)
            if isinstance(action, nx.Ct | nx.Move):
                fresh &= ~(f.CT_BITS if isinstance(action, nx.Ct) else action.target.bits)
            table = action.table if isinstance(action, nx.Ct) else _called(action, at.table)
            if table is not None or isinstance(action, a.Group):
                then = (
                    _Point(GROUP_TABLE, action.id)
                    if isinstance(action, a.Group)
                    else _Point(table or 0)
                )
                then = then._replace(metadata=metadata)
                uses.calls[then] = uses.calls.get(then, 0) | fresh
            if _sets_metadata(action) or table in self._writers:
                metadata = None
        return fresh


def _called(action: Action, table: int) -> int | None:
    """The table that an action looks up, and comes back from."""
    if isinstance(action, a.Goto | a.Resubmit | nx.ResubmitAs):
        return max(table, 0) if action.table is None else action.table
    return 0 if action == a.Output(a.TO_TABLE) else None


def _sets_metadata(action: Action) -> bool:
    if isinstance(action, nx.Clone | a.WriteActions):
        return False
    if isinstance(action, Learned):
        return any(
            x.target and x.target.bits & f.METADATA.bits
            for x in action.template.specs
            if x.kind is nx.SpecKind.LOAD
        )
    return bool(a.written_bits(action) & f.METADATA.bits)


def _pops_its_own(actions: Sequence[Action]) -> bool:
    depth = 0
    for action in actions:
        depth += isinstance(action, nx.Push) - isinstance(action, nx.Pop)
        if depth < 0 or (isinstance(action, nx.Clone) and not _pops_its_own(action.actions)):
            return False
    return True


def _after(write: Match, metadata: int | None) -> int | None:
    value, mask = f.METADATA.get(write.value), f.METADATA.get(write.mask)
    if mask == f.METADATA.ones:
        return value
    return None if metadata is None else metadata & ~mask | value
