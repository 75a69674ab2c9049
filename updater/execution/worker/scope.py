"""Which updates may run at the same time.

A plan's scope is a few matches that cover every packet that could meet a rule which it writes or
deletes. If two scopes share no packet, each packet sees the steps of at most one update, and so
keeps that update's guarantee; the two also share no rule. Two plans with temporary rules never run
together, because they would share a tag and its guards.

Rewriting could carry a packet from one rule's match to another's, so a rule's match is widened:

- Bits that some rule computes, or writes as a part of a field, are left open.
- A field that rules set to constants, as NAT does, is left open if the match takes one of them,
  since the packet may have had any value before.
- A constant that only the plan's own rules set is unknown to the other plan. So each match is
  repeated with it.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from updater.formats.ofctl.matches import format_match
from updater.network import fields as f
from updater.network.actions import SetField, every_action, written_bits
from updater.network.configuration import Configuration
from updater.network.differences import PerTable
from updater.network.fields import ALL_BITS, ALL_FIELDS, EVERY_BIT, IN_PORT, Field
from updater.network.index import MatchIndex, widest
from updater.network.match import Match
from updater.network.rule import GUARD_COOKIE, Rule, Tables
from updater.planning.plan import Step

_MAX_STEPS = 20_000
_MAX_MATCHES = 500
_MAX_NEW_CONSTANTS = 4
_ADDRESSES = (f.DL_SRC, f.DL_DST, f.NW_SRC, f.NW_DST, f.IPV6_SRC, f.IPV6_DST, f.TP_SRC, f.TP_DST)


class _Rewrites(NamedTuple):
    bits: int = 0
    """Those that may get any value."""
    constants: frozenset[tuple[Field, int]] = frozenset()


def _rewrites(rules: Iterable[Rule]) -> _Rewrites:
    """What is not modelled may rewrite anything."""
    bits, constants = 0, set()
    for rule in {id(rule.actions): rule for rule in rules}.values():
        if Rule(Match(), rule.actions).unmodelled:
            return _Rewrites(EVERY_BIT)
        for action in every_action(rule.actions):
            if isinstance(action, SetField) and action.field in _ADDRESSES:
                constants.add((action.field, action.value))
            else:
                bits |= written_bits(action)
    return _Rewrites(bits, frozenset(constants))


_rewrites_of = PerTable(_rewrites)


def _widened(
    match: Match, set_to: MatchIndex[Field], news: Collection[tuple[Field, int]]
) -> list[Match]:
    for field in _ADDRESSES:
        if match.mask & field.bits and field in set_to.overlapping(match.without(~field.bits)):
            match = match.without(field.bits)
    matches = [match]
    for field in (field for field in _ADDRESSES if match.mask & field.bits):
        values = [value for each, value in news if each is field]
        opened = [each.without(field.bits) for each in matches]
        if len(values) > _MAX_NEW_CONSTANTS:
            matches = opened
        else:
            matches += (each.where(field, value) for each in opened for value in values)
    return matches


@dataclass(frozen=True)
class Scope:
    """The packets that a plan can affect."""

    matches: tuple[Match, ...]
    has_own_rules: bool = False

    def conflict(self, other: "Scope") -> str:
        """What the two have in common, in words. Empty if they may run together."""
        if self.has_own_rules and other.has_own_rules:
            return "both need temporary rules"
        index = MatchIndex((match, match) for match in other.matches)
        for match in self.matches:
            if shared := index.overlapping(match):
                text = format_match(match.narrowed(shared[0])) or "any packet"
                return f"both can affect {text}"
        return ""

    def to_json(self) -> dict[str, Any]:
        """Field by field, since a match without its rewritten fields may lack a prerequisite."""
        matches = [
            {field.name: [hex(value), hex(mask)] for field, value, mask in match.fields()}
            for match in self.matches
        ]
        return {"matches": matches, "has_own_rules": self.has_own_rules}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Self:
        """What `to_json` gave."""
        matches = []
        for fields in document["matches"]:
            match = Match()
            for name, (value, mask) in fields.items():
                match = match.where(ALL_FIELDS[name], int(value, 16), int(mask, 16))
            matches.append(match)
        return cls(tuple(matches), document["has_own_rules"])


def scope_of(steps: Sequence[Step], start: Tables, target: Configuration) -> Scope | None:
    """None if the plan may affect any packet, or relies on all of a table's or a link's room."""
    rules = [step.rule for step in steps if step.rule]
    has_limits = target.demands or any(x.table_size for x in target.topology.switches.values())
    if has_limits or len(rules) > _MAX_STEPS or not all(rule.is_flow for rule in rules):
        return None
    before, own = _rewrites_of(start), _rewrites(rules)
    varying = EVERY_BIT & ~ALL_BITS | IN_PORT.bits | own.bits
    for each in before:
        varying |= each.bits
    known = {constant for each in before for constant in each.constants}
    news = own.constants - known
    set_to = MatchIndex((Match().where(field, value), field) for field, value in known | news)
    # A guard drops only packets that arrive with the tag, which no host's valid packet does.
    met = widest(x.match.without(varying) for x in rules if x.cookie != GUARD_COOKIE)
    matches = widest(x.without(varying) for each in met for x in _widened(each, set_to, news))
    if len(matches) > _MAX_MATCHES or Match() in matches:
        return None
    return Scope(tuple(matches), any(rule.is_own for rule in rules))
