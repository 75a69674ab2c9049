"""Internet2 installed and drained on Open vSwitch, under traffic with every mark."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from benchmarks.harness import fresh_serve, internet2
from benchmarks.report import table
from tests.support.internet2 import LIAR, Backbone
from updater.lab.ovs import OvsSandbox
from updater.lab.realtime import RealTime
from updater.lab.traffic import Verdict

_UPDATES = (
    ("empty", "before", "auto"),
    ("before", "drained", "auto"),
    ("drained", "before", "barrier"),
)


def _rows(backbone: Any) -> Iterator[tuple[object, ...]]:
    for old, new, technique in _UPDATES:
        result, verdicts, delivered = backbone.change(old, new, "--ack", technique)
        acks, sent = result["acks"], verdicts.total()
        counts = acks["confirmed"], acks["assumed"], sent, delivered.total()
        yield (
            f"{old} to {new}",
            technique,
            result["seconds"],
            *counts,
            sent - verdicts[Verdict.FINE],
        )


def main() -> None:
    if internet2("before") is None:
        return
    with closing(RealTime()) as lab, closing(OvsSandbox()) as ovs, fresh_serve() as stack:
        head = "Update", "Acks", "Seconds", "Confirmed", "Assumed", "Packets", "Delivered"
        rows = _rows(Backbone(ovs, lab, stack, LIAR))
        table("Internet2, with one early switch", (*head, "Lost, mixed or altered"), rows)
