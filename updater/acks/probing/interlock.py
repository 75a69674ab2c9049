"""Keeping probes and changes out of each other's way."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from updater.acks.probing.probes import Probe
from updater.network.fields import EVERY_BIT
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import MAX_PRIORITY, Rule

_Place = tuple[str, int]


@dataclass(eq=False, slots=True)
class Claim:
    """What one change, with its probe, needs to be left alone."""

    switch: str
    rule: Rule
    packets: list[tuple[_Place, Match, int]]
    """Each table in which its probe is looked up, and the lowest priority that affects it there."""
    waiting: list[Callable[[], None]] = field(default_factory=list)
    batch: Sequence[Rule] = ()
    """All the rules, if it is the claim of a batch."""


class _Probes:
    """The packets that are out in one table, hashed by each mask that a changed rule has had."""

    def __init__(self) -> None:
        self._views: dict[int, dict[int, dict[tuple[Claim, int, int], None]]] = {0: {}}

    def add(self, entry: tuple[Claim, int, int]) -> None:
        for mask, view in self._views.items():
            view.setdefault(entry[1] & mask, {})[entry] = None

    def remove(self, entry: tuple[Claim, int, int]) -> None:
        for mask, view in self._views.items():
            bucket = view.get(key := entry[1] & mask, {})
            bucket.pop(entry, None)
            if not bucket:
                view.pop(key, None)
        if not self._views[0]:
            self._views = {0: {}}

    def latest_touched(self, rule: Rule) -> Claim | None:
        """The latest is released last, so a change that waits for it need seldom ask again."""
        (value, mask), everything = rule.match, self._views[0].get(0)
        if not everything:
            return None
        if mask not in self._views:
            view = self._views[mask] = {}
            for entry in everything:
                view.setdefault(entry[1] & mask, {})[entry] = None
        met = reversed(self._views[mask].get(value, {}))
        return next((claim for claim, _, floor in met if rule.priority >= floor), None)


class Interlock:
    """A probe is evidence, and is sure to reach no host, only while no other rule that it could
    meet is changing. So a change waits while it would touch another's probe, or its own would
    touch another change."""

    def __init__(self, first_tables: Mapping[str, int] | None = None) -> None:
        self._first_tables = first_tables or {}
        self._batches: dict[str, list[Claim]] = defaultdict(list)
        self._probed: Counter[str] = Counter()
        self._changing: dict[_Place, MatchIndex[Claim]] = defaultdict(MatchIndex)
        self._probing: dict[tuple[_Place, bool], _Probes] = defaultdict(_Probes)
        """Apart, under True, are the packets that only a rule at the top priority could touch."""

    def claim(
        self, switch: str, rule: Rule, probe: Probe | None, retry: Callable[[], None]
    ) -> Claim | None:
        """None if the change must wait, and then `retry` is called when it may ask again."""
        claim = Claim(switch, rule, [])
        if probe:
            claim.packets.append(((switch, 0), Match(probe.entry.located, EVERY_BIT), probe.floor))
            for seen in probe.before | probe.after:
                place = seen.port.switch, self._first_tables.get(seen.port.switch, 0)
                claim.packets.append((place, Match(seen.located, EVERY_BIT), MAX_PRIORITY))
            claim.packets += (((switch, t), Match(h, EVERY_BIT), 0) for t, h in probe.lookups)
        if blocker := self._blocker(claim):
            blocker.waiting.append(retry)
            return None
        self._changing[switch, rule.table].add(rule.match, claim)
        for place, packet, floor in claim.packets:
            self._probing[place, floor == MAX_PRIORITY].add((claim, packet.value, floor))
        self._probed[switch] += bool(probe)
        return claim

    def has_probes(self, switch: str) -> bool:
        """Whether a change of the switch is being probed."""
        return bool(self._probed[switch])

    def is_free(self, switch: str, rule: Rule) -> bool:
        """Whether changing the rule would touch no probe."""
        return self._blocker(Claim(switch, rule, [])) is None

    def claim_batch(self, switch: str, rules: Sequence[Rule]) -> Claim:
        """For changes that are free, have no probes, and are below the rules that catch probes."""
        self._batches[switch].append(claim := Claim(switch, rules[0], [], batch=rules))
        return claim

    def release(self, claim: Claim) -> None:
        """The change is in effect, and none of its probes is on its way."""
        if claim.batch:
            self._batches[claim.switch].remove(claim)
        else:
            self._changing[claim.switch, claim.rule.table].remove(claim.rule.match, claim)
        self._probed[claim.switch] -= bool(claim.packets)
        for place, packet, floor in claim.packets:
            self._probing[place, floor == MAX_PRIORITY].remove((claim, packet.value, floor))
        for retry in claim.waiting:
            retry()

    def _blocker(self, claim: Claim) -> Claim | None:
        rule = claim.rule
        for at_top in (False, True) if rule.priority == MAX_PRIORITY else (False,):
            if prober := self._probing[(claim.switch, rule.table), at_top].latest_touched(rule):
                return prober
        for place, packet, floor in claim.packets:
            for other in self._changing[place].covering(packet):
                if other.rule.priority >= floor:
                    return other
            for other in self._batches.get(place[0], ()) if floor < MAX_PRIORITY else ():
                met = (x for x in other.batch if packet[0] & x.match[1] == x.match[0])
                if any(x.table == place[1] and x.priority >= floor for x in met):
                    return other
        return None
