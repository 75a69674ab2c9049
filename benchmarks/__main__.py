"""`python -m benchmarks [NAME...]` runs the named benchmarks, or all."""

import sys

from benchmarks import (
    link_failures,
    mechanisms,
    planning,
    probe_rate,
    probes,
    profiling,
    stanford,
    startup,
    techniques,
    throughput,
    triangle,
)

BENCHMARKS = {
    "planning": planning.workloads,
    "scaling": planning.scaling,
    "link-failures": link_failures.main,
    "mechanisms": mechanisms.main,
    "startup": startup.main,
    "triangle": triangle.main,
    "stanford": stanford.main,
    "profiling": profiling.main,
    "techniques": techniques.main,
    "probe-rate": probe_rate.main,
    "probes": probes.main,
    "throughput": throughput.main,
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
