"""Checking for loops: in a large network, in the Stanford backbone, and again after a change."""

import resource
import time
from dataclasses import replace
from itertools import islice
from random import Random

import networkx as nx

from benchmarks.generator import IP, Fabric
from benchmarks.report import against, table
from benchmarks.stanford import BACKBONE
from updater.formats.config.configuration_file import read_configuration
from updater.network.actions import Output
from updater.network.configuration import Configuration
from updater.network.fields import NW_DST
from updater.network.formula import NO_LOOPS
from updater.network.rule import Rule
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


def main() -> None:
    fabric, old = _waxman()
    started = time.perf_counter()
    verifier = Verifier(old, [])
    assert not verifier.failures(NO_LOOPS)
    full = time.perf_counter() - started
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    size = f"{_SWITCHES} switches, {fabric.graph.number_of_edges():,} links, 300,000 rules"
    rows: list[tuple[object, ...]] = [
        (f"No loops, Waxman, {size}: seconds", full, against(full, 20)),
        ("The same: peak GB of the process", gigabytes, against(gigabytes, 2)),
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
    table("Verification, once loaded", ("Work", "Measured", "Target"), rows)
