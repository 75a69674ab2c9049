"""Tables as switches other than Open vSwitch have them."""

from updater.network.actions import ClearActions, Goto
from updater.network.match import ANY
from updater.network.messages import TableFeatures
from updater.network.rule import LAST_TABLE, FlowTable, Rule

_GOTO_TABLE = 1
MISS = Rule(ANY, (ClearActions(),), 0)
"""What the specification does to a packet that matches nothing."""


class DroppingTable(FlowTable):
    """After a miss, the action set is not carried out."""

    def lookup(self, header: int, table: int = 0) -> Rule | None:
        """The rule that takes the packet, which for a miss is `MISS`."""
        return super().lookup(header, table) or (MISS if 0 < table <= LAST_TABLE else None)


def fixed_rule(first_table: int) -> Rule:
    """The one entry of a read-only table 0."""
    return Rule(ANY, (Goto(first_table),), 0)


def table_features(first_table: int) -> tuple[TableFeatures, ...]:
    """Those of a switch that takes any rule, from this table on."""
    rest = TableFeatures(tuple(range(first_table, LAST_TABLE)))
    start = TableFeatures((0,), 1, (), instructions=(_GOTO_TABLE,), next_tables=(first_table,))
    return (start, rest) if first_table else (rest,)
