"""The detour around each link of Internet2, beside the one that came with the data."""

import time
from statistics import median

from benchmarks.harness import internet2
from benchmarks.report import against, table
from tests.support.networks import configuration
from updater.network.configuration import Configuration
from updater.network.differences import differences
from updater.rerouting.drain import drain


def _drained(network: Configuration, *targets: str) -> tuple[int, int, float]:
    started = time.process_time()
    detour = drain(network, targets, [])
    seconds = time.process_time() - started
    return len(differences(network.rules, detour.rules)), len(detour.stranded), seconds


def main() -> None:
    documents = [internet2(name) for name in ("before", "drained")]
    if not all(documents):
        return
    before, given = map(configuration, documents)
    reference = len(differences(before.rules, given.rules))
    links = before.topology.links
    each = [_drained(before, str(link.ends[0])) for link in links]
    bundle = [str(x.ends[0]) for x in links if {end.switch for end in x.ends} == {"chic", "kans"}]
    results = {
        f"Median of {len(links)} links": tuple(map(median, zip(*each, strict=True))),
        "Most for any link": tuple(map(max, zip(*each, strict=True))),
        f"All {len(bundle)} links from chic to kans": _drained(before, *bundle),
    }
    table(
        "Draining Internet2",
        ("Drained", "Rules changed", "Matches with no other way", "CPU seconds", "Target"),
        ((name, *x, against(x[0], reference)) for name, x in results.items()),
    )
