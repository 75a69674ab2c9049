"""What the map is drawn from."""

from contextlib import suppress
from typing import Any

from console.network.live import link_loads
from console.network.overview import Overview, down_links
from console.refusals import RefusedError
from updater.network.topology import Topology
from updater.rerouting.targets import ports_of


def drawing_of(topology: Topology, **more: Any) -> dict[str, Any]:
    """The switches, links and hosts, and whatever is to be shown on them."""
    return {
        "switches": {name: f"{switch.dpid:#x}" for name, switch in topology.switches.items()},
        "links": [[*map(str, link.ends), link.capacity_bps] for link in topology.links],
        "hosts": {name: str(host.at) for name, host in topology.hosts.items()},
        **more,
    }


def condition_of(network: Overview, with_loads: bool = False) -> dict[str, Any]:
    """What changes while the topology stays. Links are named by their ports."""
    drained, loads = network.drained, {}
    if with_loads and network.current and network.controllers:
        with suppress(RefusedError):
            loads = link_loads()
    drifted = network.survey.switches if network.survey else {}
    return {
        "current": network.current and network.current.pk,
        "absent": network.absent,
        "down": [str(link.ends[0]) for link in down_links(network.topology)],
        "drifted": {name: found["count"] for name, found in drifted.items()},
        "drained": drained,
        "in_use": network.drained_in_use,
        "idle": sorted(map(str, ports_of(drained, network.topology))),
        "loads": loads,
    }
