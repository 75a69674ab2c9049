"""The `cover` command on 100,000 addresses, beside the paper's algorithm on a sample of them."""

import json
import os
import sys
import tempfile
import time
from bisect import bisect_left
from collections.abc import Callable
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path
from random import Random

from benchmarks.report import against, table
from tests.support.stack import start
from updater.analysis.cover import smallest_cover

_ADDRESSES, _BUDGET, _FEW = 100_000, 1024, 50


def _papers_sizes(addresses: list[int]) -> list[int]:
    """Equation 1 as it stands: every budget at every node, each from every split."""
    if len(addresses) == 1:
        return [1] * _BUDGET
    height = (addresses[0] ^ addresses[-1]).bit_length()
    middle = bisect_left(addresses, addresses[-1] >> height - 1 << height - 1)
    left, right = _papers_sizes(addresses[:middle]), _papers_sizes(addresses[middle:])
    splits = (min(left[j] + right[k - 1 - j] for j in range(k)) for k in range(1, _BUDGET))
    return [1 << height, *splits]


def _command(name: str, lines: list[str]) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "addresses")
        file.write_text("\n".join(lines))
        started = time.monotonic()
        process = start(folder, "cover", file, "--budget", _BUDGET, "--json")
        prefixes = len(json.loads(process.stdout.read())["prefixes"])
        megabytes = os.wait4(process.pid, 0)[2].ru_maxrss / 1024
        seconds = time.monotonic() - started
    return name, prefixes, seconds, against(seconds, 3), round(megabytes), against(megabytes, 500)


def main() -> None:
    random = Random(0)
    few = sorted(random.sample(range(2**32), _FEW))
    started = time.monotonic()
    least = _papers_sizes(few)[-1]
    papers = (time.monotonic() - started) * _ADDRESSES / _FEW
    if least != sum(prefix.size for prefix in smallest_cover(few, _BUDGET)):
        sys.exit("the two algorithms disagree")
    sites = [random.getrandbits(16) << 16 for _ in range(300)]
    lists: dict[str, Callable[[], object]] = {
        "IPv4, uniform": lambda: IPv4Address(random.getrandbits(32)),
        "IPv4, in 300 /16s": lambda: IPv4Address(random.choice(sites) | random.getrandbits(16)),
        "IPv6, uniform": lambda: IPv6Address(random.getrandbits(128)),
    }
    rows = [_command(name, [str(one()) for _ in range(_ADDRESSES)]) for name, one in lists.items()]
    table(
        f"{_ADDRESSES:,} addresses, K = {_BUDGET:,}",
        ("Addresses", "Prefixes", "Seconds", "Target", "MB", "Target"),
        [*rows, (f"The paper's O(N·K²), scaled from {_FEW}", "", round(papers), "", "", "")],
    )
