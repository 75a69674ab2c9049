"""What operators do about profiles. The pages and the command line both come here."""

from collections.abc import Sequence

from console.audit.trail import record
from console.profiles import tasks
from console.profiles.models import Installation, Override, Profiling, dpid_text, installation
from console.runtime.background import queue
from console.runtime.database import exclusively
from console.updates.actions import RefusedError, require_idle
from console.updates.models import Update
from updater.acks.states import Technique
from updater.formats.errors import BadValueError, unknown
from updater.network.topology import Topology


def current_topology(switches: Sequence[str] = ()) -> Topology:
    """Raises BadValueError unless it has all these switches."""
    current = Update.objects.current()
    if current is None:
        raise RefusedError("There is no network yet: apply a configuration first.")
    topology = current.configuration.without_rules().topology
    if strangers := [name for name in switches if name not in topology.switches]:
        raise BadValueError(*(unknown("switch", name, topology.switches) for name in strangers))
    return topology


def start(switches: Sequence[str], fill: bool, author: str) -> Profiling:
    """Measure these switches, or with none named, all."""
    names = list(dict.fromkeys(switches or current_topology().switches))
    current_topology(names)
    with exclusively():
        require_idle()
        if Profiling.objects.filter(finished_at=None).exists():
            raise RefusedError("Switches are already being profiled.")
        profiling = Profiling.objects.create(author=author, switches=names, fill=fill)
        record(author, "began to profile", ", ".join(names), fill=fill)
    queue(tasks.measure, profiling.pk)
    return profiling


def profile_automatically(is_on: bool, person: str = "") -> None:
    """Choose whether a switch is profiled when it is first used, and when its software changes."""
    Installation.objects.filter(pk=installation().pk).update(profiles_automatically=is_on)
    record(person, f"turned automatic profiling {'on' if is_on else 'off'}")


def stop(person: str = "") -> None:
    """Ask the profiling that is under way to clear up and end."""
    if Profiling.objects.filter(finished_at=None).update(stop_requested=True):
        record(person, "stopped profiling")


def override(switch: str, technique: Technique, person: str = "") -> None:
    """Choose the technique that stands in for `auto` on one switch."""
    dpid = dpid_text(current_topology([switch]).switches[switch].dpid)
    if technique is Technique.AUTO:
        Override.objects.filter(dpid=dpid).delete()
    else:
        Override.objects.update_or_create(dpid=dpid, defaults={"technique": technique})
    record(person, "chose the ack technique of", switch, technique=technique)
