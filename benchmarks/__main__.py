"""`python -m benchmarks [NAME...]` runs the named benchmarks, or all.

Each module here that has a `main` is one, under its own name with hyphens.
"""

import importlib
import subprocess
import sys
from pathlib import Path

BENCHMARKS = {
    path.stem.replace("_", "-"): f"{path.stem}:main"
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    if "\ndef main(" in path.read_text()
} | {
    "planning": "planning:workloads",
    "scaling": "planning:scaling",
    "sard-sweeps": "migration:sweeps",
    "sard-topologies": "migration:topologies",
    "faults": "faults:simulation",
    "resuming": "faults:resuming",
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
if len(sys.argv) == 2:
    module, _, function = BENCHMARKS[sys.argv[1]].partition(":")
    getattr(importlib.import_module(f"benchmarks.{module}"), function)()
else:
    # Each in a process of its own, since a command's peak memory starts at its parent's.
    for name in sys.argv[1:] or BENCHMARKS:
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
