"""Per-packet consistency for large changes to unicast forwarding, at the cost of their patterns.

Each class of headers takes the order of its pattern, and the stamps that this needs. Classes that
share a rule share its step. Some classes cannot be served so: multicast, matches that cross, loops
in the old rules, or circles among classes. Their changes, and all that share a class with one, are
left for a second update. No packet meets changes of both, so it has its whole old or new path
in between.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, partial

from updater.analysis.slots import Delta, Slot
from updater.analysis.unicast import HeaderClass, Hop, Pattern, header_classes
from updater.network.fields import IN_PORT
from updater.network.match import Match
from updater.planning.graph import Graph
from updater.planning.job import Job
from updater.planning.levels import Mechanism
from updater.planning.mechanisms.naming import REASONS
from updater.planning.order.cycles import among_cycles, behind_cycles
from updater.planning.order.unicast_order import UnicastOrder
from updater.planning.plan import Move, Outcome, Stage
from updater.planning.preview.moves import EXAMPLES, Departures, MoveGroups
from updater.planning.tagging.stamping_rules import StampingRules, can_stamp

logger = logging.getLogger(__name__)

MIN_CHANGES = 500
"""Fewer are quickly planned class by class, in one graph."""

_Ordered = list[tuple[HeaderClass, UnicastOrder]]


def plan_unicast(job: Job, delta: Delta) -> tuple[Outcome, list[Slot]] | None:
    """An outcome, and the changes that it leaves to be made. None if that would be nearly all."""
    if len(delta.changes) < MIN_CHANGES or not (classes := header_classes(job.topology, delta)):
        return None
    ordered, stamps, unserved = _order(job, delta, classes)
    edges = [edge for each, order in ordered if not each.is_alone for edge in _edges(each, order)]
    unserved |= among_cycles(edges, behind_cycles(edges))
    unserved.update(slot for slot in delta.changes if slot.table)
    ordered = _apart_from(unserved, ordered)
    logger.debug("%d of %d changes are not unicast", len(unserved), len(delta.changes))
    if 10 * len(unserved) > 9 * len(delta.changes):
        return None

    graph = Graph(job.settings.drain_seconds)
    stamping = StampingRules(job, delta, graph, classes)
    # The widest class comes last, so a rule is named for what it does to its own match.
    stages = {each.slots[at]: stage for each, order in ordered for at, stage in order.stages}
    nodes = {
        slot: stamping.stamp(slot)
        if slot in stamps
        else graph.settle(slot, stages.get(slot) or (Stage.PREPARE if slot.new else Stage.CLEAN))
        for slot in delta.changes
        if slot not in unserved
    }
    _add_waits(graph, ordered, nodes, stages)
    tagged = [(each, order) for each, order in ordered if order.stamps]
    for each, order in tagged:
        stamping.carry(each, order, nodes)
    tags, warnings = ((stamping.guard(),), (stamping.tag.warning,)) if tagged else ((), ())
    members: dict[UnicastOrder, list[Match]] = defaultdict(list)
    for each, order in ordered:
        members[order].append(each.headers)
    name = Mechanism.HYBRID if tagged else _name(members)
    moves = _moves(job, members)
    outcome = Outcome(graph.steps(), name, (REASONS[name],), warnings, moves, tags=tags)
    return outcome, [slot for slot in delta.changes if slot in unserved]


def _order(
    job: Job, delta: Delta, classes: list[HeaderClass]
) -> tuple[_Ordered, set[Slot], set[Slot]]:
    """The classes that have an order, the rules that stamp, and the other classes' changes."""
    order_of = cache(UnicastOrder)
    may_stamp = cache(partial(can_stamp, job, delta, classes))

    @cache
    def stamps_of(pattern: Pattern) -> frozenset[int] | None:
        needed = order_of(pattern, frozenset()).stamps_needed() if pattern.is_unicast else None
        if needed and not (
            may_stamp() and order_of(pattern, needed).stamps_needed() == frozenset()
        ):
            return None
        return needed

    served, stamps, unserved = [], set[Slot](), set[Slot]()
    for each in classes:
        if not each.pattern:
            unserved.update(slot for slot in each.slots if slot.changed)
        elif (needed := stamps_of(each.pattern)) is None:
            unserved.update(each.slots[at] for at in each.pattern.changes)
        elif each.pattern.changes:
            stamps.update([each.slots[at] for at in needed])
            served.append((each, each.pattern, needed))
    ordered = []
    for each, pattern, needed in served:
        if stamps and not each.is_alone:
            needed = frozenset(at for at in pattern.changes if each.slots[at] in stamps)
        ordered.append((each, order_of(pattern, needed)))
    return ordered, stamps, unserved


def _edges(each: HeaderClass, order: UnicastOrder) -> list[tuple[Slot, Slot]]:
    slots = each.slots
    return [(slots[a], slots[b]) for a, b in (*order.in_table, *order.laid, *order.drained)]


def _apart_from(unserved: set[Slot], ordered: _Ordered) -> _Ordered:
    """The classes that meet none of these changes. Those of the others join them."""
    classes_of: dict[Slot, list[int]] = defaultdict(list)
    for number, (each, order) in enumerate(ordered if unserved else ()):
        for at in () if each.is_alone else order.pattern.changes:
            classes_of[each.slots[at]].append(number)
    pending, lost = list(unserved), set[int]()
    while pending:
        for number in set(classes_of.pop(pending.pop(), ())) - lost:
            lost.add(number)
            each, order = ordered[number]
            changes = [each.slots[at] for at in order.pattern.changes]
            pending += changes
            unserved.update(changes)
    return [pair for number, pair in enumerate(ordered) if number not in lost]


def _add_waits(
    graph: Graph, ordered: _Ordered, nodes: dict[Slot, int], stages: dict[Slot, Stage]
) -> None:
    drains: dict[Slot, int] = {}
    for each, order in ordered:
        slots = each.slots
        for first, then in (*order.in_table, *order.laid):
            graph.order(nodes[slots[first]], nodes[slots[then]])
        for first, then in order.drained:
            if (flip := slots[first]) not in drains:
                stage = Stage.STAMP if first in order.stamps else stages[flip]
                drains[flip] = graph.drain(stage, [nodes[flip]])
            graph.order(drains[flip], nodes[slots[then]])


def _moving(orders: Iterable[UnicastOrder]) -> Iterator[tuple[UnicastOrder, list[Hop], list[Hop]]]:
    """The old and the new path from each entry at which they differ."""
    for order in orders:
        after = order.pattern.after
        for entry in order.forks:
            old = [entry, *after(entry, False)]
            if not order.stamps or any(hop.differs for hop in old):
                yield order, old, [entry, *after(entry, True)]


def _name(orders: Iterable[UnicastOrder]) -> Mechanism:
    """As `naming.name_for`."""
    ruled_out = set()
    for order, old, new in _moving(orders):
        ruled_out.add(Mechanism.UNOBSERVABLE)
        if sum(hop.differs for hop in {*old, *new}) > 1:
            ruled_out.add(Mechanism.ONE_TOUCH)
        for name, path in (Mechanism.EXTENSION, old), (Mechanism.RETRACTION, new):
            is_new = path is new
            if path[-1].ports[is_new] and not order.pattern.loops(path[0], is_new):
                ruled_out.add(name)
        if len(ruled_out) == 4:
            return Mechanism.ORDERED
    names = Mechanism.UNOBSERVABLE, Mechanism.ONE_TOUCH, Mechanism.EXTENSION, Mechanism.RETRACTION
    return next(name for name in names if name not in ruled_out)


def _departures(path: list[Hop], is_new: bool) -> Departures:
    return tuple([(hop.switch, hop.ports[is_new]) for hop in path if hop.ports[is_new]])


def _loops(pattern: Pattern, entry: Hop) -> tuple[bool, bool]:
    return pattern.loops(entry, False), pattern.loops(entry, True)


def _moves(job: Job, members: dict[UnicastOrder, list[Match]]) -> tuple[Move, ...]:
    groups = MoveGroups(job.topology)
    for order, old, new in _moving(members):
        entry, headers = old[0], members[order]
        examples = headers[:EXAMPLES]
        groups.add(
            (
                entry.switch,
                _departures(old, False),
                _departures(new, True),
                any(hop.new in order.stamps for hop in new) if order.stamps else False,
            ),
            [x.where(IN_PORT, entry.in_port) for x in examples] if entry.in_port else examples,
            len(headers),
            partial(_loops, order.pattern, entry),
        )
    return groups.moves()
