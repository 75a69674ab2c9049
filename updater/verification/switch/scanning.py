"""Passes over all the rules of a switch that run at the speed of C."""

from collections.abc import Sequence
from operator import attrgetter, itemgetter

from updater.network.rule import Rule

_ACTIONS, _MATCH, _MASK = attrgetter("actions"), attrgetter("match"), itemgetter(1)


def one_of_each(rules: Sequence[Rule]) -> list[Rule]:
    """The first rule with each list of actions.

    Equal lists are mostly one object, and hashing them would take most of the time.
    """
    backwards = rules[::-1]
    return list(dict(zip(map(id, map(_ACTIONS, backwards)), backwards, strict=True)).values())[::-1]


def masks_of(rules: Sequence[Rule]) -> set[int]:
    """The masks of their matches."""
    return set(map(_MASK, map(_MATCH, rules)))
