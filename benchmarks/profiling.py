"""How long `cutover profile` takes on Open vSwitch behind each of the three behaviours."""

import time

from benchmarks.harness import serve_on_ovs
from benchmarks.report import against, table
from updater.lab.faults import EARLY, REORDERING
from updater.lab.workloads import triangle


def main() -> None:
    old = triangle(300)[0]
    rows = []
    with serve_on_ovs(old.topology, {"s2": EARLY, "s3": REORDERING}) as (stack, _, _network):
        stack.apply(old)
        for name, switches in (("The honest switch alone", ["s1"]), ("All three", [])):
            started = time.monotonic()
            stack.run("profile", *switches).check_returncode()
            seconds = time.monotonic() - started
            rows.append((name, seconds, against(seconds, 15)))
    table("Profiling", ("Switches", "Seconds", "Target"), rows)
