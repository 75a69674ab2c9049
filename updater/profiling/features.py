"""What a switch's table features mean for Cutover's own rules."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from updater.network.actions import Goto
from updater.network.match import ANY
from updater.network.messages import TableFeatures
from updater.network.rule import FlowTable


def merged(features: Iterable[TableFeatures]) -> tuple[TableFeatures, ...]:
    """One entry for all the tables that are alike."""
    alike: dict[TableFeatures, list[int]] = defaultdict(list)
    for each in features:
        alike[replace(each, tables=())] += each.tables
    return tuple(replace(each, tables=tuple(tables)) for each, tables in alike.items())


def _of(features: Sequence[TableFeatures], table: int) -> TableFeatures | None:
    return next((each for each in features if table in each.tables), None)


def _after(features: Sequence[TableFeatures], table: int) -> list[int]:
    own = _of(features, table)
    later = sorted(number for each in features for number in each.tables if number > table)
    return [n for n in later if own and (own.next_tables is None or n in own.next_tables)]


def first_table(features: Sequence[TableFeatures], rules: FlowTable) -> int:
    """The first table that can be written, following the fixed entries of those before it."""
    table = 0
    while (own := _of(features, table)) and own.is_read_only:
        fixed = (action for rule in rules.overlapping(ANY, table) for action in rule.actions)
        ahead = [x.table for x in fixed if isinstance(x, Goto) and x.table > table]
        if not (ahead := ahead or _after(features, table)):
            break
        table = ahead[0]
    return table


def empty_table(features: Sequence[TableFeatures], rules: FlowTable, table: int) -> int | None:
    """One that a rule in `table` can lead to, and that has no rules."""
    used = {rule.table for rule in rules}
    return next((n for n in _after(features, table) if n not in used), None)
