"""How soon `serve` is ready on an empty data folder, and its memory at rest."""

import subprocess
import sys
import time
from statistics import median

from benchmarks.harness import fresh_serve
from benchmarks.report import against, table

_RUNS = 3
_BARE = (
    "import celery.app, django.core.asgi, os_ken.base.app_manager, psutil, uvicorn;"
    "print(psutil.Process().memory_info().rss)"
)


def main() -> None:
    started = time.monotonic()
    bare_bytes = int(subprocess.check_output([sys.executable, "-c", _BARE]))
    bare_seconds = time.monotonic() - started
    seconds, megabytes = [], []
    for _ in range(_RUNS):
        started = time.monotonic()
        with fresh_serve() as stack:
            seconds.append(time.monotonic() - started)
            time.sleep(3)
            megabytes.append(sum(p.memory_info().rss for p in stack.processes()) / 1e6)
    ready, memory = median(seconds), round(median(megabytes))
    table(
        f"Start-up, median of {_RUNS}",
        ("Measure", "`serve`", "One Python that imports the libraries", "Target"),
        [
            ("Seconds until ready", ready, bare_seconds, against(ready, 10)),
            ("Resident MB, all processes", memory, round(bare_bytes / 1e6), against(memory, 500)),
        ],
    )
