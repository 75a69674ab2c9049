"""How much of a switch's update rate sequential probing leaves: Table 1 of the RUM paper."""

from dataclasses import replace
from functools import partial

from benchmarks.harness import serve_on_emulator
from benchmarks.report import at_least, table
from benchmarks.timeline import Timeline
from tests.support.virtual import VirtualUpdate, profiles_of
from updater.acks.states import Technique
from updater.lab.faults import EARLY
from updater.lab.workloads import TRIANGLE, triangle
from updater.network.configuration import Configuration, Settings

_CHANGES = 4000
_WINDOWS = (20, 50, 100)
_PAPER = {1: (51, 51, 51), 2: (64, 68, 68), 5: (74, 86, 86), 10: (76, 93, 94), 20: (74, 95, 98)}
_BEHAVIOURS = {"s2": EARLY}
EMPTY = Configuration(TRIANGLE, {})


def _virtual_seconds(
    full: Configuration, technique: Technique, window: int, batch: int | None = None
) -> float:
    """With at most `window` changes unacknowledged."""
    new = replace(full, settings=Settings(sequential_batch=batch))
    update = VirtualUpdate(EMPTY, new, _BEHAVIOURS, technique, profiles_of(TRIANGLE, _BEHAVIOURS))
    update.steps = [replace(s, after=(s.id - window,) * (s.id > window)) for s in update.steps]
    reports = update.run().reports
    return float(reports[-1][0] - reports[0][0])


def main() -> None:
    full = Configuration(TRIANGLE, {"s2": triangle(_CHANGES)[1].rules["s2"]})
    barriers = {window: _virtual_seconds(full, Technique.BARRIER, window) for window in _WINDOWS}

    def cell(batch: int, window: int, paper: int) -> str:
        share = barriers[window] / _virtual_seconds(full, Technique.SEQUENTIAL, window, batch)
        return f"{share:.0%} ({paper}%)"

    table(
        "Usable rate against barriers, in virtual time (the paper's in brackets)",
        ("Batch", *(f"K = {window}" for window in _WINDOWS)),
        [(b, *map(partial(cell, b), _WINDOWS, paper)) for b, paper in _PAPER.items()],
    )

    seconds = {}
    with serve_on_emulator(TRIANGLE, _BEHAVIOURS) as (stack, lab, network):
        stack.apply(EMPTY)
        stack.run("profile").check_returncode()
        timeline = lab.call(lambda: Timeline(network))
        for technique in ("barrier", "sequential"):
            lab.call(partial(timeline.start_from, EMPTY))
            stack.apply(full, "--ack", technique)
            seconds[technique] = timeline.seconds
    usable = 100 * seconds["barrier"] / seconds["sequential"]
    table(
        "Batches that follow the load, over TCP",
        ("Barriers (s)", "Sequential (s)", "Usable rate (%)", "Target"),
        [(*seconds.values(), usable, at_least(usable, 97))],
    )
