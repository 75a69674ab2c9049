"""The SARD paper's evaluation, with the real migration code in virtual time."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from random import Random
from statistics import median

import networkx as nx
import topohub

from benchmarks.report import against, table
from tests.support.virtual import profiles_of
from updater.acks.probing.marks import choose_marks
from updater.acks.setup import AckSetup
from updater.formats.ofctl.matches import parse_match
from updater.formats.ofctl.rules import parse_rule
from updater.lab.connections import Connections, any_client, power_law
from updater.lab.emulator import EmulatedNetwork
from updater.lab.simulation import Simulation
from updater.network.clock import Clock
from updater.network.configuration import Configuration
from updater.network.messages import FlowMod
from updater.network.rule import Rule
from updater.network.topology import Link, Port, Switch, Topology
from updater.planning.flow_options import FlowOptions
from updater.planning.levels import Consistency, Mechanism
from updater.planning.planner import plan_update

_PERIOD_SECONDS = 30
_MAX_PERIODS = 400
_SEEDS = 7
_HEARTBEAT_SECONDS, _GAP_SECONDS = 5, 4.5
_SHORTEST, _SHAPE, _LONGEST = 1, 1.5, 60
_SERVICE = "nw_dst=192.0.2.100"
_PAPER = {"Chinanet": (17, 266), "Ibm": (18, 296), "York": (16, 263)}


@dataclass(frozen=True)
class Case:
    mechanism: Mechanism = Mechanism.SARD
    free_bits: int = 24
    budget: int = 128
    per_second: int = 120
    network: str = ""
    seed: int = 0


@dataclass(frozen=True)
class Result:
    periods: float
    nearly: float
    """The periods until 99% of the address space had moved."""
    broken: int
    adds: int
    deletes: int
    flows: int


def _graph(name: str) -> "nx.Graph[int]":
    graph: nx.Graph[int] = nx.path_graph(1)
    if name:
        named = nx.node_link_graph(topohub.get(f"topozoo/{name}"), edges="edges")
        graph = nx.convert_node_labels_to_integers(named)
    return graph


def _configurations(case: Case) -> tuple[Configuration, Configuration, Port]:
    """Clients enter at one switch. The second server gets the upper half of their addresses."""
    graph = _graph(case.network)
    edge, *servers = Random(0).sample(list(graph), 3) if case.network else (0, 0, 0)
    links = tuple(Link((Port(f"s{a}", 10 + b), Port(f"s{b}", 10 + a))) for a, b in graph.edges)
    topology = Topology({f"s{n}": Switch(n + 1) for n in graph}, links)

    def serving(number: int, clients: str) -> Iterator[tuple[str, Rule]]:
        address, path = f"192.0.2.{number}", nx.shortest_path(graph, edge, servers[number - 1])
        there = [*(10 + far for _, far in pairwise(path)), 1 + number]
        back = [1, *(10 + near for near, _ in pairwise(path))]
        for node, out, home in zip(path, there, back, strict=True):
            request, reply = f"nw_dst={address},actions=", f"nw_src={address},actions="
            if node == edge:
                request = f"nw_src={clients},{_SERVICE},actions=set_field:{address}->ip_dst,"
                reply += "set_field:192.0.2.100->ip_src,"
            for port, rest in ((home, f"{request}output:{out}"), (out, f"{reply}output:{home}")):
                yield f"s{node}", parse_rule(f"priority={number},ip,in_port={port},{rest}")

    def configuration(*rules: tuple[str, Rule]) -> Configuration:
        tables = defaultdict(list)
        for switch, rule in rules:
            tables[switch].append(rule)
        return Configuration(topology, tables)

    first = list(serving(1, f"0.0.0.0/{31 - case.free_bits}"))
    second = serving(2, _moving(case))
    return configuration(*first), configuration(*first, *second), Port(f"s{edge}", 1)


def _moving(case: Case) -> str:
    first = ".".join(map(str, (1 << case.free_bits).to_bytes(4)))
    return f"{first}/{32 - case.free_bits}"


def run(case: Case) -> Result:
    old, new, entrance = _configurations(case)
    options = FlowOptions(_HEARTBEAT_SECONDS, case.budget, period_seconds=_PERIOD_SECONDS)
    steps = plan_update(old, new, Consistency.PER_FLOW, case.mechanism, flow_options=options).steps
    clock = Clock()
    network = EmulatedNetwork(old.topology, clock)
    for name, rules in old.rules.items():
        for rule in rules:
            network.switches[name].table.put(rule)
    changes: Counter[bool] = Counter()

    def count(change: FlowMod) -> None:
        changes[change.delete] += 1

    network.switches[entrance.switch].on_active = count
    connections = Connections(network, _GAP_SECONDS, case.seed)
    clients = any_client(entrance, parse_match(f"tcp,nw_src={_moving(case)},{_SERVICE},tp_dst=80"))
    connections.keep_opening(case.per_second, clients, power_law(_SHORTEST, _SHAPE, _LONGEST))
    clock.run_until(started_at := _LONGEST)

    marks = choose_marks(new.topology, chain(*new.rules.values()), new.settings)
    setup = AckSetup(new.topology, new.settings, marks, profiles=profiles_of(new.topology, {}))
    simulation = Simulation(network, setup)
    statuses, nearly = simulation.engine.statuses, math.inf

    def look() -> None:
        nonlocal nearly
        if statuses and statuses[entrance.switch].space_moved >= 0.99:
            nearly = (clock.now - started_at) / _PERIOD_SECONDS
        else:
            clock.call_later(0.25, look)

    look()
    executor = simulation.run(steps, until=started_at + _MAX_PERIODS * _PERIOD_SECONDS)
    periods = (clock.now - started_at) / _PERIOD_SECONDS if executor.finished else math.inf
    clock.run_until(clock.now + 2 * _GAP_SECONDS)
    if executor.failure or connections.lost_packets:
        raise RuntimeError(f"{case}: {executor.failure}, {connections.lost_packets} packets lost")
    flows = statuses[entrance.switch].flows_seen
    return Result(periods, nearly, connections.broken, changes[False], changes[True], flows)


def _compare(title: str, column: str, cases: dict[str, Case]) -> None:
    both = [x for c in cases.values() for x in (c, replace(c, mechanism=Mechanism.PERIODIC))]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(run, both))

    def row(name: str, ours: Result, blind: Result) -> tuple[object, ...]:
        return (
            name,
            f"{_multiple(ours):.2f} / {_multiple(blind):.2f}",
            f"{ours.periods:.1f} / {blind.periods:.1f}",
            f"{ours.nearly:.1f} / {blind.nearly:.1f}",
            f"{ours.adds:,} / {blind.adds:,}",
            f"{ours.deletes:,} / {blind.deletes:,}",
            f"{ours.flows:,}",
            f"{ours.broken} / {blind.broken}",
        )

    head = "Periods", "Periods to 99%", "Adds", "Deletes", "Flows", "Broken"
    table(
        f"{title}: SARD / periodic division",
        (column, "Times the longest flow", *head),
        map(row, cases, results[::2], results[1::2]),
    )


def _multiple(result: Result) -> float:
    """No method can end before the longest flow does."""
    return result.periods * _PERIOD_SECONDS / _LONGEST


def _over_seeds(budget: int) -> tuple[object, ...]:
    """The end of a run is set by one late flow, so one seed says little."""
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(run, (Case(budget=budget, seed=n) for n in range(_SEEDS))))
    times = sorted(map(_multiple, results))
    broken = sum(result.broken for result in results)
    return budget, median(times), times[0], times[-1], broken, against(median(times), 1.5)


def sweeps() -> None:
    table(
        f"SARD's time as a multiple of the longest flow, over {_SEEDS} seeds",
        ("K", "Median", "Least", "Most", "Broken", "Target"),
        map(_over_seeds, (128, 256)),
    )
    _compare("Figure 6a, d", "Free bits", {f"{n}": Case(free_bits=n) for n in (12, 16, 20, 24, 28)})
    _compare("Figure 6b, e", "K", {f"{n}": Case(budget=n) for n in (32, 64, 128, 256, 512)})
    _compare("Figure 6c, f", "Flows/s", {f"{n}": Case(per_second=n) for n in (30, 60, 120, 240)})


def topologies() -> None:
    cases = {
        f"{name} (paper {a} / {b})": Case(network=name, seed=seed)
        for seed, (name, (a, b)) in enumerate(_PAPER.items())
    }
    _compare("Table 2", "Network", cases)
