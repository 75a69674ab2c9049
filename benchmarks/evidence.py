"""How much of the Stanford and Internet2 backbones is confirmed, on switches of each kind.

The switches are emulated and profiled by the real profiler, in virtual time.
"""

import json
import lzma
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from random import Random

from benchmarks.report import against, table
from benchmarks.stanford import BACKBONE
from tests.support.networks import SHARED_DATA, configuration, reroute
from tests.support.virtual import VirtualUpdate, profiles_of
from updater.acks.states import AckState
from updater.lab.faults import EARLY, HONEST, REORDERING
from updater.network.configuration import Configuration
from updater.planning.planner import plan_update

_KINDS = {
    "honest": HONEST,
    "early": EARLY,
    "reordering": REORDERING,
    "reordering, with bundles": replace(REORDERING, has_bundles=True),
}


def _stanford() -> Iterator[tuple[str, Configuration, Configuration]]:
    document = json.loads(BACKBONE.read_text())
    installed = configuration(document)
    yield "Stanford, install", replace(installed, rules={}), installed
    rules = reroute(document, Random(1))
    yield "Stanford, reroute", installed, configuration({**document, "rules": rules})


def _internet2() -> Iterator[tuple[str, Configuration, Configuration]]:
    paths = (SHARED_DATA / "internet2" / f"{name}.json.xz" for name in ("before", "drained"))
    before, drained = (configuration(json.loads(lzma.decompress(x.read_bytes()))) for x in paths)
    yield "Internet2, install", replace(before, rules={}), before
    yield "Internet2, drain", before, drained


def _rows(
    work: str, old: Configuration, new: Configuration, kinds: list[str]
) -> Iterator[tuple[object, ...]]:
    steps = plan_update(old, new).steps
    for kind in kinds:
        behaviours = dict.fromkeys(old.topology.switches, _KINDS[kind])
        profiles = profiles_of(old.topology, behaviours)
        update = VirtualUpdate(old, new, behaviours, profiles=profiles, steps=steps).run()
        assert update.executor.failure is None, update.executor.failure
        assert update.acked_too_soon() == update.strays == []
        reports = update.last.values()
        ways = Counter(x.technique if x.state is AckState.CONFIRMED else x.note for x in reports)
        share = 100 * sum(x.state is AckState.ASSUMED for x in reports) / len(reports)
        how = "; ".join(f"{way}: {count:,}" for way, count in ways.most_common())
        yield work, kind, len(reports), share, how, against(share, 5 * kind.startswith("reorder"))


def main() -> None:
    if not BACKBONE.exists():
        print(f"\nThe evidence benchmark is left out: there is no {BACKBONE}")
        return
    rows = [row for each in _stanford() for row in _rows(*each, list(_KINDS))]
    if "--stanford" not in sys.argv:
        rows += (row for each in _internet2() for row in _rows(*each, ["honest", "early"]))
    head = ("Work", "Every switch is", "Changes", "Assumed, %", "Evidence, or reason", "Target")
    table("Confirmed and assumed", head, rows)
