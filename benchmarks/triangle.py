"""The triangle experiment on Open vSwitch: 300 flows move onto a switch that lags."""

from statistics import median

from benchmarks.harness import serve_on_ovs
from benchmarks.report import against, table
from tests.support.on_ovs import apply_under_traffic
from updater.lab.faults import EARLY
from updater.lab.traffic import Expectation, Verdict, judge
from updater.lab.workloads import triangle

_RUNS = 3


def main() -> None:
    old, new, flows = triangle(300)
    rows = []
    with serve_on_ovs(old.topology, {"s2": EARLY}) as (stack, lab, network):
        for technique in ("auto", "timeout", "barrier"):
            seconds, lost, sent = [], 0, 0
            for _ in range(_RUNS):
                stack.apply(old)
                seen = apply_under_traffic(lab, network, stack, flows, new, "--ack", technique)
                verdicts = judge(seen.journeys, map(Expectation, (old, new)))
                seconds.append(seen.result["seconds"])
                lost, sent = lost + verdicts[Verdict.LOST], sent + verdicts.total()
            target = against(median(seconds), 3) if technique == "auto" else ""
            rows.append((f"`{technique}`", median(seconds), f"{lost} of {sent}", target))
    table(
        f"300 flows, {_RUNS} runs each",
        ("Acks", "Median seconds, approval to done", "Packets lost", "Target"),
        rows,
    )
