"""Checking for loops in large networks, and what verifying a small change to one costs."""

import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from multiprocessing import Process
from pathlib import Path
from random import Random

import networkx as nx

from benchmarks.generator import IP, Fabric
from benchmarks.plan_command import cost_of, unpacked
from benchmarks.report import against, table
from benchmarks.stanford import BACKBONE
from tests.support.networks import SHARED_DATA
from updater.formats.config.configuration_file import format_configuration, read_configuration
from updater.network.actions import Output
from updater.network.configuration import Configuration
from updater.network.fields import NW_DST
from updater.network.formula import NO_LOOPS
from updater.network.rule import Rule
from updater.planning.planner import plan_update
from updater.verification.assessment import assess
from updater.verification.tracing import Tracer
from updater.verification.verifier import Verifier

_SWITCHES, _HOSTS, _CHANGES = 300, 1000, 100


def _waxman() -> tuple[Fabric, Configuration]:
    """Each switch has a rule for each host, along a shortest path."""
    graphs = (nx.waxman_graph(_SWITCHES, 0.4, 0.1, seed=seed) for seed in range(100))
    graph = next(filter(nx.is_connected, graphs))
    graph.graph["edge"] = range(_SWITCHES)
    fabric = Fabric(graph, _HOSTS)
    rules: dict[str, list[Rule]] = {f"s{n}": [] for n in graph}
    outputs = {port: (Output(port),) for port in range(1, 100 + _SWITCHES)}
    for host, (home, port) in enumerate(fabric.places):
        match = IP.where(NW_DST, 0x0A000000 + host)
        for switch, path in nx.single_source_shortest_path(graph, home).items():
            way = port if switch == home else 100 + path[-2]
            rules[f"s{switch}"].append(Rule(match, outputs[way], 100))
    return fabric, Configuration(fabric.topology, rules)


def _changed(old: Configuration, fabric: Fabric, loops: int) -> Configuration:
    """Rules at random take a link at random, but for three in a circle for each loop."""
    random = Random(0)
    triangles = (each for each in nx.enumerate_all_cliques(fabric.graph) if len(each) == 3)
    moves = [
        (near, far, host)
        for host, circle in enumerate(islice(triangles, loops))
        for near, far in nx.utils.pairwise(circle, cyclic=True)
    ]
    for near in random.choices(range(_SWITCHES), k=_CHANGES - len(moves)):
        moves.append((near, random.choice(list(fabric.graph[near])), random.randrange(_HOSTS)))
    rules = dict(old.rules)
    for near, far, host in moves:
        listed = rules[f"s{near}"] = list(rules[f"s{near}"])
        listed[host] = replace(listed[host], actions=(Output(100 + far),))
    return replace(old, rules=rules)


def _again(verifier: Verifier, new: Configuration, full: float) -> tuple[object, ...]:
    started = time.perf_counter()
    looping = verifier.loops_after(new).anywhere
    share = (time.perf_counter() - started) / full
    assert looping == Verifier(new, [], verifier.sets).failures(NO_LOOPS).anywhere
    found = "some loops" if looping != verifier.sets.none else "no loop"
    return f"Again after {_CHANGES} changes that make {found}: share", share, against(share, 0.1)


def _walking_seconds(configuration: Configuration) -> float:
    """The baseline: one packet for each pair of a switch and a host, from a sample of 2,000."""
    tracer, random = Tracer(configuration), Random(0)
    ports = [host.at for host in configuration.topology.hosts.values()]
    packets = [
        (random.choice(ports), IP.where(NW_DST, 0x0A000000 + n % _HOSTS)) for n in range(2000)
    ]
    for _ in range(2):
        started = time.perf_counter()
        for port, match in packets:
            tracer.trace(port, match.value)
    return (time.perf_counter() - started) / len(packets) * _SWITCHES * _HOSTS


def _write_waxman(file: Path) -> None:
    file.write_text(format_configuration(_waxman()[1]))


def _whole_command(folder: str) -> Iterator[tuple[object, ...]]:
    # Another process writes the file, since a child's peak memory starts at its parent's.
    writer = Process(target=_write_waxman, args=[file := Path(folder, "waxman.yaml")])
    writer.start()
    writer.join()
    command = sys.executable, "-m", "console.main", "verify", file
    cost = sorted(cost_of(*command) for _ in range(3))[1]
    yield "`cutover verify`, 300,000 rules: seconds", cost.seconds, against(cost.seconds, 5)
    yield "The same: processor seconds", cost.cpu_seconds, ""
    yield "The same: MB", cost.megabytes, against(cost.megabytes, 2000)


def _more_routes(network: Configuration, times: int) -> Configuration:
    """Each switch gets further prefixes, in a range that has none, for the ports that it uses."""
    rules = {}
    for name, own in network.rules.items():
        more = enumerate([*own] * (times - 1), 0xF00000)
        added = (Rule(IP.where(NW_DST, n << 8, 0xFFFFFF00), x.actions, 24) for n, x in more)
        rules[name] = (*own, *added)
    return replace(network, rules=rules)


def _in_the_worker(internet2: Configuration) -> Iterator[tuple[object, ...]]:
    """Each update is assessed with what was kept of the one before."""
    empty = replace(internet2, rules={})
    plan, started = plan_update(empty, empty), time.process_time()
    known = assess(empty, internet2, [], plan).verdicts
    yield "Internet2, first install: processor seconds", time.process_time() - started, ""
    for times in (1, 10):
        old, seconds = _more_routes(internet2, times), []
        # The added routes are not checked, which would take long and change no patch's cost.
        assess(old, old, [], plan, known=known)
        for n in range(5):
            patch = Rule(IP.where(NW_DST, 0x12010200 + n), (), 999)
            new = replace(old, rules={**old.rules, "chic": (*old.rules["chic"], patch)})
            started = time.process_time()
            known, old = assess(old, new, [], plan, known=known).verdicts, new
            seconds.append(time.process_time() - started)
        size, median = sum(map(len, old.rules.values())), sorted(seconds)[2]
        yield f"A patch of one rule among {size:,}: processor seconds", median, against(median, 0.1)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = list(_whole_command(folder))
        if (SHARED_DATA / "internet2").exists():
            rows += _in_the_worker(read_configuration(unpacked("internet2/before.json", folder)))
    fabric, old = _waxman()
    started = time.perf_counter()
    verifier = Verifier(old, [])
    assert not verifier.failures(NO_LOOPS)
    full = time.perf_counter() - started
    rows += [
        ("The 300,000 rules, once loaded: seconds", full, ""),
        ("Baseline, walking one packet for each rule: seconds", _walking_seconds(old), ""),
        *(_again(verifier, _changed(old, fabric, loops), full) for loops in (0, 5)),
    ]
    if BACKBONE.exists():
        backbone = read_configuration(BACKBONE)
        started = time.perf_counter()
        verifier = Verifier(backbone, [])
        looping = list(verifier.sets.matches(verifier.failures(NO_LOOPS).anywhere))
        seconds = time.perf_counter() - started
        work = f"Stanford, listing the {len(looping)} prefixes that loop: seconds"
        rows.append((work, seconds, against(seconds, 1)))
    table("Verification", ("Work", "Measured", "Target"), rows)
