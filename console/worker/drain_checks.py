"""Whether what is drained is really free of traffic.

People unplug what the console calls drained. But some traffic has no other way, and any later
update can send more there. So for as long as something is drained, every plan is verified against
one more property for it. That property never blocks: it gives a caution, and the console's word.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from updater.formats.properties.sentences import Property
from updater.network.topology import Topology
from updater.rerouting.targets import unused_formula
from updater.verification.assessment import Standing


def drain_properties(targets: Iterable[str], topology: Topology) -> list[Property]:
    """For each target, under its name: that no delivered packet crosses it."""
    return [Property(x, f"{x} is drained", unused_formula(x, topology)) for x in targets]


def drain_cautions(checked: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """Name the traffic that an update adds to what is drained, from the assessed properties."""
    for each in checked:
        traffic = "; ".join(each["traffic"]) + " and more" * each["more"] or "any packet"
        if each["standing"] is Standing.BROKEN:
            yield f"{each['name']} is drained, and this update sends traffic there: {traffic}."
        elif each["standing"] is Standing.UNDECIDED:
            yield f"{each['name']} is drained, and this update may send traffic there: {traffic}."
