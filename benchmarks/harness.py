"""The processes that a benchmark runs on."""

import json
import lzma
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from tests.support.networks import SHARED_DATA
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


class Cost(NamedTuple):
    """The time that a user waited, and the CPU seconds that each role spent meanwhile."""

    seconds: float
    cpu: Counter[str]


def _cpu_by_role(processes: Iterable[psutil.Process]) -> Counter[str]:
    spent: Any = Counter()
    for process in processes:
        for role in {"worker", "controller"}.intersection(process.cmdline()):
            spent[role] += sum(process.cpu_times()[:2])
    return Counter(spent)


def cost_of(processes: Sequence[psutil.Process], work: Callable[[], object]) -> Cost:
    started, before = time.monotonic(), _cpu_by_role(processes)
    work()
    return Cost(time.monotonic() - started, _cpu_by_role(processes) - before)


def peak_gigabytes(pid: int) -> float:
    """The most memory that a process has had."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 2**20 if found else 0


_COPY_PROFILE = """
from console.profiles.models import Profile, dpid_text
profile = Profile.objects.latest("pk")
for dpid in range(2, {count} + 1):
    profile.pk, profile.dpid, profile.switch = None, dpid_text(dpid), f"s{{dpid}}"
    profile.save()
"""


def profile_one_for_all(cluster: Any, count: int) -> None:
    """For s1, s2 and so on, which are alike. Measuring each would take longer than the update."""
    while not cluster.json("profile", "s1")["switches"]["s1"]["conclusive"]:
        pass
    cluster.run("shell", "-c", _COPY_PROFILE.format(count=count)).check_returncode()


def internet2(name: str) -> dict[str, Any] | None:
    """One of its configurations, unless the outside data sets are missing."""
    path = SHARED_DATA / "internet2" / f"{name}.json.xz"
    if not path.exists():
        print(f"\nA benchmark is left out: there is no {path}")
        return None
    return dict(json.loads(lzma.decompress(path.read_bytes())))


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
