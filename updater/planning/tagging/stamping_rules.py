"""The steps for unicast rules that tag packets themselves, as `order.unicast_order` has chosen.

Each copy is for one class at one link port, above a guard that drops every other tagged frame. The
far end of that link has a guard too, so a frame that a host sends with the tag meets no copy.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

from updater.analysis.budget import spend
from updater.analysis.slots import Delta, Slot
from updater.analysis.unicast import HeaderClass
from updater.network.actions import Action
from updater.network.fields import IN_PORT
from updater.network.match import Match
from updater.network.rule import (
    COPY_COOKIE,
    GUARD_COOKIE,
    HELPER_COOKIE,
    HIGHEST_HELPER,
    Rule,
    new_rule,
)
from updater.network.topology import Port
from updater.planning.graph import Graph
from updater.planning.job import Job
from updater.planning.order.unicast_order import UnicastOrder
from updater.planning.plan import Kind, PlanningError, Stage
from updater.planning.tag_use import TagUse
from updater.planning.tagging.from_the_edge import tags_for
from updater.planning.tagging.tags import GroupBitTag

_Actions = tuple[Action, ...]


def can_stamp(job: Job, delta: Delta, classes: list[HeaderClass]) -> bool:
    """Whether the group bit is the tag, and each switch has priorities free for the copies."""
    masks = {each.headers.mask for each in classes}
    try:
        tag = tags_for(job, delta)[0]
    except PlanningError:
        return False
    if not isinstance(tag, GroupBitTag) or any(mask & tag.bits for mask in masks):
        return False
    return all(delta.top_priority(name) + 1 + len(masks) <= HIGHEST_HELPER for name in delta.slots)


class StampingRules:
    """Adds its steps to a graph. `classes` are all that the update has."""

    def __init__(self, job: Job, delta: Delta, graph: Graph, classes: list[HeaderClass]) -> None:
        self._graph, self._peers, self.tag = graph, job.topology.peers, GroupBitTag()
        self._guard_priority = cache(lambda switch: delta.top_priority(switch) + 1)
        widths = sorted({each.headers.mask.bit_count() for each in classes})
        self._heights = {width: height for height, width in enumerate(widths, 1)}
        self._written: dict[tuple[int, bool], _Actions] = {}
        self._finals: dict[Slot, int] = {}
        self._added: dict[tuple[str, int], list[int]] = defaultdict(list)
        self._removed: list[int] = []

    def _actions(self, rule: Rule | None, has_tag: bool) -> _Actions:
        """The rule's own, with the tag on or off by the time of its output."""
        if not (rule and rule.actions):
            return ()
        if (key := (id(rule.actions), has_tag)) not in self._written:
            *rewrites, output = rule.actions
            on, off = self.tag.put_on, self.tag.take_off
            self._written[key] = (*rewrites, *on, output) if has_tag else (*off, *rewrites, output)
        return self._written[key]

    def stamp(self, slot: Slot) -> int:
        """The step that gives the slot its new rule with a stamp. Another takes the stamp off."""
        rule, graph = slot.new, self._graph
        assert rule
        place = rule.priority, HELPER_COOKIE, 0, rule.idle_seconds, rule.hard_seconds, rule.flags
        stamping = new_rule(rule.match, self._actions(rule, True), place)
        kind = Kind.MODIFY if slot.old else Kind.ADD
        node = graph.change(kind, Stage.STAMP, slot.switch, stamping)
        self._finals[slot] = graph.change(Kind.MODIFY, Stage.UNSTAMP, slot.switch, rule)
        graph.order(node, self._finals[slot])
        return node

    def carry(self, each: HeaderClass, order: UnicastOrder, nodes: Mapping[Slot, int]) -> None:
        """Give the class its copies, from before its stamps go on until their packets are gone."""
        graph, slots = self._graph, each.slots
        for first, stamp in order.needed:
            graph.order(nodes[slots[first]], self._finals[slots[stamp]])
        if not order.copies:
            return
        spend("rules of the tagged copy", len(order.copies))
        drained = graph.drain(Stage.UNSTAMP, [self._finals[slots[x]] for x in order.stamps])
        value, mask = each.headers.narrowed(self.tag.mark)
        height, mask = self._heights[each.headers.mask.bit_count()], mask | IN_PORT.bits
        for hop, (goes_on, stamps) in order.copies.items():
            copy = new_rule(
                Match(value | hop.in_port << IN_PORT.offset, mask),
                self._actions(None if hop.new is None else slots[hop.new].new, goes_on),
                (self._guard_priority(hop.switch) + height, COPY_COOKIE, 0, 0, 0, 0),
            )
            added = graph.change(Kind.ADD, Stage.COPY, hop.switch, copy)
            self._added[hop.switch, hop.in_port].append(added)
            for stamp in stamps:
                graph.order(added, nodes[slots[stamp]])
            self._removed.append(graph.change(Kind.DELETE, Stage.UNCOPY, hop.switch, copy))
            graph.order(drained, self._removed[-1])

    def guard(self) -> TagUse:
        """Put guards up before the first copy and down after the last. Call it once, at the end."""
        graph, tag = self._graph, self.tag
        links = sorted((self._peers[name][port], Port(name, port)) for name, port in self._added)
        guards = {
            name: Rule(tag.mark, (), self._guard_priority(name), GUARD_COOKIE)
            for name in sorted({port.switch for link in links for port in link})
        }
        nodes = {name: graph.change(Kind.ADD, Stage.GUARD, name, x) for name, x in guards.items()}
        for near, far in links:
            guarded = graph.drain(Stage.GUARD, {nodes[near.switch], nodes[far.switch]})
            for copy in self._added[far]:
                graph.order(guarded, copy)
        bare = graph.join(Stage.UNCOPY, self._removed)
        for name, guard in guards.items():
            graph.order(bare, graph.change(Kind.DELETE, Stage.UNCOPY, name, guard))
        return TagUse(tag.name, tag.stamp, tag.match, tag.strip, tuple(links))
