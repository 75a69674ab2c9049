"""The planner's time and memory: on Kinetic's routing workloads, and at ten times the rules."""

import gc
import tempfile
import time
import tracemalloc
from random import Random
from statistics import median

from benchmarks.generator import Fabric, fat_tree
from benchmarks.plan_command import plan_cost, unpacked
from benchmarks.report import against, table
from updater.network.configuration import Configuration
from updater.planning.planner import plan_update

_KINETIC_CHANGES = {
    "fattree-hosts": 34_458,
    "fattree-routes": 35_184,
    "waxman-routes": 15_520,
    "smallworld-routes": 30_696,
}


def _seconds(old: Configuration, new: Configuration) -> float:
    times = []
    for _ in range(3):
        gc.collect()
        started = time.perf_counter()
        plan_update(old, new)
        times.append(time.perf_counter() - started)
    return median(times)


def workloads() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, kinetic in _KINETIC_CHANGES.items():
            files = (unpacked(f"routing/{name}-{side}.yaml", folder) for side in ("old", "new"))
            cost = plan_cost(*files)
            seconds = f"{cost.cpu_seconds:.2f} ({against(cost.cpu_seconds, 2)})"
            rows.append([name, cost.difference, cost.changes, kinetic, seconds, cost.megabytes])
    head = ["Workload", "Difference", "Changes", "Kinetic", "CPU s", "MB"]
    table("Planning the routing workloads, whole command", head, rows)


def scaling() -> None:
    rows = []
    for hosts in (96, 304):
        fabric = Fabric(fat_tree(Random(1)), hosts)
        old, new = fabric.update(fabric.routing, "both", Random(1))
        seconds = _seconds(old, new)
        tracemalloc.start()
        changes = sum(step.rule is not None for step in plan_update(old, new).steps)
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        rows.append([sum(map(len, old.rules.values())), changes, seconds, megabytes])
    ratios = [large / small for small, large in zip(*rows, strict=True)]
    verdicts = [
        f"{x:.1f}x" + (f" ({against(x, 12)})" if n > 1 else "") for n, x in enumerate(ratios)
    ]
    table("Ten times the rules", ["Rules", "Changes", "Seconds", "MB"], [*rows, verdicts])
