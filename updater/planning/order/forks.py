"""Per-packet consistency by order alone.

A class can be ordered when its traces part at one fork. What lies beyond the fork on the new path
changes first, then the fork, and after a drain what lies beyond it on the old path.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from updater.analysis.classes import TrafficClass, following
from updater.analysis.slots import Slot
from updater.analysis.visits import Visit
from updater.planning.order.cycles import behind_cycles

if TYPE_CHECKING:
    from networkx import DiGraph

Edge = tuple[Slot, Slot]


@dataclass(frozen=True, slots=True)
class Switchover:
    """How one table takes one visit from its old rule to its new, and to no third rule between."""

    flips: tuple[Slot, ...]
    """The changes at which the rule gives way: one, unless old and new have the same priority."""
    order: tuple[Edge, ...]
    disturbing: tuple[Slot, ...]
    """Until one of these starts, the packets meet their old rule."""
    settling: tuple[Slot, ...]
    """Once all of these are done, they meet their new rule."""


def switchover_of(slots: tuple[Slot, ...]) -> Switchover:
    """All edges fit one order: writes from high to low, then deletions from low to high."""
    old = next((slot for slot in slots if slot.old), None)
    new = next((slot for slot in slots if slot.new), None)
    old_priority, new_priority = (slot.priority if slot else -1 for slot in (old, new))
    disturbing = tuple(s for s in slots if s.changed and s.priority >= old_priority)
    settling = tuple(s for s in slots if s.changed and s.priority >= new_priority)
    flips: tuple[Slot, ...]
    if new and new_priority > old_priority:
        flips, order = (new,), [(new, s) for s in disturbing if s is not new]
    elif old and old_priority > new_priority:
        flips, order = (old,), [(s, old) for s in settling if s is not old]
    else:
        flips = disturbing
        order = [(new, s) for s in flips if new and new.changed and not s.new]
    return Switchover(flips, tuple(order), disturbing, settling)


@dataclass(frozen=True, slots=True)
class Constraints:
    """In each edge the first change comes before the second; in `drained`, a drain before."""

    direct: frozenset[Edge]
    drained: frozenset[Edge]

    def edges(self) -> frozenset[Edge]:
        """All of them, drained or not."""
        return self.direct | self.drained


class Orderer:
    """Finds the order that each class of traffic needs."""

    def __init__(self) -> None:
        self._switchover = cache(switchover_of)

    def switchover(self, visit: Visit) -> Switchover:
        """How this visit goes from its old rule to its new."""
        return self._switchover(visit.slots)

    def constraints(self, traffic: TrafficClass) -> Constraints | None:
        """What keeps this class consistent, or None if no order does."""
        if len(traffic.forks) > 1:
            return None
        direct: set[Edge] = set()
        drained: set[Edge] = set()
        for visit in traffic.visits:
            if not visit.differs or visit in traffic.forks:
                direct.update(self.switchover(visit).order)
        for fork in traffic.forks:
            flips = self.switchover(fork).flips
            for visit in following(traffic.new, traffic.new[fork]):
                if visit.differs:
                    # A packet that has seen the only flip sees it again if it comes back.
                    earlier = [s for s in self.switchover(visit).settling if (s,) != flips]
                    direct.update((slot, flip) for slot in earlier for flip in flips)
            for visit in following(traffic.old, traffic.old[fork]):
                if visit.differs:
                    later = self.switchover(visit).disturbing
                    drained.update((flip, slot) for slot in later for flip in flips)
        constraints = Constraints(frozenset(direct), frozenset(drained))
        return None if any(a is b for a, b in constraints.edges()) else constraints


def _add_unless_cyclic(graph: "DiGraph[Slot]", edges: Iterable[Edge]) -> bool:
    import networkx as nx  # Here, since it takes 0.2 s to load.

    added: list[Edge] = []
    for first, then in edges:
        if graph.has_edge(first, then):
            continue
        if nx.has_path(graph, then, first):
            graph.remove_edges_from(added)
            return False
        graph.add_edge(first, then)
        added.append((first, then))
    return True


def in_conflict(wanted: Sequence[tuple[TrafficClass, Constraints]]) -> list[TrafficClass]:
    """Classes to leave out, so that the constraints of the others form no cycle.

    Unchanged classes come first and always fit. Then wide classes are served before narrow ones,
    which are cheaper to tag.
    """
    edges = [edge for _, each in wanted for edge in (*each.direct, *each.drained)]
    if not (behind := behind_cycles(edges)):
        return []
    import networkx as nx  # Here, since it takes 0.2 s to load.

    everything: nx.DiGraph[Slot] = nx.DiGraph([edge for edge in edges if edge[0] in behind])
    knots = {
        slot: number
        for number, knot in enumerate(nx.strongly_connected_components(everything))
        if len(knot) > 1
        for slot in knot
    }
    kept: nx.DiGraph[Slot] = nx.DiGraph()
    kept.add_nodes_from(knots)
    by_claim = sorted(wanted, key=lambda w: (bool(w[0].forks), w[0].entry.headers.mask.bit_count()))
    return [
        traffic
        for traffic, constraints in (by_claim if knots else ())
        if not _add_unless_cyclic(
            kept,
            (e for e in constraints.edges() if e[0] in knots and knots[e[0]] == knots.get(e[1])),
        )
    ]
