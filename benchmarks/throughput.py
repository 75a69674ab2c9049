"""The daily commands on Internet2 and Open vSwitch, beside both ways of `ovs-ofctl`."""

import json
import time
from statistics import median
from typing import Any

from benchmarks.harness import Cost, cost_of, internet2, serve_on_ovs
from benchmarks.report import against, table
from tests.support.networks import configuration
from updater.lab.ovs import OvsNetwork

_PEERS = {"--bundle replace-flows": ("replace-flows", "--bundle"), "add-flows": ("add-flows",)}
_ONE_MORE = "priority=40000,ip,nw_dst=198.51.100.{}/32,actions=drop"
_OVERRIDE = "--override", "some destinations loop in the real tables"


def _peer_seconds(network: OvsNetwork, rules: dict[str, list[str]], name: str) -> float:
    (command, *options), started = _PEERS[name], time.monotonic()
    for switch, texts in rules.items():
        network.ofctl(command, switch, *options, "-", stdin="\n".join(texts))
    return time.monotonic() - started


def _in_ten_vlans(texts: list[str]) -> list[str]:
    return [f"dl_vlan={vlan},{text}" for vlan in range(1, 11) for text in texts]


def main() -> None:
    if (document := internet2("before")) is None:
        return
    rules, empty = document["rules"], configuration({**document, "rules": {}})
    title, switch = f"Internet2, {sum(map(len, rules.values())):,} rules", next(iter(rules))
    with serve_on_ovs(empty.topology) as (stack, _, network):
        peers = {}
        for name in _PEERS:
            peers[name] = _peer_seconds(network, rules, name)
            for each in rules:
                network.ofctl("del-flows", each)
        rows: list[tuple[object, ...]] = [
            (f"`ovs-ofctl {n}`", x, *[""] * 4) for n, x in peers.items()
        ]
        peer, path = peers["--bundle replace-flows"], stack.folder / "upload"

        def run(*words: Any) -> Cost:
            return cost_of(stack.processes(), lambda: stack.json(*words))

        def upload(text: str, *options: str) -> Cost:
            path.write_text(text)
            return run("apply", path, "--yes", *_OVERRIDE, *options)

        def note(work: str, costs: list[Cost], times: float = 0, seconds: float = 0) -> None:
            taken = median(each.seconds for each in costs)
            cpu = (median(x.cpu[role] for x in costs) for role in ("worker", "controller"))
            target = f"times {against(taken / peer, times)}" if times else ""
            target += f"seconds {against(taken, seconds)}" if seconds else ""
            rows.append((work, taken, *cpu, taken / peer, target))

        stack.apply(empty)
        note("`apply`, verified, every ack stored", [upload(json.dumps(document))], times=4)
        costs = []
        for number in range(3):
            rules[switch].append(_ONE_MORE.format(number))
            costs.append(upload(json.dumps(document)))
        note("`apply` of the file with one rule more", costs, times=3)
        lines = (f"ovs-ofctl add-flow {switch} {_ONE_MORE.format(n)}" for n in range(10, 15))
        note("`apply --patch` of one rule", [upload(x, "--patch") for x in lines], seconds=1.5)
        note("`find`", [run("find", "ip,nw_dst=198.51.100.1") for _ in range(5)], seconds=1)
        for command in ("drain", "undrain"):
            note(f"`{command} chic:45`", [run(command, "chic:45", "--yes", *_OVERRIDE)])
        tenfold = {name: _in_ten_vlans(texts) for name, texts in rules.items()}
        _peer_seconds(network, tenfold, "--bundle replace-flows")
        upload(json.dumps(document | {"rules": tenfold}))
        lines = (f"ovs-ofctl add-flow {switch} {_ONE_MORE.format(n)}" for n in range(10, 15))
        costs = [upload(x, "--patch") for x in lines]
        note("`apply --patch` of one rule, at ten times the rules", costs, seconds=1.5)
    cpu_heads = "CPU seconds, worker", "CPU seconds, controller"
    table(title, ("Work", "Seconds", *cpu_heads, "Times the bundle", "Target"), rows)
