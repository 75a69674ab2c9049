"""Whether what is drained is really free of traffic.

People unplug what the console calls drained. But some traffic has no other way, and any later
update can send more there. So for as long as something is drained, every plan is verified against
one more property for it. That property never blocks: it gives a caution, and the console's word.
"""

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

from updater.formats.properties.sentences import Property
from updater.network.topology import Topology
from updater.rerouting.targets import unused_formula
from updater.verification.assessment import Standing


def drain_properties(targets: Iterable[str], topology: Topology) -> list[Property]:
    """For each target, under its name: that no delivered packet crosses it."""
    return [Property(x, f"{x} is drained", unused_formula(x, topology)) for x in targets]


def drain_cautions(checked: Iterable[Mapping[str, Any]], known: Container[str]) -> Iterator[str]:
    """Name the traffic on what is drained. Of the `known` targets, only what the update adds."""
    for each in checked:
        name, standing = each["name"], each["standing"]
        traffic = "; ".join(each["traffic"]) + " and more" * each["more"] or "any packet"
        if standing in (Standing.BROKEN, Standing.UNDECIDED):
            sends = "sends" if standing is Standing.BROKEN else "may send"
            yield f"{name} is drained, and this update {sends} traffic there: {traffic}."
        elif not each["holds"] and name not in known:
            stays = "stays" if standing is Standing.ALREADY_BROKEN else "may stay"
            yield f"Some traffic {stays} on {name}, which is to be drained: {traffic}."
