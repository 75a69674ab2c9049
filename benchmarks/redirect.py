"""Real datagrams through the controller, while Open vSwitch redirects them."""

import json
import re
import tempfile
import time
from pathlib import Path

from benchmarks.report import table
from tests.support.balancer import TWO_SERVERS, Balancer
from tests.support.stack import eventually

_CASES = [(way, rate) for rate in (5000, 10_000, 20_000) for way in ("auto", "sard", "sard-copy")]


def _run(mechanism: str, per_second: int) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as folder, Balancer(Path(folder)) as balancer:
        stack = balancer.stack
        sender = balancer.start("clients", "datagrams", per_second)
        options = "--mechanism", mechanism, "--heartbeat", 5, "--yes", "--json"
        with stack.start("apply", TWO_SERVERS, *options) as apply:
            time.sleep(14)
            eventually(lambda: apply.poll() is not None or stack.status()["edges"][0]["sub_rules"])
            sent = sender.findings()["sent"]
            result = json.loads(apply.communicate()[0])
        received = sum(server.findings().get("datagrams", 0) for server in balancer.servers)
        lookups = balancer.ovs.run("ovs-appctl", "dpctl/show").splitlines()[1]
    taken_in = sum(map(int, re.findall(r"\d+", lookups)))
    (edge,) = result["edges"] or [{"packets_redirected": 0, "packets_copied": 0}]
    return (
        "per-packet, no redirect" if mechanism == "auto" else mechanism,
        *(f"{n:,}" for n in (per_second, edge["packets_redirected"], edge["packets_copied"])),
        f"{sent - received:,} of {sent:,}",
        f"{max(0, min(taken_in, sent) - received):,}",
        result["reason"] or result["state"],
    )


def main() -> None:
    table(
        "Redirected packets; the target is 5,000 a second without loss",
        ("Mechanism", "Packets/s", "Redirected", "Copied", "Lost", "Lost past the port", "Outcome"),
        (_run(*case) for case in _CASES),
    )
