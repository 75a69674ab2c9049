"""The packets that two configurations treat differently, from each port where they enter."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cache

from updater.network import formula as ctl
from updater.network.formula import End
from updater.network.topology import Port
from updater.verification.causes import Cause
from updater.verification.ctl.checking import Checker
from updater.verification.ctl.states import UNNAMED, Fan, Place, State
from updater.verification.headers.sets import Headers, HeaderSets
from updater.verification.switch.outputs import ROUGH, Lookup

View = Callable[[Fan, HeaderSets], Mapping[Hashable, Headers]]
"""One side of what a switch does: the headers for which each thing happens."""


def _merged(pairs: list[tuple[Hashable, Headers]], sets: HeaderSets) -> dict[Hashable, Headers]:
    found = defaultdict(list)
    for key, headers in pairs:
        found[key].append(headers)
    return {key: sets.any_of(each) for key, each in found.items()}


def _is_dropped(state: State) -> bool:
    return state.place.end in (End.DROP, End.MISS)


def next_ports(fan: Fan, sets: HeaderSets) -> Mapping[Hashable, Headers]:
    """Where packets go."""
    return _merged(
        [(None if _is_dropped(to) else to.place.port, x) for to, x in fan.edges.items()], sets
    )


def _effects(fan: Fan, sets: HeaderSets, is_lasting: bool) -> dict[Hashable, Headers]:
    effects = fan.passage.effects.items() if fan.passage else ()
    choices = sets.unknowns.choices
    return {
        key: headers.exists(choices)
        for key, headers in effects
        if bool(key.why) == is_lasting and not isinstance(key.what, Lookup)
    }


def next_headers(fan: Fan, sets: HeaderSets) -> Mapping[Hashable, Headers]:
    """Where packets go, and as what."""
    sent: dict[Hashable, Headers] = {
        to.place: x for to, x in fan.edges.items() if not _is_dropped(to)
    }
    anywhere = sets.any_of(sent.values()) if fan.passage and fan.passage.effects else sets.none
    return sent | {key: x & anywhere for key, x in _effects(fan, sets, False).items()}


def lasting_effects(fan: Fan, sets: HeaderSets) -> Mapping[Hashable, Headers]:
    """What packets leave behind for later ones."""
    return _effects(fan, sets, True)


def entering(checker: Checker, met: Mapping[State, Headers]) -> Callable[[Port], Headers]:
    """For an edge port, the headers that enter there and get to one of the states among its own."""
    everywhere, states, none = (
        checker.values(ctl.TRUE),
        checker.graph.states,
        checker.graph.sets.none,
    )
    found = {state: met.get(state, none) for state in everywhere}
    if any(headers.satisfiable() for headers in met.values()):
        found = checker.until(everywhere, found)

    def at(port: Port) -> Headers:
        state = states.get(Place(port)) or states.get(Place(Port(port.switch, UNNAMED)))
        return found[state] & state.reach if state and state in found else none

    return at


class Divergence:
    """The graphs must be for the same headers, or `new` for more."""

    def __init__(self, old: Checker, new: Checker) -> None:
        self._old, self._sets = old, old.graph.sets
        self._pairs = [
            (state, was & will & state.reach & twin.reach, before, after)
            for state in old.values(ctl.TRUE)
            if (twin := new.graph.states.get(state.place))
            for was, before in state.fans
            for will, after in twin.fans
            if before.passage is not after.passage
            or (before.passage and ROUGH in before.passage.effects)
        ]

    def by(self, view: View) -> Callable[[Port], Headers]:
        """For an edge port, those that enter there and differ in this way at some switch."""
        sets, old = self._sets, self._old
        seen = cache(lambda fan: view(fan, sets))

        @cache
        def differing(before: Fan, after: Fan) -> Headers:
            sets.spending.check("comparing the old and the new paths")
            was, will, none = seen(before), seen(after), sets.none
            differences = (was.get(key, none) ^ will.get(key, none) for key in {**was, **will})
            return sets.any_of([*differences, was.get(ROUGH, none)])

        here = dict.fromkeys(old.values(ctl.TRUE), sets.none)
        for state, headers, before, after in self._pairs:
            if headers.satisfiable():
                here[state] |= headers & differing(before, after)
        return entering(old, here)

    def causes(self, among: Headers, most: int) -> list[Cause]:
        """The rules by which some of these headers leave other things behind than before."""
        sets = self._sets
        found: dict[Cause, None] = {}
        for _, headers, before, after in self._pairs:
            was, will = lasting_effects(before, sets), lasting_effects(after, sets)
            for fan, own, other in ((after, will, was), (before, was, will)):
                for effect, site in fan.passage.sites.items() if fan.passage else ():
                    only = own.get(effect, sets.none)
                    only &= sets.all if effect == ROUGH else ~other.get(effect, sets.none)
                    if (only := only & headers & among).satisfiable():
                        found[site.blame(effect.why)(only)] = None
                    if len(found) == most:
                        return list(found)
        return list(found)
