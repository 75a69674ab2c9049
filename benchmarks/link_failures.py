"""Loop-free plans for ten link failures on each Rocketfuel map (Mahajan and Wattenhofer)."""

import time
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from random import Random

import networkx as nx

from benchmarks.generator import IP
from benchmarks.report import against, at_least, table
from tests.support.networks import SHARED_DATA
from updater.network.actions import Output
from updater.network.configuration import Configuration
from updater.network.fields import NW_DST
from updater.network.rule import Rule, Tables
from updater.network.topology import Link, Port, Switch, Topology
from updater.planning.levels import Consistency, Mechanism
from updater.planning.plan import chain_lengths
from updater.planning.planner import plan_update

_FAILURES = 10


def _read_map(path: Path) -> "nx.Graph[int]":
    graph: nx.Graph[Hashable] = nx.Graph()
    for line in path.read_text().splitlines():
        a, b, weight = line.split()
        graph.add_edge(a, b, weight=float(weight))
    graph.remove_nodes_from({*graph} - max(nx.connected_components(graph), key=len))
    return nx.convert_node_labels_to_integers(graph, first_label=2)


def _least_cost(graph: "nx.Graph[int]") -> Tables:
    """One address for each router. The port toward a neighbour has that neighbour's number."""
    rules: dict[str, list[Rule]] = defaultdict(list)
    for target in graph:
        match = IP.where(NW_DST, 0x0A000000 + target)
        for router, onward in nx.dijkstra_predecessor_and_distance(graph, target)[0].items():
            rules[f"s{router}"].append(Rule(match, (Output(min(onward, default=1)),), 100))
    return rules


def _row(path: Path) -> list[object]:
    graph = _read_map(path)
    topology = Topology(
        {f"s{n}": Switch(n) for n in graph},
        tuple(Link((Port(f"s{a}", b), Port(f"s{b}", a))) for a, b in graph.edges),
    )
    old = Configuration(topology, _least_cost(graph))
    bridges: set[object] = set(nx.bridges(graph))
    links = [edge for edge in graph.edges if bridges.isdisjoint((edge, edge[::-1]))]
    waits: dict[Mechanism, list[int]] = {Mechanism.FOREST: [], Mechanism.TREE: []}
    slowest = 0.0
    for link in Random(1).sample(links, _FAILURES):
        broken = graph.copy()
        broken.remove_edge(*link)
        new = Configuration(topology, _least_cost(broken))
        for mechanism, found in waits.items():
            started = time.perf_counter()
            steps = plan_update(old, new, Consistency.LOOP_FREE, mechanism).steps
            slowest = max(slowest, time.perf_counter() - started)
            lengths = chain_lengths(steps)
            found += (lengths[step.id] - 1 for step in steps if step.rule)
    forest, tree = (100 * sum(n <= 3 for n in found) / len(found) for found in waits.values())
    chains = waits[Mechanism.FOREST]
    return [
        *(path.stem, len(graph), len(chains), f"{forest:.1f} ({at_least(forest, 90)})"),
        *(f"{tree:.1f}", max(chains), f"{slowest:.2f} ({against(slowest, 2)})"),
    ]


def main() -> None:
    head = ["AS", "Routers", "Changes", "Forest: % waiting on at most 3", "Tree: %"]
    head += ["Longest wait", "Slowest plan s"]
    table(
        "Ten link failures, loop-free",
        head,
        list(map(_row, sorted(SHARED_DATA.glob("rocketfuel/*")))),
    )
