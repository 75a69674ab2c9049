"""Which fields may still be read at each point of a pipeline.

Packets that differ only in a register that nothing will read again go on as one set. Without this,
the number of sets would be the product of all tables that write one.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import or_

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action
from updater.network.fields import Subfield
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE

Actions = tuple[Action, ...]


def read_by(action: Action) -> int:
    """The bits that an action itself reads, apart from the tables that it leads to."""
    match action:
        case nx.Move(source) | nx.Push(source) | nx.OutputField(source):
            return source.bits
        case nx.Ct(zone=zone):
            return zone.bits if isinstance(zone, Subfield) else 0
        case nx.Learn(specs):
            return reduce(or_, (x.source.bits for x in specs if isinstance(x.source, Subfield)), 0)
        case nx.ResubmitAs(ct=True):
            return f.CT_BITS
    return 0


class Liveness:
    """`tables` has, for each table, the bits that it matches on and its lists of actions."""

    def __init__(
        self, tables: Mapping[int, tuple[int, Sequence[Actions]]], groups: Mapping[int, Actions]
    ) -> None:
        self._at: dict[tuple[int, int], int] = {}
        self._anywhere = 0
        """What an action set reads, which is carried out wherever the pipeline ends."""
        work = {(table, 0): tables[table] for table in sorted(tables, reverse=True)}
        work |= {(GROUP_TABLE, number): (0, [actions]) for number, actions in groups.items()}
        before = None
        while before != (self._at, self._anywhere):
            before = (dict(self._at), self._anywhere)
            for place, (bits, lists) in work.items():
                for actions in lists:
                    bits |= self.before(actions, 0)
                self._at[place] = bits

    def at(self, table: int) -> int:
        """The bits that may be read from a look-up in this table until it returns."""
        return self._at.get((table, 0), 0) | self._anywhere

    def before(self, actions: Sequence[Action | Match], live: int) -> int:
        """The bits that may be read from these actions on, if `live` are read after them."""
        for action in reversed(actions):
            match action:
                case Match(_, written):
                    live &= ~written
                case a.Output():
                    live |= self.at(0) * (action.port == a.TO_TABLE)
                case a.Goto(table) | a.Resubmit(table):
                    live |= self.at(table)
                case a.SetField() | nx.Load() | nx.CtClear():
                    live &= ~a.written_bits(action)
                case nx.Move(source, target):
                    live = live & ~target.bits | source.bits
                case nx.Ct(table=table):
                    later = live | (0 if table is None else self.at(table))
                    live = (later | self.before(action.actions, 0)) & ~f.CT_BITS | read_by(action)
                case nx.Clone(inner):
                    live |= self.before(inner, 0)
                case a.Group(number):
                    live |= self._at.get((GROUP_TABLE, number), 0)
                case a.Buckets(_, buckets):
                    for bucket in buckets:
                        live |= self._in_any_order(bucket.actions)
                case a.WriteActions(inner):
                    self._anywhere |= self._in_any_order(inner)
                case nx.ResubmitAs(table):
                    live |= read_by(action) | (
                        self._in_any_table if table is None else self.at(table)
                    )
                case _:
                    live |= read_by(action)
        return live | self._anywhere

    @property
    def _in_any_table(self) -> int:
        return reduce(or_, self._at.values(), 0)

    def _in_any_order(self, actions: Actions) -> int:
        live = 0
        for action in actions:
            live |= self.before((action,), 0)
        return live
