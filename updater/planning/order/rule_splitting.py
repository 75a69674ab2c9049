"""Helper rules that give a destination its own rule where it shares one with others."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from updater.analysis.slots import Delta
from updater.network.actions import Action
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.rule import HELPER_COOKIE, HIGHEST_HELPER, Rule, Tables
from updater.planning.table_order import cut

_Helpers = dict[tuple[int, Match], tuple[int, tuple[Action, ...]]]


def split_out(delta: Delta, wanted: Mapping[str, Collection[Match]]) -> list[Tables] | None:
    """Old and new tables that behave as before, with rules on top for just these headers.

    None if a switch has too few free priorities.
    """
    results: list[dict[str, list[Rule]]] = [defaultdict(list), defaultdict(list)]
    for switch, destinations in wanted.items():
        index = MatchIndex((slot.match, slot) for slot in delta.slots[switch])
        sides: list[_Helpers] = [{}, {}]
        for helpers, side in zip(sides, ("old", "new"), strict=True):
            for headers in sorted(destinations):
                width = headers.mask.bit_count()
                for rank, match, actions in cut(index, headers, side):
                    if helpers.get((width, match), (-2,))[0] < rank:
                        helpers[width, match] = (rank, actions)
        levels = sorted({(key[0], x[0]) for helpers in sides for key, x in helpers.items()})
        priorities = {level: n for n, level in enumerate(levels, delta.top_priority(switch) + 1)}
        if max(priorities.values()) > HIGHEST_HELPER:
            return None
        for helpers, result in zip(sides, results, strict=True):
            for (width, match), (rank, actions) in helpers.items():
                result[switch].append(Rule(match, actions, priorities[width, rank], HELPER_COOKIE))
    return [
        {**tables, **{name: (*tables.get(name, ()), *rules) for name, rules in added.items()}}
        for tables, added in zip((delta.old, delta.new), results, strict=True)
    ]
