"""Taking all traffic off some links, with few changed rules.

No packet's exits or bytes change. Traffic that has no other way keeps its old one, and is named.
The `Router` is run again, with more restrictions, until it disturbs no class and overloads no link.

Fewest is for each class and edge port in turn. The least number over all is a Steiner tree problem.
"""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from updater.analysis.classes import Classifier
from updater.analysis.loads import find_loads
from updater.analysis.slots import Delta
from updater.network.actions import Buckets, GroupType
from updater.network.configuration import Configuration
from updater.network.differences import Difference, applied
from updater.network.fields import IN_PORT
from updater.network.formula import AtSwitch, Compound, Formula
from updater.network.match import Match
from updater.network.memory import collector_paused
from updater.network.rule import Rule, Tables
from updater.network.topology import Port
from updater.rerouting.router import Router, sends_to
from updater.rerouting.targets import ports_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Detour:
    """The rules after a drain, and what they still send over the drained links."""

    rules: Tables
    stranded: dict[Match, list[Port]]
    """For each class that has no other way, the edge ports at which it enters."""
    unmodelled: list[tuple[str, Rule]]
    """Rules that may send traffic there, or not: the model cannot follow them."""


@collector_paused()
def drain(
    configuration: Configuration, targets: Collection[str], formulas: Iterable[Formula] = ()
) -> Detour:
    """Paths keep to the switches that `formulas` name where they can, and within capacities.

    Raises TooManyClassesError.
    """
    topology = configuration.topology
    avoided = ports_of(targets, topology)
    start = _without_buckets(configuration.rules, avoided)
    waypoints = frozenset(name for each in formulas for name in _switches_in(each)) - {*targets}
    bans: list[tuple[Match, Port]] = []
    fixed: set[Match] = set()
    while True:
        router = Router(topology, start, targets, waypoints, bans, fixed)
        rules = router.reroute()
        if culprits := router.culprits():
            log.debug("the detours of %d classes disturb other traffic", len(culprits))
            fixed |= culprits
        elif (ban := _overload(configuration, rules)) and ban not in bans:
            log.debug("a detour would overload the link at %s", ban[1])
            bans.append(ban)
        else:
            near = (
                (name, x) for name in {port.switch for port in avoided} for x in start.get(name, ())
            )
            unmodelled = [(name, x) for name, x in near if not x.is_plain and x.unmodelled]
            return Detour(rules, router.stranded, unmodelled)


def _switches_in(formula: Formula) -> Iterator[str]:
    if isinstance(formula, AtSwitch):
        yield formula.switch
    for part in formula.parts if isinstance(formula, Compound) else ():
        yield from _switches_in(part)


def _without_buckets(tables: Tables, avoided: frozenset[Port]) -> Tables:
    """A group that chooses among its buckets loses those on a drained link, unless that is all."""
    changes = []
    for switch in {port.switch for port in avoided}:
        for rule in tables.get(switch, ()):
            group = None if rule.is_flow else rule.actions[0]
            if isinstance(group, Buckets) and group.type in (GroupType.SELECT, GroupType.FAILOVER):
                kept = [x for x in group.buckets if not sends_to(switch, x.actions, avoided)]
                if kept and len(kept) < len(group.buckets):
                    fewer = replace(rule, actions=(replace(group, buckets=tuple(kept)),))
                    changes.append(Difference(switch, rule, fewer))
    return applied(tables, changes)


def _overload(configuration: Configuration, rules: Tables) -> tuple[Match, Port] | None:
    """The largest demand that has moved onto a link which is now too full, and that link."""
    topology, demands = configuration.topology, configuration.demands
    room = Counter(
        {end: x.capacity_bps for x in topology.links if x.capacity_bps for end in x.ends}
    )
    if not (demands and room):
        return None
    delta = Delta(topology.switches, configuration.rules, rules, (each.match for each in demands))
    loads = find_loads(topology, Classifier(topology, delta.slots), demands)
    for load in loads:
        room.subtract(dict.fromkeys(load.new & room.keys(), load.demand.rate_bps))
    moved = [
        (load.demand.rate_bps, load.sent.without(IN_PORT.bits), port)
        for load in loads
        for port in load.new - load.old
        if room[port] < 0
    ]
    return max(moved)[1:] if moved else None
