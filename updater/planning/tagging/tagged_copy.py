"""The temporary rules that carry tagged traffic while the plain rules are rewritten."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from updater.analysis.slots import Delta
from updater.formats.errors import BadValueError
from updater.formats.ofctl.matches import format_match
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.actions import (
    UNTOUCHED,
    Action,
    Buckets,
    Output,
    ReservedPort,
    every_action,
)
from updater.network.fields import IN_PORT, TUN_ID, VLAN_BITS, VLAN_PCP, VLAN_PRESENT, VLAN_VID
from updater.network.index import MatchIndex, widest
from updater.network.match import ANY, Match
from updater.network.pipeline import START, as_set, step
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
from updater.planning.tagging.tags import Tag

_BACK = Output(ReservedPort.IN_PORT)


class Band(IntEnum):
    """The kinds of helper rule, from just above the plain rules upward."""

    SHARE = 0
    STAMP = 1
    LANE = 2
    BYPASS = 3
    GUARD = 4
    COPY = 5
    FENCE = 6


_COOKIES = {
    Band.LANE: INGRESS_COOKIE,
    Band.GUARD: GUARD_COOKIE,
    Band.COPY: COPY_COOKIE,
    Band.FENCE: GUARD_COOKIE,
}


class Share(NamedTuple):
    """Headers at one edge port that are tagged in an early stage, ahead of the rest."""

    stage: int
    switch: str
    headers: Match


@dataclass(frozen=True, slots=True, eq=False)
class Helper:
    band: Band
    rank: int
    """Its order within the band."""
    match: Match
    actions: tuple[Action, ...] = ()
    family: Match = ANY
    stage: int = 0


def _check(switch: str, helper: Helper) -> None:
    """Flattening and tagging can make a rule that lacks a prerequisite."""
    actions = tuple(action for action in helper.actions if not isinstance(action, Buckets))
    try:
        parse_rule(format_rule(Rule(helper.match, actions)))
    except BadValueError as error:
        raise PlanningError(
            f"this update needs a version tag, but {switch} can have no tagged copy for "
            f"{format_match(helper.match) or 'any packet'}: {error}. Make the change in smaller "
            "updates, each of which moves a path at one switch"
        ) from None


class TaggedCopy:
    """Each helper is a rule of the old or new table cut down to some headers, in the same order.

    Helpers fall into families, each known by one of its headers. No packet meets two families.
    """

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
        self._is_checked = tag.needs_vlan or not delta.is_plain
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
            self._add(ingress.switch, Helper(Band.LANE, ingress.level, ingress.match, ingress.old))
        for switch, bypassed in sorted(scope.bypassed.items()):
            for headers in widest(bypassed):
                (family,) = self.families_of(headers)
                for rank, match, actions in self._cutter.cut(switch, headers, "old"):
                    self._add(switch, Helper(Band.BYPASS, rank, match, actions, family))
        self.guarded = {family: self._copy(family, each) for family, each in entering.items()}
        """The switches whose guards each family relies on."""
        for switch in sorted(set().union(*self.guarded.values())):
            self._guard(switch)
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
        return set(self._families.overlapping(match))

    def _add(self, switch: str, helper: Helper) -> None:
        if self._is_checked:
            _check(switch, helper)
        helpers = self._helpers[switch]
        twin = helpers.get((helper.band, helper.match))
        if twin is None or twin.rank < helper.rank:
            helpers[helper.band, helper.match] = helper

    def _rules(
        self, switch: str, headers: Match
    ) -> Iterator[tuple[int, Match, tuple[Action, ...]]]:
        """The new rules for these headers. One that sends packets back is told apart by port."""
        for rank, match, actions in self._cutter.cut(switch, headers, "new"):
            yield rank, match, actions
            if _BACK in every_action(actions) and match.exact(IN_PORT) is None:
                for port in self._peers[switch]:
                    yield rank + 1, match.where(IN_PORT, port), actions

    def _carry(
        self, switch: str, headers: Match, band: Band, family: Match, stage: int = 0
    ) -> None:
        """Give these headers their new rules, and the tag on every link that they leave by."""
        is_copy = band is Band.COPY
        for rank, match, actions in self._rules(switch, headers):
            if not is_copy or (rank >= 0 and match.overlaps(self._tag.mark)):
                tagged = self._tagged(actions, switch, match.exact(IN_PORT), is_copy)
                marked = match.narrowed(self._tag.mark) if is_copy else match
                self._add(switch, Helper(band, rank, marked, tagged, family, stage))

    def _tagged(
        self, actions: tuple[Action, ...], switch: str, in_port: int | None, has_tag: bool
    ) -> tuple[Action, ...]:
        result: list[Action] = []
        for action in actions:
            if isinstance(action, Output):
                port = in_port if action.port == ReservedPort.IN_PORT else action.port
                if (port in self._peers[switch]) != has_tag:
                    result += self._tag.take_off if has_tag else self._tag.put_on
                    has_tag = not has_tag
            elif isinstance(action, Buckets):
                if self._tag.needs_vlan:
                    raise PlanningError(f"a group on {switch} cannot carry a tag in the pcp field")
                buckets = (
                    replace(x, actions=self._tagged(as_set(x.actions), switch, in_port, has_tag))
                    for x in action.buckets
                )
                action = replace(action, buckets=tuple(buckets))
            elif has_tag and self._tag.is_disturbed_by(action):
                result += self._tag.take_off
                has_tag = False
            result.append(action)
        return tuple(result)

    def _onward(self, switch: str, headers: Match) -> Iterator[tuple[str, Match]]:
        for _, match, actions in self._rules(switch, headers):
            for port, rewrite in step(actions, START, match.exact(IN_PORT), UNTOUCHED).outputs:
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
            self._add(switch, Helper(Band.FENCE, 0, match))
        for match in self._tag.guards:
            self._add(switch, Helper(Band.GUARD, 0, match))

    def _stack(self, switch: str) -> tuple[dict[tuple[Band, int], int], int]:
        """The priority of each level, and by how much the highest tops the plain rules."""
        priorities, height = {}, 0
        plain = self._delta.top_priority(switch)
        for level in sorted({(h.band, h.rank) for h in self._helpers[switch].values()}):
            priorities[level] = plain + height + 1
            height += INGRESS_PRIORITIES if level[0] is Band.LANE else 1
        return priorities, height

    def crowded(self) -> dict[str, int]:
        """Switches whose plain rules are too high, with the highest priority that they may have."""
        ceilings = {name: HIGHEST_HELPER - height for name, (_, height) in self._heights.items()}
        return {n: most for n, most in ceilings.items() if self._delta.top_priority(n) > most}

    def ingress_rules(self, ingress: IngressRule) -> tuple[Rule, Rule]:
        """Before and after it turns."""
        priority = self._heights[ingress.switch][0][Band.LANE, ingress.level]
        old = Rule(ingress.match, ingress.old, priority, INGRESS_COOKIE)
        tagged = self._tagged(ingress.new, ingress.switch, ingress.match.exact(IN_PORT), False)
        return old, replace(old, actions=tagged)

    def rules(self) -> Iterator[tuple[Helper, str, Rule]]:
        """Each helper with its switch and its rule, highest priority first."""
        for switch, helpers in sorted(self._helpers.items()):
            priority = self._heights[switch][0]
            for h in sorted(helpers.values(), key=lambda h: (-h.band, -h.rank, h.match)):
                cookie = _COOKIES.get(h.band, HELPER_COOKIE)
                yield h, switch, Rule(h.match, h.actions, priority[h.band, h.rank], cookie)
