"""Which updates may run at the same time.

A plan's scope is a few matches that cover every packet that could meet a rule which it writes or
deletes. They fix only header bits that no rule rewrites, so a packet is inside or outside for its
whole path. If two scopes share no packet, each packet sees the steps of at most one update, and so
keeps that update's guarantee; the two also share no rule. Two plans with temporary rules never run
together, because they would share a tag and its guards.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from updater.formats.ofctl.matches import format_match
from updater.network.actions import every_action, written_bits
from updater.network.configuration import Configuration
from updater.network.differences import PerTable
from updater.network.fields import ALL_BITS, ALL_FIELDS, EVERY_BIT, IN_PORT
from updater.network.index import MatchIndex, widest
from updater.network.match import Match
from updater.network.rule import GUARD_COOKIE, Rule, Tables
from updater.planning.plan import Step

_MAX_STEPS = 20_000
_MAX_MATCHES = 500


def _rewritten(rules: Iterable[Rule]) -> int:
    """What is not modelled may rewrite anything."""
    bits = 0
    for rule in {id(rule.actions): rule for rule in rules}.values():
        if Rule(Match(), rule.actions).unmodelled:
            return EVERY_BIT
        for action in every_action(rule.actions):
            bits |= written_bits(action)
    return bits


_rewritten_by = PerTable(_rewritten)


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
    varying = EVERY_BIT & ~ALL_BITS | IN_PORT.bits | _rewritten(rules)
    for bits in _rewritten_by(start, target.rules):
        varying |= bits
    # A guard drops only packets that arrive with the tag, which no host's valid packet does.
    matches = widest(x.match.without(varying) for x in rules if x.cookie != GUARD_COOKIE)
    if len(matches) > _MAX_MATCHES or Match() in matches:
        return None
    return Scope(tuple(matches), any(rule.is_own for rule in rules))
