"""Reading 100,000 rules in each format beside `ovs-ofctl parse-flows`, and patching one rule."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.report import against, table
from updater.formats.config.configuration_file import format_configuration, parse_configuration
from updater.formats.config.stored import load_configuration
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source

_RULES = 100_000
_RUNS = 3
_TARGET = 1.5
_CUTOVER = Path(sys.executable).with_name("cutover")


def _address(number: int) -> str:
    return f"10.{number >> 16}.{number >> 8 & 255}.{number & 255}"


def _route(number: int) -> str:
    return f"priority=100,ip,nw_dst={_address(number)},actions=output:{1 + number % 48}"


def _filter(number: int) -> str:
    match = f"nw_src={_address(number * 7919 % 2**24)},nw_dst={_address(number)}"
    return f"priority={number % 60000},tcp,{match},tp_dst={1 + number % 1000},actions=drop"


def _ryu(number: int) -> dict[str, object]:
    match = {"dl_type": 2048, "nw_dst": _address(number)}
    actions = [f"OUTPUT:{1 + number % 48}"]
    return {"priority": 100, "packet_count": number, "match": match, "actions": actions}


def _onos(number: int) -> dict[str, object]:
    criteria = [
        {"type": "ETH_TYPE", "ethType": "0x0800"},
        {"type": "IPV4_DST", "ip": f"{_address(number)}/32"},
    ]
    return {
        **{"id": str(number), "deviceId": "of:0000000000000001", "priority": 100},
        "selector": {"criteria": criteria},
        "treatment": {"instructions": [{"type": "OUTPUT", "port": str(1 + number % 48)}]},
    }


def _dumped(number: int) -> str:
    counters = f" cookie=0x0, duration=1.5s, table=0, n_packets={number}, n_bytes=420, "
    return counters + _route(number).replace(",actions", " actions")


def _yaml(numbers: range) -> str:
    rules = "".join(f"    - {_route(n)}\n" for n in numbers)
    return f"switches: {{s1: {{dpid: 1}}}}\nrules:\n  s1:\n{rules}"


def _json(numbers: range) -> str:
    document = {"switches": {"s1": {"dpid": 1}}, "rules": {"s1": list(map(_route, numbers))}}
    return json.dumps(document, indent=1)


def _lines(write: Callable[[int], str]) -> Callable[[range], str]:
    return lambda numbers: "".join(f"{write(n)}\n" for n in numbers)


_FORMATS: dict[str, Callable[[range], str]] = {
    "`add-flows` file": _lines(_route),
    "`dump-flows` output": _lines(_dumped),
    "`add-flow` commands": _lines(lambda n: f'sudo ovs-ofctl add-flow s1 "{_route(n)}"'),
    "Cutover's YAML": _yaml,
    "Cutover's JSON": _json,
    "Ryu statistics": lambda numbers: json.dumps({"1": list(map(_ryu, numbers))}),
    "ONOS flows": lambda numbers: json.dumps({"flows": list(map(_onos, numbers))}),
}


def _cpu_seconds(*command: str | Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.run(command, check=True, capture_output=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert printed.count(b"actions=") == _RULES
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _row(name: str, text: str, rule: Callable[[int], str], folder: Path) -> tuple[object, ...]:
    ours, theirs = folder / "s1", folder / "peer"
    ours.write_text(text)
    theirs.write_text(_lines(rule)(range(_RULES)))
    runs = [
        (_cpu_seconds(_CUTOVER, "rules", ours), _cpu_seconds("ovs-ofctl", "parse-flows", theirs))
        for _ in range(_RUNS)
    ]
    seconds, peer = (sorted(each)[_RUNS // 2] for each in zip(*runs, strict=True))
    return name, seconds, peer, seconds / peer, against(seconds / peer, _TARGET)


def _milliseconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return 1000 * (time.process_time() - started)


def _in_memory() -> list[tuple[object, ...]]:
    network = parse_configuration(_json(range(_RULES)), "")
    stored = format_configuration(network)
    add = [Source("patch", "ovs-ofctl add-flow s1 priority=7,arp,actions=drop")]
    assemble(add, network, patch=True)
    works: dict[str, Callable[[], object]] = {
        "Format for storing": lambda: format_configuration(network),
        "Open what is stored": lambda: load_configuration(stored),
        "Patch with one `add-flow`": lambda: assemble(add, network, patch=True),
    }
    return [(name, _milliseconds(work)) for name, work in works.items()]


def main() -> None:
    """Print both tables."""
    with tempfile.TemporaryDirectory() as name:
        folder, numbers = Path(name), range(_RULES)
        rows = [_row(key, write(numbers), _route, folder) for key, write in _FORMATS.items()]
        rows.append(
            _row("`add-flows` file, access rules", _lines(_filter)(numbers), _filter, folder)
        )
    head = "Format", "`cutover rules`, CPU s", "`parse-flows`, CPU s", "Multiple", "Target"
    table("Reading 100,000 rules", head, rows)
    table("100,000 rules on one switch, in memory", ("Work", "CPU ms"), _in_memory())
