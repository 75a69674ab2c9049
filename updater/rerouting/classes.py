"""The classes of packets that a drain may move."""

from collections.abc import Collection, Iterable

from updater.network.actions import every_action, written_bits
from updater.network.fields import ALL_BITS, IN_PORT
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import Rule

MAX_CLASSES = 1_000_000


class TooManyClassesError(Exception):
    """The rules overlap in more ways than `MAX_CLASSES`."""


def classes_within(
    seeds: Iterable[Match], rules: Collection[Rule], more: Iterable[Match]
) -> list[Match]:
    """The seeds and their intersections with any rules and with `more`, the widest first.

    A packet enters with other values in the fields that rules rewrite, so each match counts both
    with those fields and without.
    """
    rewritten = 0
    for actions in {id(rule.actions): rule.actions for rule in rules}.values():
        for action in every_action(actions):
            rewritten |= written_bits(action)
    local = ~ALL_BITS | IN_PORT.bits

    def forms(matches: Iterable[Match]) -> set[Match]:
        whole = {match.without(local) for match in matches}
        return whole | {match.without(rewritten) for match in whole} if rewritten else whole

    cuts = forms([*(rule.match for rule in rules if rule.is_flow), *more])
    index = MatchIndex((match, match) for match in cuts)
    found = forms(seeds)
    pending = list(found)
    while pending:
        headers = pending.pop()
        narrower = {headers.narrowed(match) for match in index.overlapping(headers)} - found
        found |= narrower
        pending += narrower
        if len(found) > MAX_CLASSES:
            raise TooManyClassesError
    return sorted(found, key=lambda match: (match.mask.bit_count(), match))
