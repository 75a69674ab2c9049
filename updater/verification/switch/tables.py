"""One flow table as a partition: sets of entering headers, each with the rules that it meets."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import or_
from typing import NamedTuple

from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action
from updater.network.learned import learned_match
from updater.network.match import Match
from updater.network.rule import Rule
from updater.verification import causes
from updater.verification.causes import Cause
from updater.verification.headers.sets import Headers, HeaderSets
from updater.verification.headers.symbolic import Symbolic
from updater.verification.switch.scanning import masks_of, one_of_each

Actions = tuple[Action, ...]


def is_default_drop(rule: Rule | None) -> bool:
    """A table miss, or the rule that spells one out."""
    return rule is None or not (rule.actions or rule.match.mask)


@dataclass(frozen=True, slots=True)
class Learned(nx.Extension):
    """The actions of whichever rule a `learn` may have made."""

    name = "learn"
    template: nx.Learn


class Part(NamedTuple):
    """The headers that get the same actions. With no `rules`, they miss the table."""

    headers: Headers
    actions: Actions
    rules: Sequence[Rule]
    is_lost: bool = False
    """Whether they are dropped without any rule asking for it."""


class _Group(NamedTuple):
    """Rules of one priority that act alike. With a `doubt`, they may not apply though they fit."""

    rules: list[Rule]
    doubt: Hashable = None


_Level = list[_Group]


class Table:
    """`learns` are the actions that may add rules to it, each with the rule that has it."""

    def __init__(
        self,
        sets: HeaderSets,
        switch: str,
        rules: Sequence[Rule],
        learns: Sequence[tuple[nx.Learn, Rule]] = (),
    ) -> None:
        self._sets, self._switch = sets, switch
        self.rules, self.learns = rules, learns
        self._masks = masks_of(rules)
        self._doubtful = [
            (replace(rule, match=rule.match.without(~f.EVERY_BIT)), rule)
            for rule in (rules if max(self._masks, default=0) > f.EVERY_BIT else ())
            if rule.match.mask > f.EVERY_BIT
        ]
        self.read_bits = reduce(or_, self._masks, 0) & f.EVERY_BIT
        for learn, teacher in learns:
            match, copied = learned_match(learn)
            match = match.without(~f.EVERY_BIT)
            self._doubtful.append((Rule(match, (Learned(learn),), learn.priority), teacher))
            self.read_bits |= (match.mask | copied) & f.EVERY_BIT
        self.tested_ports: set[int] = set()
        """Those with which a rule compares a field that the ingress port was moved to."""
        self._indexes: dict[int, dict[int, dict[int, list[Rule]]]] = {}
        self._parts: dict[Hashable, list[Part]] = {}

    @cached_property
    def action_lists(self) -> list[Actions]:
        """Each list of actions that a rule here has, or may come to have."""
        return [x.actions for x in (*one_of_each(self.rules), *(x for x, _ in self._doubtful))]

    def under(self, metadata: int | None) -> tuple[int, list[Sequence[Action]]]:
        """The bits that it matches on, and its lists of actions, for packets with this metadata."""
        own = f.METADATA.bits if self.read_bits & f.METADATA.bits else 0
        if metadata is None or not own or self._doubtful:
            return self.read_bits | own, list(self.action_lists)
        seen = Symbolic(f.METADATA.put(0, metadata), own)
        rules = [rule for each in self._candidates(seen) for rule in each]
        return reduce(or_, masks_of(rules), own), [rule.actions for rule in one_of_each(rules)]

    def split(self, packet: Symbolic) -> list[Part]:
        """Sets that cover every header, for packets in this state. Without wild bits, disjoint."""
        seen = packet.part(self.read_bits)
        if seen not in self._parts:
            self._parts[seen] = self._split(seen, True)
        return self._parts[seen]

    def _split(self, seen: Symbolic, with_conjunctions: bool) -> list[Part]:
        buckets = self._candidates(seen)
        doubtful = [
            number
            for number, (rule, _) in enumerate(self._doubtful)
            if rule.match.overlaps(Match(seen.value, seen.mask))
        ]
        # States that differ in a register mostly leave the same rules, and so the same parts.
        known = seen.value if doubtful or self.read_bits & f.CONJ_ID.bits else 0
        key = (*map(id, buckets), tuple(doubtful), seen.mask, seen.moved, known, with_conjunctions)
        if key not in self._parts:
            self._sets.spending.check(f"telling apart the rules of a table on {self._switch}")
            levels = self._levels(buckets, doubtful, seen)
            split = self._possible if seen.wild_bits else self._partition
            self._parts[key] = split(levels, seen, with_conjunctions)
        return self._parts[key]

    def _candidates(self, seen: Symbolic) -> list[Sequence[Rule]]:
        """The rules that agree with the constant bits, in lists that are the same each time."""
        if not seen.mask and not self._doubtful:
            return [self.rules]
        if seen.mask not in self._indexes:
            index = self._indexes[seen.mask] = defaultdict(lambda: defaultdict(list))
            for rule in self.rules:
                value, mask = rule.match
                if mask <= f.EVERY_BIT:
                    index[mask & seen.mask][value & seen.mask].append(rule)
        found = (each.get(seen.value & mask) for mask, each in self._indexes[seen.mask].items())
        return [rules for rules in found if rules]

    def _levels(
        self, buckets: list[Sequence[Rule]], doubtful: list[int], seen: Symbolic
    ) -> list[_Level]:
        by_priority: dict[int, dict[int, list[Rule]]] = defaultdict(lambda: defaultdict(list))
        for rules in buckets:
            for rule in rules:
                by_priority[rule.priority][id(rule.actions)].append(rule)
        levels = {priority: _grouped(each.values()) for priority, each in by_priority.items()}
        for rule, origin in (self._doubtful[number] for number in doubtful):
            is_learned = _is_learned(rule)
            topic = (self._switch, rule.actions if is_learned else origin.key)
            why = causes.LEARN if is_learned else causes.not_modelled(origin.unknowns)
            self._sets.unknowns.blame(
                topic, self._sets.all, partial(self.cause, [([rule], seen)], why=why)
            )
            levels.setdefault(rule.priority, []).insert(0, _Group([rule], topic))
        return [levels[priority] for priority in sorted(levels, reverse=True)]

    def _partition(self, levels: list[_Level], seen: Symbolic, conjoins: bool) -> list[Part]:
        sets = self._sets
        found: dict[tuple[Actions, bool], tuple[list[Headers], list[Rule]]] = {}
        left = sets.all
        for level in levels:
            plain = [group for group in level if not _is_clause(group.rules[0])]
            offers = [self._offers(plain, seen)]
            if conjoins and len(plain) < len(level):
                offers.append(self._with_ties(self._conjunctions(level, seen), seen))
            for offered in offers:
                for headers, actions, rules, is_lost in offered:
                    if (headers := headers & left) != sets.none:
                        left ^= headers
                        each = found.setdefault((actions, is_lost), ([], []))
                        each[0].append(headers)
                        each[1].extend(rules)
            if left == sets.none:
                break
        parts = [Part(sets.any_of(x), key[0], rules, key[1]) for key, (x, rules) in found.items()]
        return parts + [Part(left, (), (), True)] * (left != sets.none)

    def _possible(self, levels: list[_Level], seen: Symbolic, conjoins: bool) -> list[Part]:
        """For a packet with wild bits: the parts overlap, as it takes each rule that it may fit."""
        sets, wild, left = self._sets, seen.wild_bits, self._sets.all
        parts: list[Part] = []
        for level in levels:
            offered, surely = [], []
            for rules, doubt in (group for group in level if not _is_clause(group.rules[0])):
                headers = self._fitting(rules, seen)
                offered.append(Part(headers, rules[0].actions, rules, is_default_drop(rules[0])))
                surely += [] if doubt else [rule for rule in rules if not rule.match.mask & wild]
            if conjoins and any(_is_clause(group.rules[0]) for group in level):
                offered += self._conjunctions(level, seen)
            parts += (part._replace(headers=part.headers & left) for part in offered)
            left &= ~self._fitting(surely, seen)
            if left == sets.none:
                break
        return [
            x for x in _by_actions([*parts, Part(left, (), (), True)]) if x.headers != sets.none
        ]

    def _offers(self, level: _Level, seen: Symbolic) -> list[Part]:
        """What each group of one priority would take."""
        parts = []
        for rules, doubt in level:
            headers = self._fitting(rules, seen)
            if doubt:
                headers &= self._sets.unknowns.flag(doubt, seen)
            parts.append(Part(headers, rules[0].actions, rules, is_default_drop(rules[0])))
        # Different matches with one mask cannot overlap.
        masks = (masks_of(group.rules) for group in level)
        if len(level) == 1 or len(self._masks) == 1 or len(set[int]().union(*masks)) == 1:
            return parts
        first = sum(_is_learned(group.rules[0]) for group in level)
        return parts[:first] + self._with_ties(parts[first:], seen)

    def _with_ties(self, parts: list[Part], seen: Symbolic) -> list[Part]:
        """Where a later part wants the same headers, an earlier one may leave them to it."""
        sets, later, settled = self._sets, self._sets.none, []
        for part in reversed(parts):
            shared, later = part.headers & later, part.headers | later
            if shared != sets.none:
                rule = part.rules[0]
                topic = (self._switch, rule.table, rule.priority, part.actions, part.is_lost)
                blame = partial(self.cause, [(part.rules, seen)], why=causes.TIE)
                sets.unknowns.blame(topic, shared, blame)
                part = part._replace(headers=part.headers & ~(shared & sets.unknowns.flag(topic)))
            settled.append(part)
        return settled[::-1]

    def _conjunctions(self, level: _Level, seen: Symbolic) -> list[Part]:
        """A packet that meets every clause of one is looked up again, with its `conj_id`."""
        sets = self._sets
        clauses: dict[tuple[int, int], dict[int, list[Rule]]] = defaultdict(dict)
        for rules, _ in level:
            for action in rules[0].actions:
                if isinstance(action, nx.Conjunction):
                    clauses[action.id, action.clauses].setdefault(action.clause, []).extend(rules)
        parts = []
        for (number, count), met in sorted(clauses.items()):
            if len(met) == count:
                headers = reduce(Headers.__and__, (self._fitting(x, seen) for x in met.values()))
                again = seen.writing(f.CONJ_ID.put(0, number), f.CONJ_ID.bits)
                for part in self._split(again, False) if headers != sets.none else ():
                    if part.rules and (shared := part.headers & headers) != sets.none:
                        parts.append(part._replace(headers=shared))
        return _by_actions(parts)

    def _fitting(self, rules: Sequence[Rule], seen: Symbolic) -> Headers:
        """The headers that fit any of these rules, which all agree with the constant bits."""
        sets, moved = self._sets, seen.moved_bits
        if not (seen.mask or moved):
            return sets.union([rule.match for rule in rules])
        rest: dict[tuple[int, int], list[Match]] = defaultdict(list)
        for rule in rules:
            value, mask = rule.match
            rest[value & moved, mask & moved].append(rule.match.without(seen.mask | moved))
        for word, shift, bits in seen.moved:
            if not word and (f.IN_PORT.bits << shift if shift > 0 else 0) & bits:
                self.tested_ports.update((x & bits) >> shift for x, mask in rest if mask & bits)
        return sets.any_of(
            seen.moved_fitting(*key, sets) & sets.union(x) for key, x in rest.items()
        )

    def cause(
        self, met: Sequence[tuple[Sequence[Rule], Symbolic]], headers: Headers, why: str
    ) -> Cause:
        """Names the first of these rules that some of the headers fit, in the state beside it."""
        sets = self._sets
        fitting = (
            rule
            for rules, seen in met
            for rule in rules
            if seen.fitting(rule.match.without(f.CONJ_ID.bits), sets) & headers != sets.none
        )
        rule = next(fitting, met[0][0][0])
        origin = next((origin for each, origin in self._doubtful if each is rule), rule)
        return Cause.at(self._switch, origin, why)


def _by_actions(parts: Iterable[Part]) -> list[Part]:
    merged: dict[tuple[Actions, bool, bool], Part] = {}
    for part in parts:
        if earlier := merged.get(key := (part.actions, part.is_lost, not part.rules)):
            rules = [*earlier.rules, *part.rules]
            part = earlier._replace(headers=earlier.headers | part.headers, rules=rules)
        merged[key] = part
    return list(merged.values())


def _is_clause(rule: Rule) -> bool:
    return any(type(action) is nx.Conjunction for action in rule.actions)


def _is_learned(rule: Rule) -> bool:
    return any(type(action) is Learned for action in rule.actions)


def _grouped(lists: Iterable[list[Rule]]) -> _Level:
    groups: dict[Actions, list[Rule]] = defaultdict(list)
    for rules in lists:
        groups[rules[0].actions] += rules
    drops = groups.pop((), [])
    kinds: Iterator[list[Rule]] = (
        [rule for rule in drops if is_default_drop(rule) == is_default] for is_default in (0, 1)
    )
    return [_Group(rules) for rules in (*groups.values(), *kinds) if rules]
