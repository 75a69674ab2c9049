"""Changes that can be made apart, because no packet meets changes of two groups."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from updater.analysis.classes import Classifier
from updater.analysis.pipelines.forks import Forks, analysed
from updater.analysis.slots import Delta, Slot
from updater.network.index import MatchIndex
from updater.network.topology import Topology
from updater.planning.order.pipeline_order import table_edges

MAX_CLASSES = 300_000
"""Access lists multiply classes. Past this many, all the changes are treated as one."""


def _ties(changes: Sequence[Slot]) -> Iterator[list[Slot]]:
    """Rules that must not be left side by side, since the switch could use either."""
    levels: dict[tuple[str, int, int], MatchIndex[Slot]] = defaultdict(MatchIndex)
    for slot in changes:
        level = levels[slot.switch, slot.table, slot.priority]
        level.add(slot.match, slot)
        yield level.overlapping(slot.match)


def joined(changes: Sequence[Slot], bonds: Iterable[Iterable[Slot]]) -> list[list[Slot]]:
    """The smallest groups that keep each bond together, in the order of `changes`."""
    from networkx.utils import UnionFind  # Here, since it takes 0.2 s to load.

    sets: UnionFind[Slot] = UnionFind()
    for bond in chain(bonds, _ties(changes)):
        sets.union(*bond)
    groups: dict[Slot, list[Slot]] = defaultdict(list)
    for slot in changes:
        groups[sets[slot]].append(slot)
    return list(groups.values())


def _met(delta: Delta, forks: Forks) -> Iterator[Iterable[Slot]]:
    """Changes in pipelines that one packet can meet."""
    for slots in delta.slots.values():
        yield from table_edges(slots)
    for one, other, _ in chain(forks.after(forks.old), forks.after(forks.new), forks.together()):
        yield one.flips + other.flips


def independent_groups(
    topology: Topology, delta: Delta, bonds: Iterable[Iterable[Slot]] = ()
) -> list[list[Slot]]:
    """With any choice of these made, each packet takes its whole old or its whole new path."""
    if not delta.is_one_table:
        forks = analysed(topology, delta)
        return joined(delta.changes, chain(bonds, _met(delta, forks))) if forks else [delta.changes]
    classes = list(islice(Classifier(topology, delta.slots).classes(), MAX_CLASSES + 1))
    if len(classes) > MAX_CLASSES:
        return [delta.changes]
    return joined(delta.changes, chain(bonds, (traffic.changes() for traffic in classes)))
