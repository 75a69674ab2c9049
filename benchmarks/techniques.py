"""Every technique on the model of the HP 5406zl, through the real controller over TCP."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import mean, quantiles
from threading import Thread

from matplotlib.figure import Figure
from redis import Redis, RedisError

from benchmarks.harness import query, serve_on_emulator
from benchmarks.report import against, table
from benchmarks.timeline import Timeline
from tests.support.on_ovs import apply_under_traffic
from tests.support.virtual import VirtualUpdate, profiles_of
from updater.acks.states import Technique
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import EARLY
from updater.lab.traffic import Expectation, Verdict, judge
from updater.lab.workloads import triangle

_RUNS, _RUNS_WITH_TARGET = 2, 7
"""The switch syncs every 0.2 s, which moves the time of a single run by up to 13%."""
_PLOT = Path(__file__).parents[1] / "docs" / "benchmarks" / "techniques.png"
_BASELINE = "all at once"
_WAYS = {
    _BASELINE: ("--consistency", "eventual", "--ack", "barrier"),
    **{
        str(technique): ("--ack", str(technique))
        for technique in Technique
        if technique != "counter"
    },
}
_DELAY_TARGETS_MS = {"general": 15, "sequential": 35}
_ACK = re.compile(r'"id":(\d+),"state":"(?:confirmed|assumed)"')
_ON_S2 = "SELECT number, rule FROM updates_step WHERE plan_id = ? AND switch = 's2'"
OLD, NEW, FLOWS = triangle(300)


@dataclass
class Result:
    lost: int = 0
    seconds: list[float] = field(default_factory=list)
    delays_ms: list[float] = field(default_factory=list)
    """From each rule of s2 taking effect to its ack."""


def _follow_acks(socket: Path) -> dict[int, float]:
    """Kept up to date with when the controller reported each step, by Redis's own clock."""
    acked: dict[int, float] = {}

    def listen() -> None:
        client = Redis(unix_socket_path=str(socket), socket_timeout=None)
        with suppress(RedisError), client.monitor() as monitor:
            for seen in monitor.listen():
                for number in _ACK.findall(seen["command"]):
                    acked[int(number)] = seen["time"] - time.time() + time.monotonic()

    Thread(target=listen, daemon=True).start()
    return acked


def _over_tcp() -> dict[str, Result]:
    results = {name: Result() for name in _WAYS}
    with serve_on_emulator(OLD.topology, {"s2": EARLY}) as (stack, lab, network):
        stack.apply(OLD)
        timeline = lab.call(lambda: Timeline(network))
        acked = _follow_acks(stack.data / "run" / "redis.sock")
        more = [_BASELINE, *_DELAY_TARGETS_MS] * (_RUNS_WITH_TARGET - _RUNS)
        for name in [*_WAYS] * _RUNS + more:
            lab.call(partial(timeline.start_from, OLD))
            seen = apply_under_traffic(lab, network, stack, FLOWS, NEW, *_WAYS[name], rate=1000)
            result = results[name]
            result.lost += judge(seen.journeys, map(Expectation, (OLD, NEW)))[Verdict.LOST]
            # A change of technique first changes s2's standing rules, while s1 may be at work.
            result.seconds.append(timeline.seconds_from("s2"))
            for number, text in query(stack, _ON_S2, seen.result["id"]):
                result.delays_ms.append(
                    1000 * (acked[number] - timeline.active["s2", parse_rule(text)])
                )
    return results


def _lost_at_full_rate(technique: Technique) -> int:
    behaviours = {"s2": EARLY}
    update = VirtualUpdate(OLD, NEW, behaviours, technique, profiles_of(OLD.topology, behaviours))
    return int(update.run(FLOWS, rate=75_000).verdicts[Verdict.LOST])


def _plot(results: dict[str, Result]) -> None:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    delays, times = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    for name, result in results.items():
        if name != _BASELINE:
            delays.ecdf(result.delays_ms, label=name)
    delays.axvspan(-400, 0, color="red", alpha=0.08)
    delays.set_xscale("symlog", linthresh=10)
    delays.set(xlabel="Ack after activation (ms); below 0 is too early", ylabel="Share of rules")
    delays.legend(loc="upper left")
    times.barh(list(results), [mean(result.seconds) for result in results.values()])
    times.invert_yaxis()
    times.set_xlabel("Seconds until the last flow has moved")
    figure.savefig(_PLOT, dpi=90)


def main() -> None:
    results = _over_tcp()
    rows = []
    for name, result in results.items():
        delay = quantiles(result.delays_ms, n=10)[-1]
        ratio = mean(result.seconds) / mean(results[_BASELINE].seconds)
        targets = []
        if name in _DELAY_TARGETS_MS:
            targets = [
                f"delay {against(delay, _DELAY_TARGETS_MS[name])}",
                f"time {against(ratio, 1.1)}",
            ]
        full_rate = "" if name == _BASELINE else _lost_at_full_rate(Technique(name))
        rows.append((name, result.lost, full_rate, round(delay), ratio, "; ".join(targets)))
    head = ("Acks", "Lost over TCP", "Lost at 75,000/s", "90% acked within (ms)", "Time", "Targets")
    table("Techniques, 300 flows", head, rows)
    _plot(results)
