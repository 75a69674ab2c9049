"""100,000 steps on 200 emulated switches, over one controller and over two."""

import re
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

from benchmarks.report import against, table
from tests.support.services import Cluster
from updater.lab.emulator import EmulatedNetwork
from updater.lab.realtime import RealTime
from updater.lab.wire import connect_switches
from updater.lab.workloads import ring


def _peak_gigabytes(pid: int) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 2**20 if found else 0


def _cpu_seconds(processes: list[Any]) -> list[float]:
    return [sum(psutil.Process(process.pid).cpu_times()[:2]) for process in processes]


def _run(controllers: int) -> tuple[object, ...]:
    target = ring(200, 500)
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(Path(folder)) as cluster,
        closing(RealTime()) as lab,
    ):
        processes = cluster.add(*["controller"] * controllers, "worker")
        network = EmulatedNetwork(target.topology, lab.clock, delay_seconds=0)
        for number, process in enumerate(processes[:controllers]):
            names = list(network.switches)[number::controllers]
            connect_switches(lab, network, process.address, names)
        cluster.apply(replace(target, rules={}))
        started, before = time.monotonic(), _cpu_seconds(processes[:controllers])
        result = cluster.apply(target)
        whole, seconds = time.monotonic() - started, result["seconds"]
        spent = [b - a for a, b in zip(before, _cpu_seconds(processes[:controllers]), strict=True)]
        assert sum(len(each.table) for each in network.switches.values()) >= 100_000
        peak = max(_peak_gigabytes(process.pid) for process in processes)
    targets = f"seconds {against(seconds, 60)}; GB {against(peak, 1)}" * (controllers == 2)
    return controllers, result["acks"]["confirmed"], seconds, whole, max(spent), peak, targets


def main() -> None:
    head = "Controllers", "Confirmed", "Seconds, approval to done", "With planning"
    table(
        "200 switches, 100,000 steps",
        (*head, "CPU seconds, busiest controller", "Largest process, GB", "Targets"),
        map(_run, (2, 1)),
    )
