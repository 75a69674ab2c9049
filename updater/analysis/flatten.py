"""A switch's whole pipeline as the rules of one table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from updater.network.actions import UNTOUCHED, Action, Buckets, Group, Meter, Rewrite
from updater.network.match import Match
from updater.network.pipeline import START, Cursor, step
from updater.network.rule import GROUP_TABLE, MAX_PRIORITY, Rule, numbered

DEEPEST = 64
_BASE = MAX_PRIORITY + 2

Overlapping = Callable[[Match, int], Sequence[Rule]]
"""The rules of a table that share a header with a match, highest priority first."""


class TooDeepError(Exception):
    """The tables lead to each other in a circle."""


class Way(NamedTuple):
    """The packets of `match` go this way, unless an earlier way has taken them."""

    match: Match
    actions: tuple[Action, ...]
    rules: tuple[Rule | None, ...]
    """One for each look-up. None is a miss."""

    @property
    def rank(self) -> int:
        """Earlier ways rank higher. A miss in table 0 is 0."""
        digits = [rule.priority + 1 if rule else 0 for rule in self.rules]
        return int(sum(digit * _BASE ** (DEEPEST - n) for n, digit in enumerate(digits)))


def ways(overlapping: Overlapping, headers: Match, flooded: Sequence[int] = ()) -> Iterator[Way]:
    """Every way that these headers can take. Groups are named, and not followed."""

    def onward(cursor: Cursor, rewrite: Rewrite, way: Way) -> Iterator[Way]:
        if len(way.rules) == DEEPEST:
            raise TooDeepError
        seen = cursor.seeing(rewrite.of(way.match))
        for rule in (*overlapping(seen, cursor.table), None):
            part = rule.match.without(seen.mask) if rule else Match()
            effect = step(rule.actions if rule else (), cursor, None, rewrite, flooded)
            actions = _one_meter((*way.actions, *effect.done))
            further = Way(way.match.narrowed(part), actions, (*way.rules, rule))
            jump = next((each for each in effect.jumps if each[0].table != GROUP_TABLE), None)
            yield from onward(*jump, further) if jump else (further,)
            if not part.mask:
                return

    return onward(START, UNTOUCHED, Way(headers, (), ()))


def _one_meter(actions: tuple[Action, ...]) -> tuple[Action, ...]:
    meters = [action for action in actions if isinstance(action, Meter)]
    return (*meters[:1], *(action for action in actions if not isinstance(action, Meter)))


def with_groups_inline(actions: Sequence[Action], overlapping: Overlapping) -> tuple[Action, ...]:
    """Each group's buckets in place of its name."""

    def resolved(action: Action) -> Iterator[Action]:
        if not isinstance(action, Group):
            yield action
            return
        for group in overlapping(numbered(GROUP_TABLE, action.id).match, GROUP_TABLE):
            body = group.actions[0]
            assert isinstance(body, Buckets)
            buckets = (
                replace(each, actions=with_groups_inline(each.actions, overlapping))
                for each in body.buckets
            )
            yield replace(body, buckets=tuple(buckets))

    return tuple(each for action in actions for each in resolved(action))
