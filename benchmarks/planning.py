"""The planner's time and memory: on Kinetic's routing workloads, and at ten times the rules."""

import gc
import lzma
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import median

from benchmarks.generator import Fabric, fat_tree
from benchmarks.report import against, table
from updater.formats.config.configuration_file import read_configuration
from updater.network.configuration import Configuration
from updater.planning.planner import plan_update

DATA = Path(__file__).parents[2] / "shared" / "data"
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


def _whole_command(files: list[Path]) -> tuple[float, float]:
    started = time.perf_counter()
    command = [sys.executable, "-m", "console.main", "plan", "--json", *map(str, files)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def _plain_difference(old: Configuration, new: Configuration) -> int:
    was, will = ({(n, rule) for n in each.rules for rule in each.rules[n]} for each in (old, new))
    return len({(name, rule.key) for name, rule in was ^ will})


def _with_one_change(old: Configuration) -> Configuration:
    name = min(old.rules)
    first, *rest = old.rules[name]
    return replace(old, rules={**old.rules, name: (replace(first, actions=()), *rest)})


def workloads() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        files = {
            name: [Path(folder, f"{name}-{side}.yaml") for side in ("old", "new")]
            for name in _KINETIC_CHANGES
        }
        for file in (file for pair in files.values() for file in pair):
            file.write_bytes(lzma.decompress((DATA / "routing" / f"{file.name}.xz").read_bytes()))
        # A child's peak memory starts at its parent's, so these come before anything is loaded.
        commands = {name: _whole_command(pair) for name, pair in files.items()}
        for name, pair in files.items():
            old, new = map(read_configuration, pair)
            changes = sum(step.rule is not None for step in plan_update(old, new).steps)
            counts = (_plain_difference(old, new), changes, _KINETIC_CHANGES[name])
            figures = (_seconds(old, new), *commands[name], _seconds(old, _with_one_change(old)))
            targets = zip(figures, (2, 8, 1024, 0.3), strict=True)
            rows.append([name, *counts, *(f"{x:.2f} ({against(x, most)})" for x, most in targets)])
    head = [
        "Workload",
        "Difference",
        "Changes",
        "Kinetic",
        "Plan s",
        "Command s",
        "MB",
        "One rule s",
    ]
    table("Planning the routing workloads, per-packet", head, rows)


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
