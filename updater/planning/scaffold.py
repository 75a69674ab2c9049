"""The temporary rules that carry tagged traffic while the plain rules are rewritten."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from operator import attrgetter

from updater.analysis.slots import Slot
from updater.network.actions import Action, Output, ReservedPort, run_actions
from updater.network.fields import IN_PORT, VLAN_BITS
from updater.network.index import MatchIndex, widest
from updater.network.match import Match
from updater.network.rule import HELPER_COOKIE, MAX_PRIORITY, Rule
from updater.network.topology import Topology
from updater.planning.scope import Scope
from updater.planning.tags import Tag

HIGHEST_HELPER = MAX_PRIORITY - 1
"""The very top belongs to the rules that catch probes."""


class Band(IntEnum):
    """The kinds of helper rule, from just above the plain rules upward."""

    STAMP = 0
    BYPASS = 1
    GUARD = 2
    COPY = 3


@dataclass(frozen=True, slots=True, eq=False)
class Helper:
    band: Band
    rank: int
    """Its order within the band."""
    match: Match
    actions: tuple[Action, ...] = ()


class Scaffold:
    """Each helper is a rule of the old or new table cut down to some headers, in the same order."""

    def __init__(
        self, topology: Topology, slots: Mapping[str, list[Slot]], scope: Scope, tag: Tag
    ) -> None:
        self._peers = topology.peers
        self._slots = slots
        self._tag = tag
        self._indexes = {
            name: MatchIndex((slot.match, slot) for slot in table) for name, table in slots.items()
        }
        self._helpers: dict[str, dict[tuple[Band, Match], Helper]] = defaultdict(dict)
        self._arriving: list[tuple[str, Match]] = []

        for switch, stamped in sorted(scope.stamped.items()):
            for headers in widest(stamped):
                tag.check(headers)
                self._carry(switch, headers, Band.STAMP)
        for switch, bypassed in sorted(scope.bypassed.items()):
            for headers in widest(bypassed):
                for rank, match, actions in self._cut(switch, headers, "old"):
                    self._add(switch, Helper(Band.BYPASS, rank, match, actions))
        self._guard(self._copy())

    def _add(self, switch: str, helper: Helper) -> None:
        helpers = self._helpers[switch]
        twin = helpers.get((helper.band, helper.match))
        if twin is None or twin.rank < helper.rank:
            helpers[helper.band, helper.match] = helper

    def _cut(
        self, switch: str, headers: Match, side: str
    ) -> Iterator[tuple[int, Match, tuple[Action, ...]]]:
        """The ranked rules that decide these headers. A table miss is a drop with rank -1."""
        for slot in sorted(self._indexes[switch].overlapping(headers), key=attrgetter("number")):
            if rule := getattr(slot, side):
                yield 2 * rule.priority, rule.match.narrowed(headers), rule.actions
                if rule.match.covers(headers):
                    return
        yield -1, headers, ()

    def _carry(self, switch: str, headers: Match, band: Band) -> None:
        """Give these headers their new rules, and the tag on every link that they leave by."""
        peers = self._peers[switch]
        for rank, match, actions in self._cut(switch, headers, "new"):
            if rank < 0 and band is Band.COPY:
                continue
            variants = [(rank, match)]
            if Output(ReservedPort.IN_PORT) in actions and match.exact(IN_PORT) is None:
                variants += [(rank + 1, match.where(IN_PORT, port)) for port in peers]
            for its_rank, its_match in variants:
                in_port = its_match.exact(IN_PORT)
                for port, rewrite in run_actions(actions, in_port):
                    if far := peers.get(port):
                        onward = rewrite.of(its_match).where(IN_PORT, far.number)
                        # What a pop uncovers depends on switches further back.
                        unsure = VLAN_BITS if rewrite.mask & VLAN_BITS else 0
                        self._arriving.append((far.switch, onward.without(unsure)))
                tagged = self._tagged(actions, switch, in_port, band is Band.COPY)
                marked = its_match.narrowed(self._tag.mark) if band is Band.COPY else its_match
                self._add(switch, Helper(band, its_rank, marked, tagged))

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
            result.append(action)
        return tuple(result)

    def _copy(self) -> list[str]:
        """Follow the tagged packets to the edge, and return the switches that they cross."""
        copied: dict[str, MatchIndex[Match]] = defaultdict(MatchIndex)
        while self._arriving:
            wave = sorted(set(self._arriving), key=lambda item: (item[1].mask.bit_count(), item))
            self._arriving = []
            for switch, headers in wave:
                if copied[switch].covering(headers):
                    continue
                slots = self._indexes[switch].overlapping(headers.without(IN_PORT.bits))
                if not any(slot.new and slot.match.mask & IN_PORT.bits for slot in slots):
                    headers = headers.without(IN_PORT.bits)
                copied[switch].add(headers, headers)
                self._carry(switch, headers, Band.COPY)
        return list(copied)

    def _guard(self, crossed: list[str]) -> None:
        """Drop what carries the tag and has no copy, there and one link away.

        That is the copy's table miss. It also leaves a host that forges the tag no way to mix plain
        rules with copies: its packet meets the new access rules or is dropped.
        """
        near = {far.switch for switch in crossed for far in self._peers[switch].values()}
        for switch in sorted(near.union(crossed)):
            copies = [match for band, match in self._helpers[switch] if band is Band.COPY]
            for match in self._tag.unreadable(copies):
                self._add(switch, Helper(Band.COPY, 2 * MAX_PRIORITY + 2, match))
            for match in self._tag.guards:
                self._add(switch, Helper(Band.GUARD, 0, match))

    def _levels(self, switch: str) -> list[tuple[Band, int]]:
        return sorted({(helper.band, helper.rank) for helper in self._helpers[switch].values()})

    def _top(self, switch: str) -> int:
        return self._slots[switch][0].priority if self._slots[switch] else 0

    def crowded(self) -> dict[str, int]:
        """Switches whose plain rules are too high, with the highest priority that they may have."""
        ceilings = {name: HIGHEST_HELPER - len(self._levels(name)) for name in self._helpers}
        return {name: ceiling for name, ceiling in ceilings.items() if self._top(name) > ceiling}

    def rules(self) -> dict[Band, dict[str, list[Rule]]]:
        """The helpers by band and switch, highest priority first."""
        rules: dict[Band, dict[str, list[Rule]]] = {band: defaultdict(list) for band in Band}
        for switch, helpers in sorted(self._helpers.items()):
            priority = {
                level: n for n, level in enumerate(self._levels(switch), self._top(switch) + 1)
            }
            for h in sorted(helpers.values(), key=lambda h: (-h.rank, h.match)):
                rule = Rule(h.match, h.actions, priority[h.band, h.rank], HELPER_COOKIE)
                rules[h.band][switch].append(rule)
        return rules
