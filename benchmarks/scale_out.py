"""50,000 steps on 200 emulated switches, over one controller and over two.

Switches are dealt out in turn, so every link joins two controllers' switches: the worst case.
"""

import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.harness import peak_gigabytes, profile_one_for_all
from benchmarks.report import against, table
from tests.support.services import Cluster
from updater.lab.emulator import EmulatedNetwork
from updater.lab.realtime import RealTime
from updater.lab.wire import connect_switches
from updater.lab.workloads import ring


class _Run(NamedTuple):
    confirmed: int
    seconds: float
    cpu_seconds: list[float]
    gigabytes: float


def _cpu_seconds(processes: list[Any]) -> list[float]:
    return [sum(psutil.Process(process.pid).cpu_times()[:2]) for process in processes]


def _run(controllers: int, rules_each: int = 250) -> _Run:
    target = ring(200, rules_each)
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(Path(folder)) as cluster,
        closing(RealTime()) as lab,
    ):
        cluster.env["CUTOVER_AUTO_PROFILE"] = "0"
        processes = cluster.add(*["controller"] * controllers, "worker")
        network = EmulatedNetwork(target.topology, lab.clock, delay_seconds=0)
        for number, process in enumerate(processes[:controllers]):
            names = list(network.switches)[number::controllers]
            connect_switches(lab, network, process.address, names)
        cluster.apply(replace(target, rules={}))
        profile_one_for_all(cluster, 200)
        before = _cpu_seconds(processes[:controllers])
        result = cluster.apply(target)
        spent = [b - a for a, b in zip(before, _cpu_seconds(processes[:controllers]), strict=True)]
        assert sum(len(each.table) for each in network.switches.values()) >= 200 * rules_each
        peak = max(peak_gigabytes(process.pid) for process in processes)
    return _Run(result["acks"]["confirmed"], result["seconds"], spent, peak)


def main() -> None:
    rounds = [{controllers: _run(controllers) for controllers in (1, 2)} for _ in range(3)]
    runs = {n: sorted((x[n] for x in rounds), key=lambda x: max(x.cpu_seconds))[1] for n in (1, 2)}
    rows = []
    for controllers, run in runs.items():
        share = max(run.cpu_seconds) / runs[1].cpu_seconds[0]
        each = ", ".join(f"{seconds:.1f}" for seconds in run.cpu_seconds)
        target = against(share, round(1.2 / controllers, 2)) * (controllers > 1)
        rows.append((controllers, run.confirmed, run.seconds, each, share, run.gigabytes, target))
    head = "Controllers", "Confirmed", "Seconds, approval to done", "CPU seconds of each"
    table(
        "200 switches, 50,000 rules, median of 3",
        (*head, "Share", "Largest process, GB", "Target"),
        rows,
    )
