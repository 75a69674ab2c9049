"""The processes that a benchmark runs on."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tests.support.stack import Stack
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import Behaviour
from updater.lab.ovs import OvsNetwork, OvsSandbox
from updater.lab.realtime import RealTime
from updater.lab.wire import connect_switches
from updater.network.topology import Topology


@contextmanager
def fresh_serve() -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder, closing(Stack(Path(folder))) as stack:
        yield stack


def query(stack: Any, sql: str, *parameters: object) -> list[Any]:
    return list(stack.query(sql, *parameters))


@contextmanager
def serve_on_emulator(
    topology: Topology, behaviours: Mapping[str, Behaviour]
) -> Iterator[tuple[Any, RealTime, EmulatedNetwork]]:
    with closing(RealTime()) as lab, fresh_serve() as stack:
        network = EmulatedNetwork(topology, lab.clock, behaviours, delay_seconds=0)
        connect_switches(lab, network, stack.openflow)
        yield stack, lab, network


@contextmanager
def serve_on_ovs(
    topology: Topology, behaviours: Mapping[str, Behaviour] | None = None
) -> Iterator[tuple[Any, RealTime, OvsNetwork]]:
    with closing(RealTime()) as lab, closing(OvsSandbox()) as ovs, fresh_serve() as stack:
        network = OvsNetwork(ovs, lab, topology)
        network.connect(stack.openflow, behaviours)
        yield stack, lab, network
