"""The registers that a packet's further way can depend on, as a compiler finds live variables.

Ways that differ only in the others merge. Without that, each table that sets a flag would double
the work of all the tables after it.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action
from updater.network.rule import GROUP_TABLE, Rule


def sources(action: Action) -> int:
    """The bits from which this action takes a value that can steer the packet."""
    return action.source.bits if isinstance(action, nx.Move | nx.Push | nx.OutputField) else 0


class Liveness:
    """For the rules of one switch, old and new together."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self.at_table: dict[int, int] = defaultdict(int)
        """The bits that matter as a look-up begins."""
        lists: dict[tuple[int, int], Sequence[Action]] = {}
        for rule in rules:
            self.at_table[rule.table] |= rule.match.mask if rule.is_flow else 0
            lists[rule.table, id(rule.actions)] = rule.actions
        latest_first = sorted(lists.items(), key=lambda item: -item[0][0])
        is_growing = True
        while is_growing:
            is_growing = False
            for (table, _), actions in latest_first:
                if more := self.before(actions, 0) & ~self.at_table[table]:
                    self.at_table[table] |= more
                    is_growing = True

    def before(self, actions: Sequence[Action], live: int) -> int:
        """The bits that matter before these actions, if `live` do after them."""
        for action in reversed(actions):
            match action:
                case a.SetField() | nx.Load() | nx.CtClear():
                    live &= ~a.written_bits(action)
                case a.Goto(table) | a.Resubmit(table) | nx.ResubmitAs(int(table)):
                    live |= self.at_table[table]
                case nx.Ct(table=int(table)):
                    live = (live | self.at_table[table]) & ~f.CT_BITS
                case nx.Move(source, target):
                    live = live & ~target.bits | (source.bits if live & target.bits else 0)
                case nx.Clone(inner) | a.WriteActions(inner):
                    live |= self.before(inner, 0)
                case a.Group():
                    live |= self.at_table[GROUP_TABLE]
                case a.Buckets(_, buckets):
                    for bucket in buckets:
                        # A bucket's actions are a set, so none is sure to come before another.
                        for each in bucket.actions:
                            live |= self.before((each,), 0)
                case a.Output(a.TO_TABLE) | nx.ResubmitAs():
                    live = f.EVERY_BIT
                case _:
                    live |= sources(action)
        return live
