"""The rules of a switch, arranged so that those near a change are found without reading them all.

Rules of one mask are sorted by value, so those under a prefix are a run that bisection finds. The
worker sees one version of a switch after another, and each shares nearly all its rule objects with
the one before. So the latest index of each switch is kept, and the next is made from it.

Nothing here is trusted by name: an index is reused only for the very rule objects that it lists.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, compress, groupby
from operator import attrgetter

from updater.analysis.slots import Sieve
from updater.network.differences import unshared
from updater.network.rule import GROUP_TABLE, Rule
from updater.verification.switch.features import Features, features_of
from updater.verification.switch.scanning import one_of_each

_MASK, _VALUE = attrgetter("match.mask"), attrgetter("match.value")
_NUMBERED = -1
"""In place of a mask, for groups and meters."""
_RULES_A_SEARCH = 30
"""One bisection takes as long as reading so many rules."""

_latest: dict[str, "RuleIndex"] = {}


def _mask_of(rule: Rule) -> int:
    return rule.match.mask if rule.table < GROUP_TABLE else _NUMBERED


class RuleIndex:
    """Each part is worked out when it is first needed, from `earlier` if that has it."""

    def __init__(self, rules: Sequence[Rule], earlier: "RuleIndex | None" = None) -> None:
        self.rules = tuple(rules)
        self._by_mask: dict[int, list[Rule]] | None = None
        self._samples: list[Rule] | None = None
        if earlier and (earlier._by_mask or earlier._samples):
            gone, come = unshared(earlier.rules, self.rules)
            if _RULES_A_SEARCH * (len(gone) + len(come)) < len(self.rules):
                self._take_over(earlier, gone, come)

    def _take_over(self, earlier: "RuleIndex", gone: list[Rule], come: list[Rule]) -> None:
        gone_ids = set(map(id, gone))
        if earlier._samples and gone_ids.isdisjoint(map(id, earlier._samples)):
            self._samples = one_of_each([*earlier._samples, *come])
        if earlier._by_mask:
            masks = set(map(_mask_of, (*gone, *come)))
            copies = {mask: list(earlier._by_mask.get(mask, ())) for mask in masks}
            for rule in gone:
                listed, value = copies[_mask_of(rule)], rule.match.value
                run = slice(*_run(listed, value, value))
                listed[run] = [each for each in listed[run] if id(each) not in gone_ids]
            for rule in come:
                insort(copies[_mask_of(rule)], rule, key=_VALUE)
            self._by_mask = earlier._by_mask | copies

    @cached_property
    def features(self) -> Features:
        """What its actions can do."""
        self._samples = self._samples or one_of_each(self.rules)
        return features_of(self._samples)._replace(size=len(self.rules))

    def _sorted(self) -> Mapping[int, list[Rule]]:
        if self._by_mask is None:
            flows = [rule for rule in self.rules if rule.table < GROUP_TABLE]
            numbered = [rule for rule in self.rules if rule.table >= GROUP_TABLE]
            kinds = chain(groupby(sorted(flows, key=_MASK), _MASK), [(_NUMBERED, numbered)])
            self._by_mask = {mask: sorted(rules, key=_VALUE) for mask, rules in kinds}
        return self._by_mask

    def near(self, sieve: Sieve) -> list[Rule]:
        """The rules that overlap one of the sieve's matches, and all groups and meters."""
        found: dict[int, Rule] = {}
        for mask, rules in self._sorted().items():
            for rule in rules if mask == _NUMBERED else _fitting(rules, mask, sieve):
                found[id(rule)] = rule
        return list(found.values())


def _run(rules: list[Rule], lowest: int, highest: int) -> tuple[int, int]:
    return bisect_left(rules, lowest, key=_VALUE), bisect_right(rules, highest, key=_VALUE)


def _fitting(rules: list[Rule], mask: int, sieve: Sieve) -> Iterator[Rule]:
    for part, values in sieve[mask]:
        # The bits above the highest free one are the same throughout a run.
        below = (1 << (mask ^ part).bit_length()) - 1
        runs = [rules]
        if _RULES_A_SEARCH * len(values) < len(rules):
            starts = sorted({value & ~below for value in values})
            runs = [rules[slice(*_run(rules, start, start | below))] for start in starts]
        for run in runs:
            yield from compress(run, map(values.__contains__, map(part.__and__, map(_VALUE, run))))


class Indexes:
    """Those of one verification, which may be of several versions of each switch."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Sequence[Rule], RuleIndex]] = {}
        self._latest = dict(_latest)

    def of(self, switch: str, rules: Sequence[Rule]) -> RuleIndex:
        """The index of these rules of a switch."""
        if id(rules) not in self._known:
            index = self._latest.get(switch)
            if index is None or index.rules is not rules:
                index = self._latest[switch] = RuleIndex(rules, index)
            self._known[id(rules)] = (rules, index)
        return self._known[id(rules)][1]

    def keep(self, tables: Mapping[str, Sequence[Rule]]) -> None:
        """Leave the indexes of these tables, and no others, for the next verification."""
        kept = {switch: self.of(switch, rules) for switch, rules in tables.items()}
        for index in kept.values():
            index._sorted()
        _latest.clear()
        _latest.update(kept)
