"""Installing Internet2 on empty Open vSwitch bridges, beside both ways of `ovs-ofctl`."""

import json
import lzma
import time
from collections.abc import Callable
from typing import Any

from benchmarks.harness import serve_on_ovs
from benchmarks.report import against, table
from tests.support.networks import SHARED_DATA, configuration

BEFORE = SHARED_DATA / "internet2" / "before.json.xz"
_PEERS = {"--bundle replace-flows": ("replace-flows", "--bundle"), "add-flows": ("add-flows",)}
_ONE_MORE = "priority=40000,ip,nw_dst=198.51.100.{}/32,actions=drop"


def _controller_seconds(stack: Any) -> float:
    (controller,) = (each for each in stack.processes() if "controller" in each.cmdline())
    return float(sum(controller.cpu_times()[:2]))


def _timed(stack: Any, work: Callable[[], object]) -> tuple[float, float]:
    started, before = time.monotonic(), _controller_seconds(stack)
    work()
    return time.monotonic() - started, _controller_seconds(stack) - before


def main() -> None:
    if not BEFORE.exists():
        print(f"\nThe install benchmark is left out: there is no {BEFORE}")
        return
    document = json.loads(lzma.decompress(BEFORE.read_bytes()))
    rules, empty = document["rules"], configuration({**document, "rules": {}})
    rows: list[tuple[object, ...]] = []
    with serve_on_ovs(empty.topology) as (stack, _, network):
        peer_seconds = []
        for name, (command, *options) in _PEERS.items():
            started = time.monotonic()
            for switch, texts in rules.items():
                network.ofctl(command, switch, *options, "-", stdin="\n".join(texts))
            peer_seconds.append(time.monotonic() - started)
            rows.append((f"`ovs-ofctl {name}`", peer_seconds[-1], "", "", ""))
            for switch in rules:
                network.ofctl("del-flows", switch)
        stack.apply(empty)
        path = stack.folder / "internet2.json"

        def apply(work: str, target: float) -> None:
            path.write_text(json.dumps(document))
            seconds, cpu = _timed(stack, lambda: stack.apply(path, "--override", "it has loops"))
            times = seconds / min(peer_seconds)
            rows.append((work, seconds, cpu, times, against(times, target)))

        apply("`apply`, verified, every ack stored", 4)
        for number in (1, 2):
            next(iter(rules.values())).append(_ONE_MORE.format(number))
            apply("`apply` of the file with one rule more", 3)
    head = "Work", "Seconds", "CPU seconds of the controller", "Times the faster peer", "Target"
    table(f"Internet2, {sum(map(len, rules.values())) - 2:,} rules", head, rows)
