"""The fault simulation at length, and how soon a real update resumes after a kill."""

import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from statistics import median
from typing import Any

from benchmarks.harness import serve_on_ovs
from benchmarks.report import against, table
from tests.support.chaos import Chaos
from tests.support.chaos_per_flow import PerFlowChaos
from tests.support.chaos_side_by_side import SideBySideChaos
from tests.support.stack import eventually
from updater.acks.profile import Barriers
from updater.lab.faults import Behaviour
from updater.lab.workloads import triangle

_RUNS = (
    ("Per-packet", Chaos, False, 1500),
    ("The same, believing barriers", Chaos, True, 60),
    ("Per-flow", PerFlowChaos, False, 500),
    ("The same, per-packet", PerFlowChaos, True, 60),
    ("Two side by side", SideBySideChaos, False, 500),
)
_ACKS = """SELECT at FROM updates_ack WHERE state IN ('confirmed', 'assumed')
    AND technique != 'none' AND update_id = (SELECT max(id) FROM updates_update)
    AND update_id > ? ORDER BY at"""


def _run(kind: Any, is_naive: bool, seed: int) -> Counter[str]:
    try:
        chaos = kind(seed, is_naive)
        breaches = chaos.run()
    except Exception as error:
        raise RuntimeError(f"{kind.__name__}, seed {seed}") from error
    if breaches and not is_naive:
        print(f"{kind.__name__}, seed {seed}: {breaches[0]}")
    faults = len(chaos.happened - {"back_out"})
    return Counter(broken=bool(breaches), faults=faults, back_outs="back_out" in chaos.happened)


def simulation() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, kind, is_naive, seeds in _RUNS:
            runs = pool.map(partial(_run, kind, is_naive), range(seeds), chunksize=20)
            total = sum(runs, Counter[str]())
            rows.append((name, seeds, total["faults"], total["back_outs"], total["broken"]))
    head = "Updates", "Seeds", "Faults", "Backed out", "Seeds that broke a promise"
    table("Random faults in virtual time", head, rows)


def _longest_gap(stack: Any, target: object, victim: str) -> float:
    ((last,),) = stack.query("SELECT max(id) FROM updates_update")
    with stack.start("apply", stack.file(target), "--yes", "--json") as apply:
        eventually(lambda: len(stack.query(_ACKS, last)) > 4)
        killed_at = time.time()
        if victim != "nothing":
            stack.kill(victim)
        errors = apply.communicate()[1]
    assert apply.returncode == 0, errors
    times = [killed_at, *(at for (at,) in stack.query(_ACKS, last) if at > killed_at)]
    return float(max(later - earlier for earlier, later in pairwise(times)))


def resuming() -> None:
    old, new, _ = triangle(60)
    rows = []
    with serve_on_ovs(old.topology, {"s2": Behaviour(Barriers.EARLY, 30, 0.1, 0.2)}) as site:
        for victim in ("nothing", "worker", "controller", "valkey", "everything"):
            gaps = []
            for _run in range(3):
                site[0].apply(old)
                gaps.append(_longest_gap(site[0], new, victim))
            target = against(max(gaps), 10) if victim in ("worker", "controller") else ""
            rows.append((victim.replace("valkey", "Redis"), median(gaps), max(gaps), target))
    table("Seconds without an ack, 3 runs each", ("Killed", "Median", "Longest", "Target"), rows)
