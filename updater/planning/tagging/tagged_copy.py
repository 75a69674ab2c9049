"""The temporary rules that carry tagged traffic while the plain rules are rewritten.

This is the two-phase update of Reitblatt et al., section 4, for only the traffic in a scope. Each
helper is a rule of the old or the new table cut down to some headers. A tagged packet meets copies
of new rules at every switch, and an untagged one old rules, so none meets both.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

from updater.analysis.budget import spend
from updater.analysis.slots import Delta
from updater.network.actions import UNTOUCHED, Action, Buckets, Output, ReservedPort, every_action
from updater.network.fields import IN_PORT, TUN_ID, VLAN_BITS, VLAN_PCP, VLAN_PRESENT, VLAN_VID
from updater.network.index import MatchIndex, widest
from updater.network.match import ANY, Match
from updater.network.pipeline import START, step
from updater.network.rule import (
    COPY_COOKIE,
    GUARD_COOKIE,
    HELPER_COOKIE,
    HIGHEST_HELPER,
    INGRESS_COOKIE,
    Rule,
)
from updater.network.topology import Topology
from updater.planning.flow_options import INGRESS_PRIORITIES
from updater.planning.plan import PlanningError
from updater.planning.tagging.cut_rules import Cutter
from updater.planning.tagging.ingress_rules import IngressRule
from updater.planning.tagging.scope import Scope
from updater.planning.tagging.tagged_actions import Actions, Tagger
from updater.planning.tagging.tags import BitTag, Tag
from updater.planning.wording import SMALLER_UPDATES, fault_of, traffic_text

_BACK = Output(ReservedPort.IN_PORT)


class Band(IntEnum):
    """The kinds of helper rule, from just above the plain rules upward."""

    SHARE = 0
    STAMP = 1
    INGRESS = 2
    BYPASS = 3
    GUARD = 4
    COPY = 5
    UNREADABLE = 6
    LATER_TABLE = 7


_COOKIES = {
    Band.INGRESS: INGRESS_COOKIE,
    Band.GUARD: GUARD_COOKIE,
    Band.COPY: COPY_COOKIE,
    Band.UNREADABLE: GUARD_COOKIE,
}


class Share(NamedTuple):
    """Headers at one edge port that are tagged in an early stage, ahead of the rest."""

    stage: int
    switch: str
    headers: Match


class Helper(NamedTuple):
    """A temporary rule of table 0, before it has a priority."""

    band: Band
    rank: int
    """Its order within the band."""
    match: Match
    actions: tuple[Action, ...] = ()
    family: Match = ANY
    stage: int = 0


class TaggedCopy:
    """Helpers fall into families, each known by one of its headers. No packet meets two."""

    def __init__(
        self,
        topology: Topology,
        delta: Delta,
        scope: Scope,
        tag: Tag,
        shares: Sequence[Share] = (),
        ingresses: Sequence[IngressRule] = (),
    ) -> None:
        self._peers = topology.peers
        self._delta = delta
        self._tag = tag
        self._cutter = Cutter(topology, delta)
        self._taggers = {n: Tagger(topology, n, tag, slots) for n, slots in delta.slots.items()}
        self._is_checked = tag.needs_vlan or not delta.is_plain
        self._is_checked &= delta.is_one_table or not isinstance(tag, BitTag)
        self._helpers: dict[str, dict[tuple[Band, Match], Helper]] = defaultdict(dict)
        stamps = [(name, h) for name, each in sorted(scope.stamped.items()) for h in widest(each)]
        self._families = self._find_families([ANY] if scope.at_once else [h for _, h in stamps])

        entering: dict[Match, list[tuple[str, Match]]] = defaultdict(list)
        for switch, headers in stamps:
            tag.check(headers)
            (family,) = self.families_of(headers)
            entering[family].append((switch, headers))
            self._carry(switch, headers, Band.STAMP, family)
        for stage, switch, share in shares:
            for headers in widest(scope.stamped.get(switch, ())):
                if share.overlaps(headers):
                    self._carry(switch, share.narrowed(headers), Band.SHARE, ANY, stage)
        for ingress in ingresses:
            helper = Helper(Band.INGRESS, ingress.level, ingress.match, ingress.old)
            self._add(ingress.switch, helper)
        for switch, bypassed in sorted(scope.bypassed.items()):
            for headers in widest(bypassed):
                (family,) = self.families_of(headers)
                for rank, match, actions in self._cutter.cut(switch, headers, "old"):
                    self._add(switch, Helper(Band.BYPASS, rank, match, actions, family))
        self._turned = {ingress: self._new_actions(ingress) for ingress in ingresses}
        self.guarded = {family: self._copy(family, each) for family, each in entering.items()}
        """The switches whose guards each family relies on."""
        for switch in sorted(set().union(*self.guarded.values())):
            self._guard(switch)
        self._helpers = {switch: each for switch, each in self._helpers.items() if each}
        self._heights = {switch: self._stack(switch) for switch in self._helpers}

    def _find_families(self, stamps: list[Match]) -> MatchIndex[Match]:
        from networkx.utils import UnionFind  # Here, since it takes 0.2 s to load.

        members = widest(headers.without(self._delta.loose_bits) for headers in stamps)
        index = MatchIndex((member, member) for member in members)
        sets: UnionFind[Match] = UnionFind()
        for member in members:
            sets.union(*index.overlapping(member))
        names: dict[Match, Match] = {}
        return MatchIndex((each, names.setdefault(sets[each], each)) for each in members)

    def families_of(self, match: Match) -> set[Match]:
        """The families whose packets can meet this match."""
        return set(self._families.overlapping(match))

    @property
    def taggers(self) -> dict[str, Tagger]:
        """What each switch does with the tag."""
        return self._taggers

    def _checked(self, switch: str, rule: Rule) -> Rule:
        """A rewrite on the way, or the tag, can leave a helper without a prerequisite."""
        actions = tuple(x for x in rule.actions if Buckets not in map(type, every_action([x])))
        if self._is_checked and (fault := fault_of(replace(rule, actions=actions))):
            raise PlanningError(
                f"this update needs a version tag, but {switch} can have no tagged copy for "
                f"{traffic_text(rule.match)}: {fault}. {SMALLER_UPDATES}"
            )
        return rule

    def _forget(self, switch: str, band: Band) -> None:
        self._helpers[switch] = {k: x for k, x in self._helpers[switch].items() if k[0] is not band}

    def _add(self, switch: str, helper: Helper) -> None:
        spend("rules of the tagged copy")
        if self._is_checked:
            self._checked(switch, Rule(helper.match, helper.actions))
        helpers = self._helpers[switch]
        twin = helpers.get((helper.band, helper.match))
        if twin is None or twin.rank < helper.rank:
            helpers[helper.band, helper.match] = helper

    def _rules(
        self, switch: str, headers: Match
    ) -> Iterator[tuple[int, Match, tuple[Action, ...]]]:
        """The new rules for these headers. One that sends packets back is told apart by port."""
        for rank, match, actions in self._cutter.cut(switch, headers, "new"):
            for each in self._taggers[switch].by_port(match, actions):
                yield rank + (each is not match), each, actions

    def _carry(
        self, switch: str, headers: Match, band: Band, family: Match, stage: int = 0
    ) -> None:
        """Give these headers their new rules, and the tag on every link that they leave by."""
        is_copy = band is Band.COPY
        for rank, match, actions in self._rules(switch, headers):
            marked = self._tag.marked(match) if is_copy else match
            if marked and (rank >= 0 or not is_copy):
                tagged = self._taggers[switch].tagged(actions, match.exact(IN_PORT), is_copy)
                self._add(switch, Helper(band, rank, marked, tagged, family, stage))

    def _new_actions(self, ingress: IngressRule) -> Actions:
        return self._taggers[ingress.switch].tagged(
            ingress.new, ingress.match.exact(IN_PORT), False
        )

    def _onward(self, switch: str, headers: Match) -> Iterator[tuple[str, Match]]:
        for _, match, actions in self._rules(switch, headers):
            if not self._cutter.is_plain(switch):
                actions = self._cutter.with_groups_inline(switch, actions)
            flooded = tuple(self._peers[switch])
            effect = step(actions, START, match.exact(IN_PORT), UNTOUCHED, flooded)
            for port, rewrite in effect.outputs:
                if far := self._peers[switch].get(port):
                    unsure = TUN_ID.bits
                    if rewrite.mask & VLAN_BITS:
                        # What a pop uncovers depends on switches further back.
                        is_set = VLAN_VID.get(rewrite.value) & VLAN_PRESENT
                        unsure |= VLAN_PCP.bits if is_set else VLAN_BITS
                    yield far.switch, rewrite.of(match).where(IN_PORT, far.number).without(unsure)

    def _copy(self, family: Match, entering: list[tuple[str, Match]]) -> set[str]:
        """Follow the tagged packets to the edge, and return the switches that need guards."""
        seen: dict[str, MatchIndex[Match]] = defaultdict(MatchIndex)
        reached: dict[str, list[Match]] = defaultdict(list)
        wave = entering
        while wave:
            arriving = {arrival for place in wave for arrival in self._onward(*place)}
            wave = []
            for switch, headers in sorted(arriving, key=lambda a: (a[1].mask.bit_count(), a)):
                if not seen[switch].covering(headers):
                    seen[switch].add(headers, headers)
                    reached[switch].append(headers)
                    wave.append((switch, headers))
        guarded = {*reached, *(switch for switch, _ in entering)} if reached else set()
        for switch, arrivals in reached.items():
            # A copy for every port would take in forged tags from a neighbour that has no guard.
            if all(far.switch in guarded for far in self._peers[switch].values()):
                arrivals = [self._for_any_port(switch, headers) for headers in arrivals]
            for headers in widest(arrivals) if len(arrivals) > 1 else arrivals:
                self._carry(switch, headers, Band.COPY, family)
        return guarded

    def _for_any_port(self, switch: str, headers: Match) -> Match:
        wide = headers.without(IN_PORT.bits)
        minds_ports = not self._cutter.is_plain(switch) or any(
            rule.match.mask & IN_PORT.bits or _BACK in rule.actions
            for rule in self._cutter.rules(switch, "new", wide)
        )
        return headers if minds_ports else wide

    def _guard(self, switch: str) -> None:
        """Drop what carries the tag and has no copy.

        That is the copy's table miss. It also leaves a host that forges the tag no way to mix plain
        rules with copies: its packet meets the new access rules or is dropped.
        """
        copies = [match for band, match in self._helpers[switch] if band is Band.COPY]
        for match in self._tag.unreadable(copies):
            self._add(switch, Helper(Band.UNREADABLE, 0, match))
        for match in self._tag.guards:
            self._add(switch, Helper(Band.GUARD, 0, match))

    def _stack(self, switch: str) -> tuple[dict[tuple[Band, int], int], int]:
        """The priority of each level, and by how much the highest tops the plain rules."""
        priorities, height = {}, 0
        plain = self._delta.top_priority(switch)
        for level in sorted({(h.band, h.rank) for h in self._helpers[switch].values()}):
            priorities[level] = plain + height + 1
            height += INGRESS_PRIORITIES if level[0] is Band.INGRESS else 1
        return priorities, height

    def crowded(self) -> dict[str, int]:
        """Switches whose plain rules are too high, with the highest priority that they may have."""
        ceilings = {name: HIGHEST_HELPER - height for name, (_, height) in self._heights.items()}
        return {n: most for n, most in ceilings.items() if self._delta.top_priority(n) > most}

    def crowded_tables(self) -> dict[tuple[str, int], int]:
        """The same, for each table of each switch."""
        return {(switch, 0): ceiling for switch, ceiling in self.crowded().items()}

    def ingress_rules(self, ingress: IngressRule) -> tuple[Rule, Rule]:
        """Before and after it turns."""
        priority = self._heights[ingress.switch][0][Band.INGRESS, ingress.level]
        old = Rule(ingress.match, ingress.old, priority, INGRESS_COOKIE)
        return old, replace(old, actions=self._turned[ingress])

    def rules(self) -> Iterator[tuple[Helper, str, Rule]]:
        """Each helper with its switch and its rule, highest priority first."""
        for switch, helpers in sorted(self._helpers.items()):
            priority = self._heights[switch][0]
            for h in sorted(helpers.values(), key=lambda h: (-h.band, -h.rank, h.match)):
                cookie = _COOKIES.get(h.band, HELPER_COOKIE)
                yield h, switch, Rule(h.match, h.actions, priority[h.band, h.rank], cookie)
