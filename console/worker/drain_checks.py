"""Whether what is drained is really free of traffic.

People unplug what the console calls drained. But some traffic has no other way, and any later
update can send more there. So for as long as something is drained, every plan is verified against
one more property for it. That property never blocks: it gives a caution, and the console's word.
"""

from collections.abc import Iterable, Iterator

from console.updates.models import Intent, Plan
from console.worker.endpoints import Endpoints
from updater.formats.properties.sentences import Property
from updater.network.differences import differences
from updater.network.topology import Topology
from updater.planning.plan import PlanningError
from updater.planning.wording import some_of
from updater.rerouting.targets import unused_formula
from updater.verification.assessment import Standing


def drain_properties(targets: Iterable[str], topology: Topology) -> list[Property]:
    """For each target, under its name: that no delivered packet crosses it."""
    return [Property(x, f"{x} is drained", unused_formula(x, topology)) for x in targets]


def require_same_reach(record: Plan, ends: Endpoints) -> None:
    """A detour is found in the configuration, and by a simpler model than the verifier's."""
    harms = [x for x in record.verification["reach"] if x["kind"] in ("loses", "gains")]
    if record.update.configuration.intent != Intent.DRAIN or not harms:
        return
    if others := sorted({x.switch for x in differences(ends.listed.rules, ends.target.rules)}):
        raise PlanningError(
            "some traffic would lose or gain reach on the detour, since the rules on "
            f"{some_of(others)} are not those of the configuration. Repair the drift first, or "
            "move the traffic with a patch"
        )
    if change := next((each for each in harms if each["at_hosts"]), None):
        first = change["traffic"][0]
        raise PlanningError(
            f"on the detour that was found, {first['matches'][0]} from {some_of(first['entries'])} "
            f"{change['kind']} reach. Move the traffic with a patch"
        )


def drain_cautions(record: Plan, is_named: bool) -> Iterator[str]:
    """Name what an update adds to what is drained, and what it leaves on a new drain.

    `is_named` says that the drain has named the traffic which it leaves.
    """
    earlier = record.base.configuration.drained if record.base else []
    for each in record.verification["drained"]:
        name, standing = each["name"], each["standing"]
        traffic = "; ".join(each["traffic"]) + " and more" * each["more"] or "any packet"
        if standing in (Standing.BROKEN, Standing.UNDECIDED):
            sends = "sends" if standing is Standing.BROKEN else "may send"
            yield f"{name} is drained, and this update {sends} traffic there: {traffic}."
        elif not (each["holds"] or is_named or name in earlier):
            stays = "stays" if standing is Standing.ALREADY_BROKEN else "may stay"
            yield f"Some traffic {stays} on {name}, which is to be drained: {traffic}."
