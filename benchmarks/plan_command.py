"""Running `cutover plan` as its user does, and what that costs."""

import json
import lzma
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from tests.support.networks import SHARED_DATA


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: int
    head: bytes
    """The first of what the command printed."""

    @property
    def summary(self) -> dict[str, Any]:
        return dict(json.loads(self.head.partition(b', "steps": [{"after"')[0] + b"}"))

    @property
    def changes(self) -> int:
        return int(self.summary["counts"]["changes"])

    @property
    def difference(self) -> int:
        return sum(self.summary["counts"][kind] for kind in ("added", "modified", "deleted"))


def cost_of(*command: object) -> Cost:
    """A child's peak memory starts at its parent's, so call this before loading much."""
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen([*map(str, command)], stdout=output).pid, 0)
        seconds = time.perf_counter() - started
        assert status == 0, command
        output.seek(0)
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Cost(seconds, cpu_seconds, usage.ru_maxrss // 1024, output.read(1 << 22))


def plan_cost(*arguments: object, runs: int = 3) -> Cost:
    """That of the median run with these arguments."""
    command = sys.executable, "-m", "console.main", "plan", *arguments, "--json"
    return sorted(cost_of(*command) for _ in range(runs))[runs // 2]


def unpacked(name: str, folder: str) -> Path:
    """A copy in `folder` of a compressed file of the outside data."""
    file = Path(folder, Path(name).name)
    file.write_bytes(lzma.decompress((SHARED_DATA / f"{name}.xz").read_bytes()))
    return file
