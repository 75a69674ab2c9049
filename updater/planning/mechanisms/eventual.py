"""Eventual consistency: no order between switches."""

from dataclasses import dataclass

from updater.analysis.slots import Delta
from updater.network.rule import Tables
from updater.network.topology import Topology
from updater.planning.graph import Graph
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms.registry import Definition
from updater.planning.plan import Outcome, Stage
from updater.planning.table_order import in_table_order

_WARNING = "Switches change in any order: packets may be lost, loop or pass access rules."


@dataclass(frozen=True)
class Eventual:
    """The planner for the plain difference."""

    topology: Topology
    keeps_table_order: bool = True
    """Without it a full table can always delete before it adds."""

    def plan(self, old: Tables, new: Tables) -> Outcome:
        """Every change, with no wait between switches."""
        delta = Delta(self.topology.switches, old, new)
        if self.keeps_table_order:
            steps = in_table_order(delta.slots, Stage.REDIRECT)
            reason = "No switch waits for another."
        else:
            graph = Graph()
            for slot in delta.changes:
                graph.settle(slot, Stage.REDIRECT)
            steps = graph.steps()
            reason = "Rules are deleted before those that replace them are added, for lack of room."
        return Outcome(steps, Mechanism.UNORDERED, (reason,), (_WARNING,))


MECHANISMS = (
    Definition(
        Mechanism.UNORDERED,
        Consistency.EVENTUAL,
        "The plain difference is sent at once, and no switch waits for another.",
        lambda job, old, new: Eventual(job.topology).plan(old, new),
    ),
)
