"""What the proxy costs a controller, on Open vSwitch."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.report import against, at_least, table
from tests.support.learning_switch import learning_switch, line, ping
from tests.support.networks import EXAMPLES
from tests.support.plain_controller import PlainController, allow_both_versions, move_flows, proxy
from tests.support.services import free_port
from tests.support.stack import Commands, eventually
from updater.lab.faults import EARLY, REORDERING, Behaviour
from updater.lab.ovs import OvsNetwork, OvsSandbox
from updater.lab.realtime import RealTime
from updater.lab.wire import Address
from updater.lab.workloads import TRIANGLE

_GET_CONFIG = 7
_TEST_CONTROLLER = "ovs-testcontroller"
_FLOWS, _BURST, _RUNS, _STREAM = 300, 30_000, 3, 5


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


def _passing(*options: str) -> tuple[float, float, float]:
    """The milliseconds of a round trip, and flow-mods a second in bursts and without a pause."""
    with _switches(*options) as (_, switch, _):
        trips = []
        for _ in range(2000):
            started = time.perf_counter()
            switch.ask(switch.raw(_GET_CONFIG))
            trips.append(1000 * (time.perf_counter() - started))
        changes = [switch.change(n, 2) for n in range(_BURST)]

        def rate(priorities: range) -> float:
            burst = b"".join(x[:30] + p.to_bytes(2) + x[32:] for p in priorities for x in changes)
            started = time.perf_counter()
            switch.ask(burst, switch.barrier())
            return len(priorities) * _BURST / (time.perf_counter() - started)

        bursts = [rate(range(run, run + 1)) for run in range(1, _RUNS + 1)]
        # The proxy puts off reading only so many, so the second stream has its lasting rate.
        lasting = [rate(range(first, first + _STREAM)) for first in (10, 10 + _STREAM)]
    return median(trips), median(bursts), lasting[-1]


@contextmanager
def _learning_app(version: int) -> Iterator[Address]:
    with closing(PlainController(version, learning_switch)) as controller:
        yield controller.address


@contextmanager
def _test_controller(version: int) -> Iterator[Address]:
    """Open vSwitch's own learning switch, from the package `openvswitch-testcontroller`."""
    address = "127.0.0.1", free_port()
    with tempfile.TemporaryDirectory() as folder:
        options = f"-OOpenFlow1{version - 1}", f"--unixctl={folder}/control", "-vconsole:off"
        command = [_TEST_CONTROLLER, *options, f"ptcp:{address[1]}:{address[0]}"]
        with subprocess.Popen(command) as process:
            try:
                eventually(Path(folder, "control").exists)
                yield address
            finally:
                process.kill()


def _pings(controller: AbstractContextManager[Address], *options: str) -> tuple[float, float]:
    """The milliseconds of the first ping after connecting, and the median of later hosts' first."""
    with ExitStack() as stack:
        lab = stack.enter_context(closing(RealTime()))
        ovs = stack.enter_context(closing(OvsSandbox()))
        address = stack.enter_context(controller)
        if options:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            file = Commands(folder).file(line())
            address = stack.enter_context(proxy(folder, file, address, *options))
        network = OvsNetwork(ovs, lab, line().topology)
        allow_both_versions(ovs, network)
        network.connect(address)
        log = ovs.folder / "ovs-vswitchd.log"
        eventually(lambda: log.read_text().count(f":{address[1]}: connected") == 2)
        time.sleep(0.05)
        first, *later = (1000 * ping(lab, network, number) for number in range(21))
    return first, median(later)


def _reactive() -> None:
    controllers = {"POX's habits, 1.0": (_learning_app, 1), "Ryu's habits, 1.3": (_learning_app, 4)}
    if shutil.which(_TEST_CONTROLLER):
        controllers |= {f"{_TEST_CONTROLLER}, 1.{n - 1}": (_test_controller, n) for n in (1, 4)}
    ways = {"direct": (), "honest": ("--barriers=honest",), "nothing": ("--ack=auto",)}
    rows = []
    for name, (start, version) in controllers.items():
        runs = [{way: _pings(start(version), *ways[way]) for way in ways} for _ in range(_RUNS)]
        times = {way: [median(run[way][n] for run in runs) for n in (0, 1)] for way in ways}
        direct = times.pop("direct")
        for told, ours in times.items():
            ratios = [against(ours[n] / direct[n], 2) for n in (0, 1)]
            rows.append((name, told, ours[0], direct[0], ratios[0], ours[1], direct[1], ratios[1]))
    head = "Controller", "Proxy is told", "First", "Direct", "Ratio", "Later", "Direct", "Ratio"
    table(f"Milliseconds of a ping with its ARP, two switches, median of {_RUNS}", head, rows)


def _by_rule_acks(s1: Any, s2: Any, flows: int) -> None:
    """No barriers: each flow turns on its own rule's ack."""
    changes = [s2.change(number, 2) for number in range(flows)]
    waiting = {int.from_bytes(change[4:8]): number for number, change in enumerate(changes)}
    s2.send(*changes)
    while waiting:
        if (number := waiting.pop(s2.next_reply()[1], None)) is not None:
            s1.send(s1.change(number, 2, command=2))
    s1.ask(s1.barrier())


def _triangle(
    behaviour: Behaviour, technique: str, uses_barriers: bool, wait_for: str = "all"
) -> float:
    options = "--ack", technique, "--barriers=honest", f"--barriers=s2={behaviour.barriers}"
    seconds = []
    for _ in range(_RUNS):
        acks = [f"--wait-for={wait_for}" if uses_barriers else "--rule-acks"]
        with _switches(*options, *acks, behaviour=behaviour) as (s1, s2, _):
            s1.ask(*(s1.change(n, 3) for n in range(_FLOWS)), s1.barrier())
            started = time.perf_counter()
            (move_flows if uses_barriers else _by_rule_acks)(s1, s2, _FLOWS)
            seconds.append(time.perf_counter() - started)
    return median(seconds)


def _throughput() -> None:
    (trip, *direct), (longer, *rates) = _passing(), _passing("--barriers=honest")
    added = (longer - trip) / 2
    rows: list[tuple[object, ...]] = [
        ("Milliseconds one way, median", longer / 2, trip / 2, f"added {against(added, 1)}")
    ]
    for how, ours, theirs in zip(("in bursts", "without a pause"), rates, direct, strict=True):
        rows.append((f"Flow-mods/s, {how}", round(ours), round(theirs), at_least(ours, 30_000)))
    table("To an honest switch", ("Measure", "With the proxy", "Without", "Target"), rows)


def _barriers() -> None:
    rows = []
    for behaviour, technique, limits in (
        (EARLY, "sequential", {"all": 1.1}),
        (REORDERING, "general", {"all": 2, "overlapping": 2}),
    ):
        acks = _triangle(behaviour, technique, False)
        for wait_for, most in limits.items():
            ours = _triangle(behaviour, technique, True, wait_for)
            rows.append(
                (behaviour.barriers, technique, wait_for, ours, acks, against(ours / acks, most))
            )
    head = "Switch", "Probing", "Waits for", "Seconds with barriers", "With rule acks", "Ratio"
    table(f"{_FLOWS} flows, a barrier every 10 changes, median of {_RUNS}", head, rows)


def main() -> None:
    _throughput()
    _reactive()
    _barriers()
