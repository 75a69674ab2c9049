"""Installing and rerouting the Stanford backbone on Open vSwitch."""

import json
import time
from random import Random

from benchmarks.harness import serve_on_ovs
from benchmarks.report import table
from tests.support.networks import SHARED_DATA, configuration, reroute

BACKBONE = SHARED_DATA / "stanford" / "backbone.json"


def main() -> None:
    if not BACKBONE.exists():
        print(f"\nThe Stanford benchmark is left out: there is no {BACKBONE}")
        return
    document = json.loads(BACKBONE.read_text())
    installed = configuration(document)
    rerouted = configuration({**document, "rules": reroute(document, Random(1))})
    rows = []
    with serve_on_ovs(installed.topology) as (stack, _, network):
        for name, target in (("Install", installed), ("Reroute", rerouted)):
            started = time.monotonic()
            result = stack.apply(target, "--override", "the backbone has loops")
            whole, acks = time.monotonic() - started, result["acks"]
            rows.append((name, acks["confirmed"], acks["assumed"], result["seconds"], whole))
        for switch in document["rules"]:
            network.ofctl("del-flows", switch)
        started = time.monotonic()
        for switch, rules in document["rules"].items():
            network.ofctl("add-flows", switch, "-", stdin="\n".join(rules))
        rows.append(("`ovs-ofctl add-flows`, no guarantee", 0, 0, "", time.monotonic() - started))
    head = ("Work", "Confirmed", "Assumed", "Seconds, approval to done", "Seconds in all")
    table("Stanford backbone, one run", head, rows)
