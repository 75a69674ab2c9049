"""What the proxy costs a controller, on Open vSwitch."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.report import against, at_least, table
from tests.support.networks import EXAMPLES
from tests.support.plain_controller import PlainController, move_flows, proxy
from updater.lab.faults import EARLY, REORDERING, Behaviour
from updater.lab.ovs import OvsNetwork, OvsSandbox
from updater.lab.realtime import RealTime
from updater.lab.workloads import TRIANGLE

_GET_CONFIG = 7
_FLOWS, _BURST, _RUNS = 300, 30_000, 3


@contextmanager
def _switches(*options: str, behaviour: Behaviour | None = None) -> Iterator[list[Any]]:
    """Without options there is no proxy."""
    with ExitStack() as stack:
        lab = stack.enter_context(closing(RealTime()))
        ovs = stack.enter_context(closing(OvsSandbox()))
        controller = stack.enter_context(closing(PlainController()))
        address = controller.address
        if options:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            file = EXAMPLES / "triangle/direct.yaml"
            address = stack.enter_context(proxy(folder, file, address, *options))
        OvsNetwork(ovs, lab, TRIANGLE).connect(address, {"s2": behaviour} if behaviour else {})
        switches = controller.wait_for(3)
        for switch in switches:
            switch.ask(switch.change(2**16 - 1, 2), switch.barrier())
        yield switches


def _passing(*options: str) -> tuple[float, float]:
    """The milliseconds of a round trip, and flow-mods a second."""
    with _switches(*options) as (_, switch, _):
        trips, rates = [], []
        for _ in range(2000):
            started = time.perf_counter()
            switch.ask(switch.raw(_GET_CONFIG))
            trips.append(1000 * (time.perf_counter() - started))
        for run in range(_RUNS):
            changes = [switch.change(n, 2, priority=run + 1) for n in range(_BURST)]
            started = time.perf_counter()
            switch.ask(*changes, switch.barrier())
            rates.append(_BURST / (time.perf_counter() - started))
    return median(trips), median(rates)


def _by_rule_acks(s1: Any, s2: Any, flows: int) -> None:
    """No barriers: each flow turns on its own rule's ack."""
    changes = [s2.change(number, 2) for number in range(flows)]
    waiting = {int.from_bytes(change[4:8]): number for number, change in enumerate(changes)}
    s2.send(*changes)
    while waiting:
        if (number := waiting.pop(s2.next_reply()[1], None)) is not None:
            s1.send(s1.change(number, 2, command=2))
    s1.ask(s1.barrier())


def _triangle(behaviour: Behaviour, technique: str, uses_barriers: bool) -> float:
    options = "--ack", technique, "--barriers=honest", f"--barriers=s2={behaviour.barriers}"
    seconds = []
    for _ in range(_RUNS):
        acks = ["--rule-acks"] * (not uses_barriers)
        with _switches(*options, *acks, behaviour=behaviour) as (s1, s2, _):
            s1.ask(*(s1.change(n, 3) for n in range(_FLOWS)), s1.barrier())
            started = time.perf_counter()
            (move_flows if uses_barriers else _by_rule_acks)(s1, s2, _FLOWS)
            seconds.append(time.perf_counter() - started)
    return median(seconds)


def main() -> None:
    (trip, direct), (longer, rate) = _passing(), _passing("--barriers=honest")
    added = (longer - trip) / 2
    rows: list[tuple[object, ...]] = [
        ("Milliseconds one way, median", longer / 2, trip / 2, f"added {against(added, 1)}"),
        ("Flow-mods/s to an honest switch", round(rate), round(direct), at_least(rate, 10_000)),
    ]
    table("Passing through", ("Measure", "With the proxy", "Without", "Target"), rows)
    rows = []
    for behaviour, technique, most in ((EARLY, "sequential", 1.1), (REORDERING, "general", 1.5)):
        ours, acks = (_triangle(behaviour, technique, each) for each in (True, False))
        rows.append(
            (behaviour.barriers, technique, ours, acks, ours / acks, against(ours / acks, most))
        )
    head = "Switch", "Probing", "Seconds with barriers", "With rule acks", "Ratio", "Target"
    table(f"{_FLOWS} flows, a barrier every 10 changes, median of {_RUNS}", head, rows)
