"""Rules, and the tables that hold them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from updater.network.actions import Action, written_bits
from updater.network.fields import ALL_BITS
from updater.network.index import MatchIndex
from updater.network.match import Match

DEFAULT_PRIORITY = 0x8000
MAX_PRIORITY = 0xFFFF
HIGHEST_HELPER = MAX_PRIORITY - 1
"""The very top belongs to the rules that catch probes."""

OWN_COOKIE_PREFIX = 0xC07E
PROBE_COOKIE = OWN_COOKIE_PREFIX << 48 | 1
HELPER_COOKIE = OWN_COOKIE_PREFIX << 48 | 2
PROFILE_COOKIE = OWN_COOKIE_PREFIX << 48 | 3
COPY_COOKIE = OWN_COOKIE_PREFIX << 48 | 4
GUARD_COOKIE = OWN_COOKIE_PREFIX << 48 | 5
MOVED_COOKIE = OWN_COOKIE_PREFIX << 48 | 6
"""An operator's rule, at a lower priority for a while."""
LANE_COOKIE = OWN_COOKIE_PREFIX << 48 | 1 << 32
"""The rules that come and go above a lane have this cookie plus a serial number."""
LANE_COOKIE_MASK = 0xFFFFFFFF << 32
STANDING_RULES_PER_SWITCH = 3


def is_transient(cookie: int) -> bool:
    """Whether it is that of a redirect or a sub-rule, which no plan lists."""
    return cookie & LANE_COOKIE_MASK == LANE_COOKIE != cookie


class RuleKey(NamedTuple):
    """A rule's identity on its switch: adding a rule overwrites the one with the same key."""

    table: int
    priority: int
    match: Match


@dataclass(frozen=True, slots=True)
class Rule:
    """A flow entry. With no actions, it drops."""

    match: Match
    actions: tuple[Action, ...] = ()
    priority: int = DEFAULT_PRIORITY
    cookie: int = 0
    table: int = 0

    @property
    def key(self) -> RuleKey:
        return RuleKey(self.table, self.priority, self.match)

    @property
    def is_own(self) -> bool:
        """Whether Cutover made this rule, as opposed to an operator."""
        return self.cookie >> 48 == OWN_COOKIE_PREFIX

    def uses(self, bits: int) -> bool:
        """Whether the rule matches or rewrites any of these header bits."""
        return bool(self.match.mask & bits) or any(written_bits(a) & bits for a in self.actions)


Tables = Mapping[str, Sequence[Rule]]
"""The rules of each switch, by its name."""


class FlowTable:
    """One table of one switch, as it changes."""

    def __init__(self, rules: Iterable[Rule] = ()) -> None:
        self._rules: dict[RuleKey, Rule] = {}
        self._index: MatchIndex[RuleKey] = MatchIndex()
        for rule in rules:
            self.put(rule)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules.values())

    def __len__(self) -> int:
        return len(self._rules)

    def get(self, key: RuleKey) -> Rule | None:
        return self._rules.get(key)

    def put(self, rule: Rule) -> None:
        if rule.key not in self._rules:
            self._index.add(rule.match, rule.key)
        self._rules[rule.key] = rule

    def discard(self, key: RuleKey) -> None:
        if self._rules.pop(key, None):
            self._index.remove(key.match, key)

    def overlapping(self, match: Match) -> list[Rule]:
        """The rules that share a header with `match`, highest priority first."""
        return [self._rules[key] for key in sorted(self._index.overlapping(match), reverse=True)]

    def lookup(self, header: int) -> Rule | None:
        keys = self._index.covering(Match(header, ALL_BITS))
        return self._rules[max(keys)] if keys else None
