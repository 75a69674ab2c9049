"""The open connections that a change may cut, although both configurations admit such connections.

A tracker, which is one zone of one switch, knows only the connections that it was told of. It takes
a packet of any other for a first packet. So a connection is at risk if it comes to depend on a
tracker that it has not passed, or if another tracker is to translate it.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.fields import CtState
from updater.network.match import ANY, Match
from updater.network.topology import Port
from updater.verification import causes
from updater.verification.causes import Cause
from updater.verification.change.divergence import entering
from updater.verification.ctl.failures import Failures
from updater.verification.ctl.states import State
from updater.verification.headers.sets import Headers
from updater.verification.switch.batches import Site
from updater.verification.switch.outputs import Lookup
from updater.verification.verifier import Verifier

_FIRST = CtState.TRK | CtState.NEW
_LATER = CtState.TRK | CtState.EST, CtState.TRK | CtState.EST | CtState.RPL
_TO_ONE_HOST = ANY.where(f.DL_DST, 0, 1 << 40)
"""A frame for a group address belongs to no connection."""
_CAUSES_SHOWN = 2


class _Use(NamedTuple):
    """One way in which a configuration uses a tracker."""

    tracker: tuple[str, Hashable]
    """A switch and a zone."""
    lookup: Lookup
    site: Site
    at: Callable[[Port], Headers]
    """The headers that get to it from an edge port."""


def _uses(verifier: Verifier) -> list[_Use]:
    sets, checker = verifier.sets, verifier.checker
    met: dict[tuple[str, Lookup], dict[State, Headers]] = defaultdict(dict)
    sites: dict[tuple[str, Lookup], Site] = {}
    for state in checker.values(ctl.TRUE):
        for own, passage in ((x, fan.passage) for x, fan in state.fans if fan.passage):
            for effect, headers in passage.effects.items():
                if isinstance(effect.what, Lookup) and headers.satisfiable():
                    key = state.place.port.switch, effect.what
                    headers = own & headers.exists(sets.unknowns.choices)
                    met[key][state] = met[key].get(state, sets.none) | headers
                    sites.setdefault(key, passage.sites[effect])
    return [
        _Use((switch, lookup.zone), lookup, sites[switch, lookup], cache(entering(checker, here)))
        for (switch, lookup), here in met.items()
    ]


class OpenConnections:
    """`lost` has the packets that each of the two configurations does not deliver."""

    def __init__(self, old: Verifier, new: Verifier, lost: tuple[Failures, Failures]) -> None:
        self._sets, self._compared, self._lost = old.sets, old.headers, lost
        self._old, self._new = _uses(old), _uses(new)
        self._causes: dict[tuple[Hashable, str], Cause] = {}
        self._answered = cache(self._sets.unknowns.answered)

    def at(self, port: Port) -> Headers:
        """The packets of those connections that enter here, whatever their `ct_state`."""
        sets, found = self._sets, []
        for use, why, headers in self._risks(port) if self._old or self._new else ():
            sets.spending.check("following connections to their trackers")
            headers = sets.unknowns.possibly(headers)
            if (headers & sets.of(_TO_ONE_HOST)).satisfiable():
                found.append(headers)
                if (use.tracker, why) not in self._causes and len(self._causes) < _CAUSES_SHOWN:
                    self._causes[use.tracker, why] = use.site.blame(why)(headers & use.at(port))
        return sets.any_of(found)

    def _risks(self, port: Port) -> Iterator[tuple[_Use, str, Headers]]:
        answered = self._answered
        was, will = (self._compared & ~each.at(port) for each in self._lost)
        was_first, will_first = answered(was, _FIRST), answered(will, _FIRST)
        kept = self._sets.any_of(answered(was, x) & answered(will, x) for x in _LATER)
        if (needing := kept & ~will_first).satisfiable():
            committed = self._meeting((x for x in self._old if x.lookup.commits), port)
            untold = needing & was_first & ~answered(committed, _FIRST)
            for use in self._new:
                unknown = untold | needing & self._only(use, self._old, port)
                if unknown.satisfiable():
                    yield use, causes.UNSEEN, unknown & self._ever(use.at(port))
        for own, other, why in (
            (self._new, self._old, causes.TRANSLATED_ANEW),
            (self._old, self._new, causes.NO_LONGER_TRANSLATED),
        ):
            for use in (each for each in own if each.lookup.translates):
                if (alone := self._only(use, other, port)).satisfiable():
                    yield use, why, alone & answered(use.at(port), _FIRST) & was_first & will_first

    def _meeting(self, uses: Iterable[_Use], port: Port) -> Headers:
        return self._sets.any_of(use.at(port) for use in uses)

    def _only(self, use: _Use, others: Iterable[_Use], port: Port) -> Headers:
        """The headers that get to its tracker by this use, and by none of the others."""
        if (headers := use.at(port) & self._compared).satisfiable():
            same = self._meeting((x for x in others if x.tracker == use.tracker), port)
            if (headers & ~same).satisfiable():
                return self._ever(headers) & ~self._ever(same)
        return self._sets.none

    def _ever(self, headers: Headers) -> Headers:
        states = (self._answered(headers, state) for state in (_FIRST, *_LATER))
        return self._sets.unknowns.possibly(self._sets.any_of(states))

    def causes(self) -> list[Cause]:
        """The first of the rules that send them to those trackers."""
        return list(dict.fromkeys(self._causes.values()))

    def examples(self, port: Port, header: int) -> tuple[int, int]:
        """The packet with an answer by which it is delivered now, and with the one it will get."""
        packet = self._sets.of(Match(header, f.EVERY_BIT & ~f.CT_STATE.bits))
        delivered = packet & ~self._lost[0].at(port)
        states = (x for x in (_FIRST, *_LATER) if self._answered(delivered, x).satisfiable())
        return f.CT_STATE.put(header, next(states, _FIRST)), f.CT_STATE.put(header, _FIRST)
