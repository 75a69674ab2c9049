"""Planning for Internet2's 77,451 rules, beside the time that ovs-ofctl takes to read them."""

import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.plan_command import cost_of, plan_cost, unpacked
from benchmarks.report import against, table
from updater import plan_update, read_configuration
from updater.network.configuration import Configuration
from updater.network.fields import NW_SRC
from updater.network.memory import collector_paused

_TARGETS = {"drained": (5, 300), "fewest-hops": (12, 500)}


def _parse_flows_seconds(file: Path) -> float:
    flows = file.with_suffix(".flows")
    rules = json.loads(file.read_text())["rules"].values()
    flows.write_text("".join(f"{rule}\n" for each in rules for rule in each))
    runs = (cost_of("ovs-ofctl", "-O", "OpenFlow13", "parse-flows", flows) for _ in range(3))
    return median(run.cpu_seconds for run in runs)


@collector_paused()
def _one_rule_milliseconds(network: Configuration, copies: int) -> list[object]:
    """Ten changes, each from the rules that the one before it left, as a worker plans them."""
    tables = {
        name: tuple(
            replace(rule, match=rule.match.where(NW_SRC, n))
            for n in range(copies)
            for rule in rules
        )
        for name, rules in network.rules.items()
    }
    old, times = replace(network, rules=tables), []
    for n in range(10):
        rules = list(old.rules[name := sorted(tables)[n % 3]])
        rules[500 * n] = replace(rules[500 * n], actions=())
        new = replace(old, rules={**old.rules, name: tuple(rules)})
        started = time.process_time()
        plan_update(old, new)
        times.append(1000 * (time.process_time() - started))
        old = new
    return [sum(map(len, tables.values())), round(times[0]), round(median(times[1:]))]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = {x: unpacked(f"internet2/{x}.json", folder) for x in ("before", *_TARGETS)}
        peer = {name: _parse_flows_seconds(file) for name, file in files.items()}
        files["empty"] = Path(folder, "empty.json")
        files["empty"].write_text(
            json.dumps(json.loads(files["before"].read_text()) | {"rules": {}})
        )
        rows = []
        for old, new in (("before", "drained"), ("before", "fewest-hops"), ("empty", "before")):
            cost, reading = plan_cost(files[old], files[new]), peer.get(old, 0) + peer[new]
            times, overhead = cost.cpu_seconds / reading, cost.changes / cost.difference
            verdicts = [against(overhead, 2.5)]
            verdicts += map(against, (times, cost.megabytes), _TARGETS.get(new, ()))
            counts = cost.difference, cost.changes, overhead
            costs = cost.cpu_seconds, reading, times, cost.megabytes
            rows.append([f"{old} to {new}", *counts, *costs, "; ".join(verdicts)])
        head = ["Difference", "Changes", "Times", "CPU s", "parse-flows s", "Times", "MB"]
        table("Internet2, whole command", ["Update", *head, "Targets"], rows)
        network = read_configuration(files["before"])
    rows = [_one_rule_milliseconds(network, copies) for copies in (1, 10)]
    table("One changed rule, in plan_update", ["Rules", "First ms", "Later ms"], rows)
