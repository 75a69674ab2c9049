"""`python -m benchmarks [NAME...]` runs the named benchmarks, or all."""

import sys

from benchmarks import stanford, startup, triangle

BENCHMARKS = {"startup": startup.main, "triangle": triangle.main, "stanford": stanford.main}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
