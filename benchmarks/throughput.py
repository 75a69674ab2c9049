"""10,000 rules onto a profiled Open vSwitch, beside `ovs-ofctl add-flows`."""

import time
from datetime import UTC, datetime
from statistics import median
from typing import Any

from benchmarks.harness import query, serve_on_ovs
from benchmarks.report import at_least, table
from updater.formats.ofctl.rules import format_rule
from updater.lab.workloads import TRIANGLE, triangle
from updater.network.configuration import Configuration

_RULES = 10_000
_RUNS = 3
_STORED = "SELECT count(*) FROM updates_ack WHERE update_id = ? AND state = 'confirmed'"


def _approval_to_acks(stack: Any, configuration: Configuration) -> float:
    ((update,),) = query(stack, "SELECT max(id) + 1 FROM updates_update")
    with stack.start("apply", stack.file(configuration), "--yes", "--json") as apply:
        while query(stack, _STORED, update) != [(_RULES,)]:
            if apply.poll():
                raise RuntimeError(apply.stderr.read())
            time.sleep(0.05)
        stored_at = datetime.now(UTC)
        apply.communicate()
    ((approved,),) = query(stack, "SELECT decided_at FROM updates_update WHERE id = ?", update)
    return (stored_at - datetime.fromisoformat(approved).replace(tzinfo=UTC)).total_seconds()


def main() -> None:
    rules = triangle(_RULES)[1].rules["s2"]
    text = "\n".join(map(format_rule, rules))
    ours, theirs = [], []
    with serve_on_ovs(TRIANGLE) as (stack, _, network):
        stack.apply(Configuration(TRIANGLE, {}))
        stack.run("profile").check_returncode()
        for _run in range(_RUNS):
            started = time.monotonic()
            network.ofctl("add-flows", "s2", "-", stdin=text)
            theirs.append(_RULES / (time.monotonic() - started))
            network.ofctl("del-flows", "s2", "cookie=0/-1")
            ours.append(_RULES / _approval_to_acks(stack, Configuration(TRIANGLE, {"s2": rules})))
            network.ofctl("del-flows", "s2", "cookie=0/-1")
    share = median(ours) / median(theirs)
    table(
        f"{_RULES:,} rules, median of {_RUNS}",
        ("Cutover, rules/s", "`ovs-ofctl add-flows`, rules/s", "Share", "Target"),
        [(round(median(ours)), round(median(theirs)), share, at_least(share, 0.333))],
    )
