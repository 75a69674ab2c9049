"""Tables as switches other than Open vSwitch have them."""

from updater.network.actions import Goto
from updater.network.match import ANY
from updater.network.messages import TableFeatures
from updater.network.rule import LAST_TABLE, Rule

_GOTO_TABLE = 1


def fixed_rule(first_table: int) -> Rule:
    """The one entry of a read-only table 0."""
    return Rule(ANY, (Goto(first_table),), 0)


def table_features(first_table: int) -> tuple[TableFeatures, ...]:
    """Those of a switch that takes any rule, from this table on."""
    rest = TableFeatures(tuple(range(first_table, LAST_TABLE)))
    start = TableFeatures((0,), 1, (), instructions=(_GOTO_TABLE,), next_tables=(first_table,))
    return (start, rest) if first_table else (rest,)
