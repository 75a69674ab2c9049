"""Rules, and the tables that they are in."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from updater.network.actions import (
    TO_TABLE,
    Action,
    Bands,
    Buckets,
    Group,
    Meter,
    Output,
    PopVlan,
    PushVlan,
    ReservedPort,
    SetField,
    beyond_plain,
    every_action,
    unknown_action,
    written_bits,
)
from updater.network.extensions import Load
from updater.network.fields import ALL_BITS, EVERY_BIT, FIELDS, METADATA, UNMODELLED_BITS
from updater.network.index import MatchIndex
from updater.network.match import ANY, Match, masked_fields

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
INGRESS_COOKIE = OWN_COOKIE_PREFIX << 48 | 1 << 32
"""The rules that come and go above an ingress rule have this cookie plus a serial number."""
INGRESS_COOKIE_MASK = 0xFFFFFFFF << 32
STANDING_RULES_PER_SWITCH = 3

LAST_TABLE = 254
GROUP_TABLE, METER_TABLE = 256, 257
"""Groups and meters are rules of these two tables, so that plans and acks treat all alike."""
FIRST_OWN_GROUP = OWN_COOKIE_PREFIX << 16
_SPREADING = (ReservedPort.NORMAL, ReservedPort.FLOOD, ReservedPort.ALL, TO_TABLE)


_new_tuple = tuple.__new__


def is_transient(cookie: int) -> bool:
    """Whether it is that of a redirect or a sub-rule, which no plan lists."""
    return cookie & INGRESS_COOKIE_MASK == INGRESS_COOKIE != cookie


class RuleKey(NamedTuple):
    """A rule's identity on its switch: adding a rule overwrites the one with the same key."""

    table: int
    priority: int
    match: Match


@dataclass(frozen=True, slots=True)
class Rule:
    """A flow entry, a group or a meter. With no actions, it drops."""

    match: Match
    actions: tuple[Action, ...] = ()
    priority: int = DEFAULT_PRIORITY
    cookie: int = 0
    table: int = 0
    idle_seconds: int = 0
    hard_seconds: int = 0
    flags: int = field(default=0, compare=False)
    """Those of a flow-mod. Not every switch lists them."""
    file: str = field(default="", compare=False, repr=False)
    line: int = field(default=0, compare=False, repr=False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rule):
            return NotImplemented
        return (
            self.match == other.match
            and self.priority == other.priority
            and (self.actions is other.actions or self.actions == other.actions)
            and self.cookie == other.cookie
            and self.table == other.table
            and self.idle_seconds == other.idle_seconds
            and self.hard_seconds == other.hard_seconds
        )

    def __hash__(self) -> int:
        # Rules of one match mostly differ in their last action, and each action costs a call.
        return hash((self.match, self.priority, self.table, self.actions[-1:]))

    @property
    def key(self) -> RuleKey:
        """Its identity on its switch."""
        return _new_tuple(RuleKey, (self.table, self.priority, self.match))

    @property
    def is_own(self) -> bool:
        """Whether Cutover made this rule, as opposed to an operator."""
        if self.table == GROUP_TABLE:
            return self.number >> 16 == OWN_COOKIE_PREFIX
        return self.cookie >> 48 == OWN_COOKIE_PREFIX

    @property
    def is_flow(self) -> bool:
        """Whether it is a flow entry, and no group or meter."""
        return self.table <= LAST_TABLE

    @property
    def number(self) -> int:
        """The id of a group or a meter."""
        return METADATA.get(self.match.value)

    @property
    def expires(self) -> bool:
        """Whether it has a timeout."""
        return bool(self.idle_seconds or self.hard_seconds)

    @property
    def is_plain(self) -> bool:
        """Whether it is in table 0, and alone decides which ports a packet leaves by."""
        if self.table or self.match.mask > ALL_BITS:
            return False
        for action in self.actions:
            if type(action) is Output:
                if action.port in _SPREADING:
                    return False
            elif type(action) is SetField:
                if action.field.name not in FIELDS:
                    return False
            elif type(action) not in (PushVlan, PopVlan, Load) or beyond_plain(action):
                return False
        return True

    @property
    def unmodelled(self) -> list[str]:
        """The names of what it uses that `Rewrite` and `pipeline.step` cannot follow."""
        mask = self.match.mask
        names = [each.name for each, _ in masked_fields(mask & UNMODELLED_BITS)]
        return [*names, *_outer_fields(self.match), *_unmodelled(self.actions)]

    @property
    def unknowns(self) -> list[str]:
        """The names of what it uses that no model here follows, `run_pipeline` included."""
        actions = filter(None, map(unknown_action, every_action(self.actions)))
        return list(dict.fromkeys((*_outer_fields(self.match), *actions)))

    def needs(self) -> list[RuleKey]:
        """The groups and meters that must be there before it."""
        keys = []
        for action in every_action(self.actions):
            if isinstance(action, Group | Meter):
                table = GROUP_TABLE if isinstance(action, Group) else METER_TABLE
                keys.append(numbered(table, action.id))
            elif isinstance(action, Buckets):
                watched = (each.watch_group for each in action.buckets)
                keys += (numbered(GROUP_TABLE, each) for each in watched if each is not None)
        return keys

    def uses(self, bits: int) -> bool:
        """Whether the rule matches or rewrites any of these header bits."""
        return bool(self.match.mask & bits) or any(written_bits(a) & bits for a in self.actions)


class _Unfrozen:
    """The same slots as `Rule`, but open to assignment."""

    __slots__ = Rule.__slots__


def new_rule(
    match: Match,
    actions: tuple[Action, ...],
    place: tuple[int, int, int, int, int, int],
    file: str = "",
    line: int = 0,
) -> Rule:
    """`Rule(match, actions, *place, file, line)`, without the cost of being frozen."""
    rule: Any = _Unfrozen()
    rule.match = match
    rule.actions = actions
    rule.priority, rule.cookie, rule.table, rule.idle_seconds, rule.hard_seconds, rule.flags = place
    rule.file = file
    rule.line = line
    rule.__class__ = Rule
    return rule  # type: ignore[no-any-return]


def _outer_fields(match: Match) -> list[str]:
    if match.mask <= EVERY_BIT:
        return []
    names = [each.name for each, _ in masked_fields(match.mask) if each.bits > EVERY_BIT]
    return names + ["an unknown match field"] * bool(match.unread)


@lru_cache(maxsize=4096)
def _unmodelled(actions: tuple[Action, ...]) -> tuple[str, ...]:
    names = []
    for action in every_action(actions):
        if name := beyond_plain(action):
            names.append(name)
        elif isinstance(action, Output) and action.port == ReservedPort.NORMAL:
            names.append("NORMAL")
        elif isinstance(action, SetField) and action.field.bits & UNMODELLED_BITS:
            names.append(action.field.name)
    return tuple(dict.fromkeys(names))


def numbered(table: int, number: int) -> RuleKey:
    """The key of a group or a meter."""
    return RuleKey(table, 0, ANY.where(METADATA, number))


def numbered_rule(number: int, body: Buckets | Bands) -> Rule:
    """A group or a meter, as a rule."""
    table = GROUP_TABLE if isinstance(body, Buckets) else METER_TABLE
    return Rule(numbered(table, number).match, (body,), 0, table=table)


Tables = Mapping[str, Sequence[Rule]]
"""The rules of each switch, by its name."""


class FlowTable:
    """All the rules of one switch, as they change. Look-ups are in table 0 unless told."""

    def __init__(self, rules: Iterable[Rule] = ()) -> None:
        self._rules: dict[RuleKey, Rule] = {}
        self._indexes: dict[int, MatchIndex[RuleKey]] = defaultdict(MatchIndex)
        self._intricate: set[RuleKey] = set()
        for rule in rules:
            self.put(rule)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules.values())

    def __len__(self) -> int:
        return len(self._rules)

    @property
    def is_plain(self) -> bool:
        """Whether every rule is plain."""
        return not self._intricate

    def get(self, key: RuleKey) -> Rule | None:
        """The rule with this key."""
        return self._rules.get(key)

    def put(self, rule: Rule) -> None:
        """Add a rule, or overwrite the one with its key."""
        key = rule.key
        if key not in self._rules:
            self._indexes[rule.table].add(rule.match, key)
        self._rules[key] = rule
        if not rule.is_plain:
            self._intricate.add(key)
        elif self._intricate:
            self._intricate.discard(key)

    def discard(self, key: RuleKey) -> None:
        """Delete the rule with this key, if there is one."""
        if self._rules.pop(key, None):
            self._indexes[key.table].remove(key.match, key)
            self._intricate.discard(key)

    def overlapping(self, match: Match, table: int = 0) -> list[Rule]:
        """The rules that share a header with `match`, highest priority first."""
        keys = self._indexes[table].overlapping(match)
        return [self._rules[key] for key in sorted(keys, reverse=True)]

    def lookup(self, header: int, table: int = 0) -> Rule | None:
        """The rule of the highest priority that accepts the header."""
        keys = self._indexes[table].covering(Match(header, EVERY_BIT))
        return self._rules[max(keys)] if keys else None
