"""Per-flow updates back to back, with real TCP and Open vSwitch's flow cache left on."""

import tempfile
import time
from collections import Counter
from itertools import cycle, islice
from pathlib import Path

from benchmarks.report import table
from tests.support.balancer import ONE_SERVER, TWO_SERVERS, Balancer

_UPDATES, _CONNECTIONS_PER_SECOND = 20, 15
_OPTIONS = "--consistency", "per-flow", "--heartbeat", "1", "--ack", "barrier", "--budget", "16"


def main() -> None:
    runs: list[Counter[str]] = []
    with tempfile.TemporaryDirectory() as folder, Balancer(Path(folder)) as balancer:
        version = balancer.ovs.run("ovs-ofctl", "--version").splitlines()[0].split()[-1]
        for file in islice(cycle((TWO_SERVERS, ONE_SERVER)), _UPDATES):
            clients = balancer.start("clients", "clients", _CONNECTIONS_PER_SECOND)
            time.sleep(0.5)
            balancer.stack.apply(file, *_OPTIONS)
            time.sleep(0.7)
            runs.append(Counter(clients.findings()))
    broken = [run["broken"] for run in runs]
    table(
        f"The load balancer on the userspace datapath of Open vSwitch {version}",
        ("Updates", "That broke a connection", "Connections", "Broken"),
        [(len(runs), sum(map(bool, broken)), sum(run.total() for run in runs), sum(broken))],
    )
