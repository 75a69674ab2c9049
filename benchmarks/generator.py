"""The networks and applications of Table 2 in "Abstractions for Network Update"."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from itertools import combinations, product
from random import Random

import networkx as nx

from updater.network import fields as f
from updater.network.actions import Output
from updater.network.configuration import Configuration
from updater.network.match import ANY
from updater.network.rule import Rule, Tables
from updater.network.topology import Host, Link, Port, Switch, Topology

SWITCHES, HOSTS = 48, 192
IP = ANY.where(f.DL_TYPE, f.IPV4)
_FIRST_LINK_PORT = 100


def fat_tree(_random: Random) -> "nx.Graph[int]":
    """Four pods of eight edge and three aggregation switches, under four core switches."""
    graph: nx.Graph[int] = nx.Graph(edge=range(32))
    for pod in range(4):
        middle = range(32 + 3 * pod, 35 + 3 * pod)
        graph.add_edges_from(product([*range(8 * pod, 8 * pod + 8), *range(44, 48)], middle))
    return graph


def waxman(random: Random) -> "nx.Graph[int]":
    places = [(random.random(), random.random()) for _ in range(SWITCHES)]
    graph: nx.Graph[int] = nx.Graph(edge=range(SWITCHES))
    graph.add_nodes_from(range(SWITCHES))
    while not nx.is_connected(graph):
        for a, b in combinations(range(SWITCHES), 2):
            if random.random() < 0.8 * math.exp(-math.dist(places[a], places[b]) / 0.2):
                graph.add_edge(a, b)
    return graph


def small_world(random: Random) -> "nx.Graph[int]":
    graph: nx.Graph[int] = nx.connected_watts_strogatz_graph(SWITCHES, 4, 0.3, seed=random)
    graph.graph["edge"] = range(SWITCHES)
    return graph


class Fabric:
    def __init__(self, graph: "nx.Graph[int]", hosts: int = HOSTS) -> None:
        self.graph = graph
        edge = graph.graph["edge"]
        self.places = [(edge[n % len(edge)], 1 + n // len(edge)) for n in range(hosts)]
        self.topology = Topology(
            {f"s{n}": Switch(n + 1) for n in graph},
            tuple(Link((self._port(a, b), self._port(b, a))) for a, b in graph.edges),
            {f"h{n}": Host(Port(f"s{at}", port)) for n, (at, port) in enumerate(self.places)},
        )

    @staticmethod
    def _port(near: int, far: int) -> Port:
        return Port(f"s{near}", _FIRST_LINK_PORT + far)

    def paths(self, avoided: Collection[int]) -> dict[int, dict[int, list[int]]]:
        """Shortest paths that cross the avoided switches only where they must."""

        def weight(a: int, b: int, _data: object) -> int:
            return 1 + SWITCHES * (a in avoided or b in avoided)

        return dict(nx.all_pairs_dijkstra_path(self.graph, weight=weight))

    def routing(self, hosts: Collection[int], avoided: Collection[int]) -> Tables:
        """One rule for each pair of hosts on each switch of its path."""
        paths = self.paths(avoided)
        rules: dict[str, list[Rule]] = defaultdict(list)
        for a, b in product(hosts, hosts):
            (first, way_in), (last, way_out) = self.places[a], self.places[b]
            path = paths[first][last] if a != b else []
            pair = IP.where(f.NW_SRC, 0x0A000000 + a).where(f.NW_DST, 0x0A000000 + b)
            ports = [way_in, *(_FIRST_LINK_PORT + n for n in path), way_out]
            for hop, switch in enumerate(path):
                arrives = ports[hop]
                leaves = ports[hop + 2]
                rule = Rule(pair.where(f.IN_PORT, arrives), (Output(leaves),), 100)
                rules[f"s{switch}"].append(rule)
        return rules

    def multicast(self, hosts: Collection[int], avoided: Collection[int]) -> Tables:
        """Two groups, each on a tree of shortest paths. Only the first avoids switches."""
        rules: dict[str, list[Rule]] = defaultdict(list)
        for group in (0, 1):
            members = [self.places[n] for n in hosts if n // 3 % 2 == group]
            paths = self.paths(() if group else avoided)[group]
            ports: dict[int, set[int]] = defaultdict(set)
            for switch, port in members:
                ports[switch].add(port)
                for a, b in nx.utils.pairwise(paths[switch]):
                    ports[a].add(_FIRST_LINK_PORT + b)
                    ports[b].add(_FIRST_LINK_PORT + a)
            to_group = IP.where(f.NW_DST, 0xE0000001 + group)
            for switch, used in ports.items():
                for port in sorted(used):
                    outputs = tuple(Output(other) for other in sorted(used - {port}))
                    rules[f"s{switch}"].append(Rule(to_group.where(f.IN_PORT, port), outputs, 100))
        return rules

    def update(
        self,
        application: Callable[[Collection[int], Collection[int]], Tables],
        scenario: str,
        random: Random,
    ) -> tuple[Configuration, Configuration]:
        """`hosts`: a tenth leave, a tenth join. `routes`: a fifth of the switches are shunned."""
        everyone = range(len(self.places))
        before = after = list(everyone)
        avoided = []
        if scenario != "routes":
            changing = random.sample(everyone, len(everyone) // 5)
            before, after = (sorted({*everyone} - {*changing[side::2]}) for side in (0, 1))
        if scenario != "hosts":
            inner = sorted({*self.graph} - {*self.graph.graph["edge"]}) or sorted(self.graph)
            avoided = inner[::5]
        return (
            Configuration(self.topology, application(before, ())),
            Configuration(self.topology, application(after, avoided)),
        )
