"""Trying packets on a pipeline, with and without one change."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice

from updater.analysis.flatten import TooDeepError, ways
from updater.analysis.slots import LOCAL_BITS, users_of
from updater.network import actions as a
from updater.network.actions import every_action
from updater.network.fields import EVERY_BIT, IN_PORT, UNMODELLED_BITS, VLAN_BITS
from updater.network.match import Match
from updater.network.packet import Packet
from updater.network.pipeline import Passage, run_pipeline
from updater.network.rule import FlowTable, Rule, RuleKey

_MAX_WAYS = 200
_MAX_TRIED = 4
_MODELLED = EVERY_BIT & ~UNMODELLED_BITS
_STATELESS = (
    *(a.SetField, a.PushVlan, a.PopVlan, a.PushMpls, a.PopMpls, a.Ttl, a.SetQueue, a.Group),
    *(a.Goto, a.Resubmit, a.WriteMetadata, a.WriteActions, a.ClearActions),
)


def _is_predictable(rule: Rule) -> bool:
    """Whether a probe's fate there is certain, and the probe changes nothing."""
    return not rule.unmodelled and all(map(_is_certain, every_action(rule.actions)))


def _is_certain(action: a.Action) -> bool:
    if isinstance(action, a.Buckets):
        return action.type in (a.GroupType.ALL, a.GroupType.INDIRECT)
    if isinstance(action, a.Output):
        return action.port != a.ReservedPort.NORMAL
    return isinstance(action, _STATELESS)


def _depends_on_miss(passage: Passage) -> bool:
    """After a miss, Open vSwitch carries out the action set, and other switches drop the packet."""
    rules = [lookup.rule for lookup in passage.lookups]
    actions = (action for rule in rules if rule for action in rule.actions)
    return None in rules and any(isinstance(action, a.WriteActions) for action in actions)


class TriedChange:
    """`table` is as it was after each call."""

    def __init__(
        self,
        table: FlowTable,
        key: RuleKey,
        before: Rule | None,
        after: Rule | None,
        flooded: Sequence[int],
    ) -> None:
        self._table, self._key, self._flooded = table, key, flooded
        self._versions = before, after
        self._rule = before or after
        is_flow = self._rule is not None and self._rule.is_flow
        self._targets = [self._rule] if self._rule and is_flow else users_of(table, [key])[:1]

    @contextmanager
    def _with_rule(self, rule: Rule | None) -> Iterator[None]:
        installed = self._table.get(self._key)
        self._put(rule)
        try:
            yield
        finally:
            self._put(installed)

    def _put(self, rule: Rule | None) -> None:
        if rule:
            self._table.put(rule)
        else:
            self._table.discard(self._key)

    def ways_in(self, headers: Match) -> list[tuple[Match, list[Match]]]:
        """Matches, less holes, for those of the entering headers that reach the changed rule."""
        found = []
        for target in self._targets:
            # Earlier tables mostly rewrite the VLAN. Where they rewrite more, no way may be found.
            loose = (LOCAL_BITS & ~IN_PORT.bits | VLAN_BITS) if target.table else 0
            wanted = target.match.without(loose)
            earlier: list[Match] = []
            with self._with_rule(self._rule), suppress(TooDeepError):
                if wanted.overlaps(headers):
                    tried = ways(self._table.overlapping, headers.narrowed(wanted), self._flooded)
                    for way in islice(tried, _MAX_WAYS):
                        if target in way.rules:
                            found.append((way.match, list(earlier)))
                        earlier.append(way.match)
        return found[:_MAX_TRIED]

    def passages(self, in_port: int, header: int) -> list[Passage]:
        """Before and after. There are none unless both are certain."""
        passages = []
        for rule in self._versions:
            with self._with_rule(rule):
                passage = run_pipeline(
                    self._table, in_port, Packet(header).as_rewrite(), self._flooded
                )
                rivals = (
                    rival
                    for table, seen, _ in passage.lookups
                    for rival in self._table.overlapping(Match(seen, _MODELLED), table)
                    if rival.match.mask & ~_MODELLED
                )
                met = (x.rule for x in passage.lookups if x.rule and x.rule is not rule)
                if any(other.expires for other in met):
                    return []
                if any(rivals) or not all(
                    _is_predictable(x.rule) for x in passage.lookups if x.rule
                ):
                    return []
                if passage.unknown or _depends_on_miss(passage):
                    return []
            passages.append(passage)
        return passages
