"""Switches whose first tables are read-only, and only lead on to the first that can be written.

The mechanisms put helper rules in table 0. So such a switch is planned as if its tables began at
the first that can be written, and the steps are numbered back afterwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network.actions import Action
from updater.network.rule import Rule, Tables
from updater.network.topology import Topology
from updater.planning.plan import Step


def _moved(actions: tuple[Action, ...], by: int) -> tuple[Action, ...]:
    result = []
    for action in actions:
        if isinstance(action, a.Goto | a.Resubmit | nx.ResubmitAs | nx.Ct | nx.Learn):
            if action.table is not None:
                action = replace(action, table=max(action.table + by, 0))
        elif isinstance(action, a.WriteActions | nx.Clone):
            action = replace(action, actions=_moved(action.actions, by))
        elif isinstance(action, a.Buckets):
            buckets = (replace(x, actions=_moved(x.actions, by)) for x in action.buckets)
            action = replace(action, buckets=tuple(buckets))
        result.append(action)
    return actions if tuple(result) == actions else tuple(result)


def _renumbered(rule: Rule, by: int) -> Rule:
    return replace(rule, table=rule.table + by * rule.is_flow, actions=_moved(rule.actions, by))


class FirstTables:
    """A switch is left as it is if the update changes a table before its first."""

    def __init__(self, firsts: Mapping[str, int], old: Tables, new: Tables) -> None:
        self._firsts: dict[str, int] = {}
        self._fixed: dict[str, int] = {}
        self._written: dict[tuple[str, Rule], Rule] = {}
        for name, first in firsts.items():
            was, will = ({x for x in side.get(name, ()) if x.table < first} for side in (old, new))
            if first and was == will:
                self._firsts[name], self._fixed[name] = first, len(was)

    def topology(self, topology: Topology) -> Topology:
        """With the room that the fixed rules take left out of each table size."""
        switches = {
            name: replace(switch, table_size=switch.table_size - self._fixed[name])
            for name, switch in topology.switches.items()
            if name in self._fixed and switch.table_size is not None
        }
        return (
            replace(topology, switches={**topology.switches, **switches}) if switches else topology
        )

    def down(self, tables: Tables) -> Tables:
        """The tables as the mechanisms see them."""
        result = dict(tables)
        for name, first in self._firsts.items():
            rules = {_renumbered(x, -first): x for x in tables.get(name, ()) if x.table >= first}
            self._written.update(((name, lowered), rule) for lowered, rule in rules.items())
            result[name] = tuple(rules)
        return result

    def up(self, steps: Sequence[Step]) -> tuple[Step, ...]:
        """The steps as the switches must get them."""
        return tuple(map(self._raised, steps)) if self._firsts else tuple(steps)

    def _raised(self, step: Step) -> Step:
        if not (step.switch and step.rule and (first := self._firsts.get(step.switch))):
            return step
        rule = self._written.get((step.switch, step.rule)) or _renumbered(step.rule, first)
        terms = step.terms and replace(step.terms, old=_renumbered(step.terms.old, first))
        return replace(step, rule=rule, terms=terms)
