"""How many packet-outs and packet-ins a switch takes in a second.

A burst is timed from its first packet out to its last packet back, so links, the controller and
whatever else keeps the machine busy all count against the switch. The spacing tells them apart: a
switch that is at its limit drops packets or passes them at an even pace, whereas a pause elsewhere
leaves one long gap among many short ones.
"""

from itertools import pairwise
from statistics import median
from typing import NamedTuple

from updater.profiling.testbed import Role, Task, Testbed

_PACKET_OUTS, _PACKET_INS = 100, 80
_GAPS = 10
_BURSTS = 3
_AMPLE_RATE = 2000
_PATIENCE_SECONDS, _LOST_SECONDS = 5.0, 1.0


class PacketRates(NamedTuple):
    """Both rates are lower bounds."""

    outs: float
    ins: float
    is_limit: bool
    """Whether the switch set the pace."""


class _Burst(NamedTuple):
    rate: float
    is_limit: bool


def _timed(started: float, arrivals: list[float], expected: int, packets: int) -> _Burst:
    if len(arrivals) < 2:
        return _Burst(1.0, True)
    seconds = max(arrivals[-1] - started, 1e-4)
    gaps = [later - earlier for earlier, later in pairwise(arrivals[:: expected // _GAPS])]
    is_limit = len(arrivals) < expected or median(gaps) > seconds / _GAPS / 2
    return _Burst(max(1.0, packets * len(arrivals) / expected / seconds), is_limit)


def _packet_outs(bed: Testbed) -> Task[_Burst]:
    """Most are dropped next door, so that the packet-ins there are not what is measured."""
    started, arrivals = bed.clock.now, list[float]()
    for _ in range(_GAPS):
        bed.flood(bed.far, Role.DROPPED, _PACKET_OUTS // _GAPS - 1, [])
        bed.flood(bed.far, Role.TEST, 1, arrivals)
    yield (lambda: len(arrivals) >= _GAPS), _PATIENCE_SECONDS
    return _timed(started, arrivals, _GAPS, _PACKET_OUTS)


def _packet_ins(bed: Testbed) -> Task[_Burst]:
    started, arrivals = bed.clock.now, list[float]()
    bed.flood(bed.entry, Role.CAUGHT, _PACKET_INS, arrivals)
    give_up_at, counted = started + _PATIENCE_SECONDS, -1
    while counted < len(arrivals) < _PACKET_INS and bed.clock.now < give_up_at:
        counted = len(arrivals)
        yield (lambda: len(arrivals) >= _PACKET_INS), _LOST_SECONDS
    return _timed(started, arrivals, _PACKET_INS, _PACKET_INS)


def measure_packet_rates(bed: Testbed) -> Task[PacketRates]:
    """Take the best of a few bursts. A low rate is the switch's only if each burst says so."""
    best = []
    for measure in (_packet_outs, _packet_ins):
        bursts = [(yield from measure(bed))]
        while len(bursts) < _BURSTS and bursts[-1].is_limit and max(bursts).rate < _AMPLE_RATE:
            bursts.append((yield from measure(bed)))
        best.append(_Burst(max(bursts).rate, all(burst.is_limit for burst in bursts)))
    is_limit = min(best).is_limit or any(x.is_limit and x.rate < _AMPLE_RATE for x in best)
    return PacketRates(best[0].rate, best[1].rate, is_limit)
