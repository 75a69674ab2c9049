"""1,000 emulated switches and a million rules on PostgreSQL and Redis, beside a tenth of that."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from benchmarks.harness import Cost, cost_of, peak_gigabytes, profile_one_for_all
from benchmarks.report import table
from tests.support.networks import configuration
from tests.support.services import Cluster
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import Behaviour
from updater.lab.realtime import RealTime
from updater.lab.wire import connect_switches

_RULES_EACH = 1000
_DROP = "priority=200,ip,nw_dst=10.0.2.{},actions=drop"


def _ring(size: int) -> dict[str, Any]:
    """Each switch delivers 500 addresses of its own, and sends on 500 of the next one's."""

    def routes(home: int, port: int) -> Iterator[str]:
        for address in range(home << 9, (home << 9) + _RULES_EACH // 2):
            host = ".".join(map(str, address.to_bytes(3)))
            yield f"priority=100,ip,nw_dst=10.{host},actions=output:{port}"

    numbers = range(1, size + 1)
    return {
        "switches": {f"s{n}": {"dpid": n} for n in numbers},
        "links": [[f"s{n}:2", f"s{n % size + 1}:3"] for n in numbers],
        "hosts": {f"h{n}": {"at": f"s{n}:1"} for n in numbers},
        "rules": {f"s{n}": [*routes(n, 1), *routes(n % size + 1, 2)] for n in numbers},
    }


def measure(size: int, has_monitor: bool = True) -> Iterator[tuple[object, ...]]:
    document = _ring(size)
    empty = configuration({**document, "rules": {}})
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(Path(folder)) as cluster,
        closing(RealTime()) as lab,
    ):
        cluster.env["CUTOVER_AUTO_PROFILE"] = "0"
        started = cluster.add("controller", "worker")
        controller, worker = processes = [psutil.Process(each.pid) for each in started]
        behaviours = dict.fromkeys(empty.topology.switches, Behaviour(has_monitor=has_monitor))
        network = EmulatedNetwork(empty.topology, lab.clock, behaviours, delay_seconds=0)
        connect_switches(lab, network, started[0].address)
        path = Path(folder, "upload")

        def upload(text: str, *options: str) -> Cost:
            path.write_text(text)
            return cost_of(processes, lambda: cluster.apply(path, *options))

        def row(work: str, *costs: Cost) -> tuple[object, ...]:
            cpu = (median(x.cpu[role] for x in costs) for role in ("worker", "controller"))
            peaks = (peak_gigabytes(each.pid) for each in (worker, controller))
            return size, has_monitor, work, median(x.seconds for x in costs), *cpu, *peaks

        upload(json.dumps({**document, "rules": {}}))
        profile_one_for_all(cluster, size)
        yield row("Installing all", upload(json.dumps(document)))
        assert sum(len(each.table) for each in network.switches.values()) >= size * _RULES_EACH
        lines = (f"ovs-ofctl add-flow s1 {_DROP.format(number)}" for number in range(5))
        yield row("A patch of one rule", *(upload(line, "--patch") for line in lines))
        finding = "find", "ip,nw_dst=10.0.2.9"
        yield row("`find`", *(cost_of(processes, lambda: cluster.json(*finding)) for _ in range(3)))


def main() -> None:
    cpu, memory = (
        [f"{unit}, {role}" for role in ("worker", "controller")] for unit in ("CPU seconds", "GB")
    )
    table(
        f"{_RULES_EACH:,} rules on each switch",
        ("Switches", "Flow monitor", "Work", "Seconds", *cpu, *memory),
        (row for case in ((100, False), (100, True), (1000, True)) for row in measure(*case)),
    )
