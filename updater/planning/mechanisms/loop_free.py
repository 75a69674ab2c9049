"""Drop freedom and loop freedom: order, then helper rules, and per-packet for what is left."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

from updater.analysis.destinations import Destination, Explorer
from updater.analysis.slots import Delta, Slot, lay_over, with_changes
from updater.network.configuration import Settings
from updater.network.fields import IN_PORT
from updater.network.match import Match
from updater.network.rule import Tables
from updater.network.topology import Topology
from updater.planning.graph import in_sequence
from updater.planning.independent_changes import joined
from updater.planning.job import Job
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms.per_packet import PerPacket
from updater.planning.mechanisms.registry import Definition
from updater.planning.order.forest import Forest
from updater.planning.order.rule_splitting import split_out
from updater.planning.plan import Outcome, Stage
from updater.planning.table_order import in_table_order

_MAX_VISITS = 2_000_000
_SPARING_SPLITS = 3
"""So many times one rule of each circle is split, and after that all of them."""
_MAX_SPLITS = 6

_REASONS = {
    Mechanism.ADD_BEFORE_REMOVE: "A rule waits only where its packets could otherwise be dropped.",
    Mechanism.TREE: "Each rule waits for the next changed rule on its new path.",
    Mechanism.FOREST: "A rule waits only where its packets could otherwise loop or be dropped.",
}


def _groups(delta: Delta, destinations: list[Destination]) -> list[list[Slot]]:
    bonds = ([s for v in each.visits for s in v.slots if s.changed] for each in destinations)
    return joined(delta.changes, bonds)


def _to_split(forest: Forest, slot: Slot) -> set[Match]:
    """The destinations that could go ahead at this rule, but for another that shares it."""
    hops = forest.hops[slot]
    blocked = {hop[0].routes.headers for hop in hops if forest.is_blocked(slot, *hop)}
    free = {hazards.routes.headers for hazards, _ in hops} - blocked
    if not blocked or not free:
        return set()
    own = slot.match.without(IN_PORT.bits)
    sides = [
        {visit.headers.without(IN_PORT.bits) for h, visit in hops if h.routes.headers in side}
        for side in (free, blocked)
    ]
    # A destination as wide as the rule cannot be taken out of it, so the others are.
    return min((side for side in sides if own not in side), key=len, default=set())


@dataclass(frozen=True)
class LoopFree:
    """The planner for the drop-free and the loop-free mechanisms."""

    topology: Topology
    settings: Settings
    mechanism: Mechanism = Mechanism.FOREST
    careful: PerPacket | None = None
    """What plans the changes that order cannot serve."""

    def plan(self, old: Tables, new: Tables) -> Outcome:
        """The steps from the old tables to the new. Raises PlanningError."""
        delta = Delta(self.topology.switches, old, new)
        if not delta.is_plain:
            return self._in_part(delta, set(delta.changes), "they are part of a pipeline")
        destinations = self._explore(delta)
        if destinations is None:
            cause = "the rules tell too many packets apart"
            return self._in_part(delta, set(delta.changes), cause)
        copied = [v for each in destinations if each.routes is None for v in each.visits]
        hard = [slot for visit in copied for slot in visit.slots if slot.changed]
        cause = "their packets are copied on the way"
        if not hard:
            forest = Forest(delta.changes, destinations, self.mechanism)
            if not forest.stuck:
                steps = forest.steps(self.settings.drain_seconds)
                return Outcome(steps, self.mechanism, (_REASONS[self.mechanism],))
            if outcome := self._with_helpers(delta, destinations, forest):
                return outcome
            hard, cause = forest.stuck, "they wait for each other in a circle"
        culprits = set(hard)
        groups = (g for g in _groups(delta, destinations) if not culprits.isdisjoint(g))
        return self._in_part(delta, {slot for group in groups for slot in group}, cause)

    def _explore(self, delta: Delta) -> list[Destination] | None:
        destinations, visits = [], 0
        for destination in Explorer(self.topology, delta.slots).destinations():
            destinations.append(destination)
            visits += len(destination.visits) + 1
            if visits > _MAX_VISITS:
                return None
        return destinations

    def _with_helpers(
        self, whole: Delta, destinations: list[Destination], forest: Forest
    ) -> Outcome | None:
        wanted: dict[str, set[Match]] = defaultdict(set)
        delta = whole
        for attempt in range(_MAX_SPLITS):
            stuck, before = set(forest.stuck), sum(map(len, wanted.values()))
            for group in _groups(delta, destinations):
                for slot in filter(stuck.__contains__, group):
                    if fresh := _to_split(forest, slot) - wanted.get(slot.switch, set()):
                        wanted[slot.switch] |= fresh
                        if attempt < _SPARING_SPLITS:
                            break
            if sum(map(len, wanted.values())) == before or not (both := split_out(whole, wanted)):
                return None
            delta = Delta(self.topology.switches, both[0], both[1])
            if (explored := self._explore(delta)) is None:
                return None
            destinations = explored
            forest = Forest(delta.changes, destinations, self.mechanism)
            if not forest.stuck:
                parts = (
                    in_table_order(lay_over(wanted, whole.old, delta.old), Stage.SPLIT),
                    forest.steps(self.settings.drain_seconds),
                    in_table_order(lay_over(wanted, delta.new, whole.new), Stage.UNSPLIT),
                )
                helped = (
                    "Rules that several destinations share wait for each other in a circle, which "
                    f"helper rules on {', '.join(sorted(wanted))} break."
                )
                reasons = (_REASONS[self.mechanism], helped)
                return Outcome(in_sequence(parts), self.mechanism, reasons)
        return None

    def _in_part(self, delta: Delta, hard: Collection[Slot], cause: str) -> Outcome:
        """Per-packet consistency, which promises more, serves the changes that order cannot."""
        midway = with_changes(delta.old, (slot for slot in delta.changes if slot not in hard))
        rest = (self.careful or PerPacket(self.topology, self.settings)).plan(midway, delta.new)
        reason = f"{len(hard):,} changes are made per-packet, because {cause}."
        if len(hard) == len(delta.changes):
            return replace(rest, reasons=(reason, *rest.reasons))
        first = self.plan(delta.old, midway)
        steps = in_sequence((first.steps, rest.steps), self.settings.drain_seconds)
        reasons = (*first.reasons, reason)
        return replace(rest, steps=steps, mechanism=self.mechanism, reasons=reasons, moves=None)


def _plan(job: Job, old: Tables, new: Tables) -> Outcome:
    careful = PerPacket.of(replace(job, mechanism=Mechanism.AUTO))
    return LoopFree(job.topology, job.settings, job.mechanism, careful).plan(old, new)


MECHANISMS = tuple(
    Definition(
        name,
        Consistency.DROP_FREE if name is Mechanism.ADD_BEFORE_REMOVE else Consistency.LOOP_FREE,
        explanation,
        _plan,
    )
    for name, explanation in _REASONS.items()
)
