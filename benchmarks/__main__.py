"""`python -m benchmarks [NAME...]` runs the named benchmarks, or all."""

import sys

from benchmarks import (
    cover,
    faults,
    link_failures,
    mechanisms,
    migration,
    pages,
    planning,
    probe_rate,
    probes,
    profiling,
    proxy,
    reading,
    redirect,
    scale_out,
    stanford,
    startup,
    techniques,
    throughput,
    triangle,
    verification,
)

BENCHMARKS = {
    "verification": verification.main,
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
    "sard-sweeps": migration.sweeps,
    "sard-topologies": migration.topologies,
    "cover": cover.main,
    "redirect": redirect.main,
    "reading": reading.main,
    "faults": faults.simulation,
    "resuming": faults.resuming,
    "scale-out": scale_out.main,
    "proxy": proxy.main,
    "pages": pages.main,
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
