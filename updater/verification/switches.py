"""What one switch does with every packet: sets of headers, each with the copies that leave."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from updater.formats.config.rule_sets import find_ties
from updater.network import fields as f
from updater.network.actions import Action, Output, PushMpls, Rewrite
from updater.network.match import ANY, Match
from updater.network.pipeline import START, Cursor, step, with_links_up
from updater.network.rule import Rule
from updater.verification.header_sets import Headers, HeaderSets

Copy = tuple[int, Rewrite]
_DEEPEST = 64
_MPLS = (f.MPLS, f.MPLS_MULTICAST)


def is_default_drop(rule: Rule | None) -> bool:
    """A table miss, or the rule that spells one out."""
    return rule is None or not (rule.actions or rule.match.mask)


class Fate(NamedTuple):
    copies: frozenset[Copy]
    is_lost: bool
    """With no copies: it met no rule, or was sent back by the port that it came from."""


_Parts = list[tuple[Headers, tuple[Action, ...], bool]]
"""Disjoint sets, each with its actions and whether that is a table miss."""


class SwitchModel:
    """Sets are of headers as they entered the network, whatever was rewritten since."""

    def __init__(self, sets: HeaderSets, rules: Sequence[Rule], flooded: Sequence[int]) -> None:
        self._sets = sets
        self._flooded = flooded
        self._tables: dict[int, list[Rule]] = defaultdict(list)
        self._read: dict[int, int] = defaultdict(int)
        for rule in rules:
            self._tables[rule.table].append(rule)
        for table, listed in self._tables.items():
            for mask in {rule.match.mask for rule in listed}:
                self._read[table] |= mask
        self.read_bits = 0
        for bits in self._read.values():
            self.read_bits |= bits
        self.named_ports: set[int | None] = set()
        if self.read_bits & f.IN_PORT.bits:
            self.named_ports = {rule.match.exact(f.IN_PORT) for rule in rules} - {None}
        self._by_port: dict[int, dict[int | None, list[Rule]]] = {}
        self._parts: dict[tuple[int, Match], _Parts] = {}
        self._fates: dict[tuple[int | None, Rewrite], dict[Fate, Headers]] = {}
        self._sent: dict[Rewrite, dict[int, Headers]] = {}

    def sent_to(self, rewrite: Rewrite) -> dict[int, Headers]:
        """What leaves by each port, of all that arrives at a port that no rule names."""
        if rewrite not in self._sent:
            found = defaultdict(list)
            for fate, headers in self.fates(None, rewrite).items():
                for port in {port for port, _ in fate.copies}:
                    found[port].append(headers)
            self._sent[rewrite] = {port: self._sets.any_of(each) for port, each in found.items()}
        return self._sent[rewrite]

    def fates(self, in_port: int | None, rewrite: Rewrite) -> dict[Fate, Headers]:
        """`in_port` is None for a port that no rule names, and to which none sends."""
        key = (in_port, rewrite)
        if key not in self._fates:
            self._fates[key] = self._follow(START, in_port, rewrite, self._sets.all, ())
        return self._fates[key]

    def _follow(
        self,
        cursor: Cursor,
        in_port: int | None,
        rewrite: Rewrite,
        within: Headers,
        earlier: tuple[tuple[Cursor, Rewrite], ...],
    ) -> dict[Fate, Headers]:
        sets = self._sets
        if (cursor, rewrite) in earlier or len(earlier) == _DEEPEST:
            return {Fate(frozenset(), True): within}
        known = Match(rewrite.value, rewrite.mask).where(f.IN_PORT, in_port or 0)
        # What is not modelled is taken to be 0, as registers are when a packet enters.
        known = cursor.seeing(Match(known.value, known.mask | f.UNMODELLED_BITS))
        found: dict[Fate, list[Headers]] = defaultdict(list)
        for part, actions, is_miss in self._split(cursor.table, known):
            for headers, start in self._by_kind(part & within, actions, rewrite):
                effect = step(actions, cursor, in_port, start, self._flooded, with_links_up)
                is_bounce = not effect.outputs and any(isinstance(a, Output) for a in effect.done)
                fates = {Fate(frozenset(effect.outputs), is_miss or is_bounce): headers}
                for jump, then in effect.jumps:
                    way = (*earlier, (cursor, rewrite))
                    fates = self._joined(fates, self._follow(jump, in_port, then, headers, way))
                for fate, each in fates.items():
                    found[fate].append(each)
        return {fate: sets.any_of(each) for fate, each in found.items()}

    def _by_kind(
        self, headers: Headers, actions: tuple[Action, ...], rewrite: Rewrite
    ) -> list[tuple[Headers, Rewrite]]:
        """A label that goes on top of another is not the bottom one, so the kind must be known."""
        kinds = [(headers, rewrite)]
        if not rewrite.mask & f.DL_TYPE.bits and any(isinstance(a, PushMpls) for a in actions):
            for kind in (ANY.where(f.DL_TYPE, dl_type) for dl_type in _MPLS):
                kinds.append((headers & self._sets.of(kind), rewrite.writing(*kind)))
                kinds[0] = (kinds[0][0] & ~self._sets.of(kind), rewrite)
        return [each for each in kinds if each[0] != self._sets.none]

    def _joined(self, first: dict[Fate, Headers], then: dict[Fate, Headers]) -> dict[Fate, Headers]:
        both: dict[Fate, Headers] = {}
        for one, these in first.items():
            for other, those in then.items():
                if (shared := these & those) != self._sets.none:
                    fate = Fate(one.copies | other.copies, other.is_lost)
                    both[fate] = both.get(fate, self._sets.none) | shared
        return both

    def _candidates(self, table: int, in_port: int) -> list[Rule]:
        if not self._read[table] & f.IN_PORT.bits:
            return self._tables[table]
        if table not in self._by_port:
            self._by_port[table] = defaultdict(list)
            for rule in self._tables[table]:
                self._by_port[table][rule.match.exact(f.IN_PORT)].append(rule)
        return self._by_port[table][in_port] + self._by_port[table][None]

    def _split(self, table: int, known: Match) -> _Parts:
        known = known.without(~self._read[table])
        if (table, known) in self._parts:
            return self._parts[table, known]
        sets, (value, mask) = self._sets, known
        levels: dict[int, dict[int, list[Rule]]] = defaultdict(lambda: defaultdict(list))
        for rule in self._candidates(table, f.IN_PORT.get(value)):
            if not mask or not (rule.match.value ^ value) & rule.match.mask & mask:
                # Equal actions are mostly one object, and hashing them would take most of the time.
                levels[rule.priority][id(rule.actions)].append(rule)
        parts: dict[tuple[tuple[Action, ...], bool], list[Headers]] = defaultdict(list)
        left = sets.all
        for priority in sorted(levels, reverse=True):
            for rules in _apart(levels[priority]):
                matches = [rule.match.without(mask) if mask else rule.match for rule in rules]
                headers = sets.union(matches) & left
                parts[rules[0].actions, is_default_drop(rules[0])].append(headers)
                left ^= headers
        parts[(), True].append(left)
        merged = ((sets.any_of(each), *key) for key, each in parts.items())
        self._parts[table, known] = [part for part in merged if part[0] != sets.none]
        return self._parts[table, known]


def _apart(level: dict[int, list[Rule]]) -> list[list[Rule]]:
    """Rules of one priority, in groups that act alike. Of two that tie, the larger match wins."""
    rules = [rule for group in level.values() for rule in group]
    if len({rule.match.mask for rule in rules}) > 1 and any(find_ties(rules)):
        return [[rule] for rule in sorted(rules, key=lambda rule: rule.match, reverse=True)]
    groups: dict[tuple[Action, ...], list[Rule]] = defaultdict(list)
    for group in level.values():
        groups[group[0].actions] += group
    if any(map(is_default_drop, groups.get((), ()))):
        drops = groups.pop(())
        deliberate = [rule for rule in drops if rule.match.mask]
        return [
            *groups.values(),
            *[deliberate] * bool(deliberate),
            [r for r in drops if not r.match.mask],
        ]
    return list(groups.values())


class PatchedModel(SwitchModel):
    """A switch that treats `headers` as `part` says, and all others as before.

    Only for packets that nothing has rewritten.
    """

    def __init__(self, before: SwitchModel, part: SwitchModel, headers: Headers) -> None:
        super().__init__(before._sets, (), ())
        self._sources = ((before, ~headers), (part, headers))
        self.read_bits = before.read_bits | part.read_bits
        self.named_ports = before.named_ports | part.named_ports

    def fates(self, in_port: int | None, rewrite: Rewrite) -> dict[Fate, Headers]:
        if (key := (in_port, rewrite)) not in self._fates:
            fates = self._fates[key] = {}
            for model, within in self._sources:
                for fate, headers in model.fates(in_port, rewrite).items():
                    fates[fate] = headers & within | fates.get(fate, self._sets.none)
        return self._fates[key]
