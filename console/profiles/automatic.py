"""What the worker does about switches unasked: profile them, and clear old catch rules."""

import logging
import os
import time
from collections.abc import Callable, Mapping
from datetime import timedelta

from django.utils import timezone

from console.audit.trail import SYSTEM, record
from console.profiles import tasks
from console.profiles.models import Profiling, installation, latest_profiles
from console.runtime import bus
from console.runtime.database import exclusively
from console.updates.models import Update
from updater.execution.commands import STOPPED, DropDscpCatchRules
from updater.network.configuration import Configuration, ProbeField

log = logging.getLogger(__name__)

_RETRY_AFTER = timedelta(hours=1)
_TRIES = 4
_AT_ONCE = (8, 2)
"""Switches that a busy moment has left unproven or unmeasured get a second, gentler try."""
_PATIENCE_SECONDS = 60
_swept: set[str] = set()


def is_on() -> bool:
    """Whether switches are profiled unasked. The environment can only turn it off."""
    is_allowed = os.environ.get("CUTOVER_AUTO_PROFILE", "").lower() not in (
        "0",
        "off",
        "false",
        "no",
    )
    return is_allowed and installation().profiles_automatically


def _due(network: Configuration, connected: Mapping[int, str]) -> dict[str, str]:
    """The descriptions of the switches that have no profile to go by, and may be tried now."""
    latest, due = latest_profiles(network.topology), {}
    for name, switch in network.topology.switches.items():
        profile = latest.get(name)
        # One without features was stored before counters and bundles were tried.
        is_good = profile and profile.data.get("conclusive") and "features" in profile.data
        if switch.dpid in connected and not (
            profile and is_good and not profile.why_stale(connected)
        ):
            due[name] = connected[switch.dpid]
    if not due:
        return due
    recent = Profiling.objects.filter(created_at__gt=timezone.now() - _RETRY_AFTER)
    tried = list(recent.values_list("descriptions", flat=True))
    return {name: x for name, x in due.items() if sum(t.get(name) == x for t in tried) < _TRIES}


def profile_if_due(
    network: Configuration, connected: Mapping[int, str], say: Callable[[str], None]
) -> None:
    """Before planning: measure the switches that are new, have new software or were found out.

    A switch that cannot be measured counts as the worst kind, and delays nothing.
    """
    give_up_at = time.monotonic() + _PATIENCE_SECONDS
    tries = list(_AT_ONCE)
    while tries and is_on() and not Update.objects.active() and (due := _due(network, connected)):
        say(f"Profiling {next(iter(due)) if len(due) == 1 else f'{len(due)} switches'}.")
        with exclusively():
            profiling = None
            if not Profiling.objects.filter(finished_at=None).exists():
                fields = {"switches": list(due), "descriptions": due, "started_at": timezone.now()}
                profiling = Profiling.objects.create(author=SYSTEM, **fields)
                record(SYSTEM, "began to profile", ", ".join(due), fill=False)
        if profiling:
            log.debug("profiling %s before planning", ", ".join(due))
            tasks.carry_out(profiling, network, tries.pop(0))
            profiling.refresh_from_db()
            if STOPPED in profiling.problems.values():
                break
        elif time.monotonic() > give_up_at:
            break
        else:
            time.sleep(0.2)
        say("")


def drop_dscp_catch_rules() -> None:
    """A chore: rid each switch that connects of catch rules that take hosts' packets by DSCP."""
    running = bus.controllers()
    sessions = running[0].sessions if running else {}
    new = {dpid for dpid, session in sessions.items() if f"{dpid}.{session}" not in _swept}
    if not new or Update.objects.active() or not (current := Update.objects.current()):
        return
    network = current.configuration.without_rules()
    dpids = {name: x.dpid for name, x in network.topology.switches.items() if x.dpid in new}
    if dpids and network.settings.probe_field is not ProbeField.DSCP:
        conversation = bus.Conversation()
        try:
            conversation.send(DropDscpCatchRules(conversation.channel, dpids))
        except bus.ControllerGoneError:
            return
    _swept.clear()
    _swept.update(f"{dpid}.{session}" for dpid, session in sessions.items())
