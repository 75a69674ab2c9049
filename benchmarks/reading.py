"""Reading files of 100,000 rules and of a million, beside `ovs-ofctl parse-flows`."""

import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.report import against, table
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import read_sources

_RULES = 100_000


def _address(number: int) -> str:
    return f"10.{number >> 16}.{number >> 8 & 255}.{number & 255}"


def _rule(number: int) -> str:
    return f"priority=100,ip,nw_dst={_address(number)},actions=output:{1 + number % 48}"


def _ryu(number: int) -> dict[str, object]:
    match = {"dl_type": 2048, "nw_dst": _address(number)}
    return {"priority": 100, "match": match, "actions": [f"OUTPUT:{1 + number % 48}"]}


_COUNTERS = " cookie=0x0, duration=1.5s, table=0, n_packets=7, n_bytes=420, "
_FORMATS: dict[str, Callable[[range], str]] = {
    "`add-flows` file": lambda all_: "\n".join(map(_rule, all_)),
    "`dump-flows` output": lambda all_: "\n".join(
        _COUNTERS + _rule(n).replace(",actions", " actions") for n in all_
    ),
    "`add-flow` commands": lambda all_: "\n".join(
        f'sudo ovs-ofctl add-flow s1 "{_rule(n)}"' for n in all_
    ),
    "Cutover's YAML": lambda all_: (
        "switches: {s1: {dpid: 1}}\nrules:\n  s1:\n" + "".join(f"    - {_rule(n)}\n" for n in all_)
    ),
    "Ryu statistics": lambda all_: json.dumps({"1": list(map(_ryu, all_))}),
}


def _seconds(path: Path, count: int) -> float:
    started = time.perf_counter()
    (rules,) = assemble(read_sources([path]), offline=True).configuration.rules.values()
    assert len(rules) == count
    return time.perf_counter() - started


def main() -> None:
    rows: list[tuple[object, ...]] = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "s1")
        for name, write in _FORMATS.items():
            path.write_text(write(range(_RULES)))
            small = sorted(_seconds(path, _RULES) for _ in range(3))[1]
            path.write_text(write(range(10 * _RULES)))
            growth = _seconds(path, 10 * _RULES) / small
            rows.append((name, small, against(small, 3), growth, against(growth, 12)))
        path.write_text("\n".join(map(_rule, range(_RULES))))
        started = time.perf_counter()
        subprocess.run(["ovs-ofctl", "parse-flows", path], check=True, stdout=subprocess.DEVNULL)
        rows.append(("`ovs-ofctl parse-flows`, in C", time.perf_counter() - started, "", "", ""))
    head = "Format", "Seconds for 100,000", "Target", "A million, as a multiple", "Target"
    table("Reading rules", head, rows)
