"""Planning for real and for deep pipelines, as whole commands."""

import json
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from benchmarks.deep_tables import behind_access_list, filters_before_routes, seven_tables
from benchmarks.ovn import write_dumps
from benchmarks.plan_command import plan_cost
from benchmarks.report import against, table
from tests.support.networks import SHARED_DATA


def _beside(figure: float, most: float | None) -> str:
    return f"{figure:.2f}" + (f" ({against(figure, most)})" if most else "")


def _ovn(folder: Path) -> Iterator[list[object]]:
    dumps = [x for x in sorted(SHARED_DATA.glob("pipelines/ovn-*.txt")) if "of15" not in x.name]
    for pair, larger in zip(pairwise(dumps), pairwise(write_dumps(folder, 10)), strict=True):
        cost = plan_cost(*pair, "--bundles", "--verify")
        large = plan_cost(*larger, "--bundles", "--verify", runs=1)
        assert large.changes == large.difference
        times, unbundled = large.cpu_seconds / cost.cpu_seconds, plan_cost(*pair, runs=1)
        yield [
            *(pair[1].stem, cost.difference, cost.changes),
            f"{cost.cpu_seconds:.1f} ({against(cost.cpu_seconds, 3)})",
            f"{cost.megabytes} ({against(cost.megabytes, 300)})",
            f"{large.cpu_seconds:.1f}, {times:.1f} times ({against(times, 12)})",
            f"{unbundled.changes} in {unbundled.cpu_seconds:.1f} s",
        ]


def _deep(folder: Path) -> Iterator[list[object]]:
    access = (SHARED_DATA / "classbench" / "acl1.flows").read_text().splitlines()
    for name, documents, most_times, most_seconds in (
        ("150 filters before 150 routes", filters_before_routes(150, 150), 4, 5),
        ("200 filters before 200 routes", filters_before_routes(200, 200), None, None),
        ("6 routes behind ClassBench", behind_access_list(access), None, None),
        ("Seven tables, one output", seven_tables(), 1, 2),
    ):
        files = [folder / "old.json", folder / "new.json"]
        for file, document in zip(files, documents, strict=True):
            file.write_text(json.dumps(document))
        cost = plan_cost(*files)
        times = cost.changes / cost.difference
        yield [
            *(name, cost.difference, cost.changes, _beside(times, most_times)),
            *(_beside(cost.cpu_seconds, most_seconds), cost.megabytes),
        ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        head = ["Case", "Difference", "Changes", "Times", "CPU s", "MB"]
        table("Deep tables, without bundles", head, _deep(Path(folder)))
        head = ["Step", "Difference", "Changes", "CPU s", "MB", "Ten tenants s", "No bundles"]
        table("OVN, with bundles, planned and verified", head, _ovn(Path(folder)))
