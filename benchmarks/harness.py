"""The processes that a benchmark runs on."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tests.support.stack import Stack
from updater.lab.faults import Behaviour
from updater.lab.ovs import OvsNetwork, OvsSandbox
from updater.lab.realtime import RealTime
from updater.network.topology import Topology


@contextmanager
def fresh_serve() -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder, closing(Stack(Path(folder))) as stack:
        yield stack


@contextmanager
def serve_on_ovs(
    topology: Topology, behaviours: Mapping[str, Behaviour] | None = None
) -> Iterator[tuple[Any, RealTime, OvsNetwork]]:
    with closing(RealTime()) as lab, closing(OvsSandbox()) as ovs, fresh_serve() as stack:
        network = OvsNetwork(ovs, lab, topology)
        network.connect(stack.openflow, behaviours)
        yield stack, lab, network
