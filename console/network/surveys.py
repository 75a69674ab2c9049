"""Drift: comparing the switches with the current configuration."""

import hashlib
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db.models import Q, Sum
from django.utils import timezone

from console.audit.trail import SYSTEM, record
from console.network.models import Survey
from console.profiles.models import usable_profiles
from console.profiles.planning import fixed_rules
from console.refusals import RefusedError
from console.runtime import bus
from console.runtime.background import in_background
from console.runtime.database import exclusively
from console.updates.mirror import MirroredReading
from console.updates.models import BUSY_STATES, Update
from console.updates.switches import ask, asking
from updater.execution.commands import ReadTables, TablesRead
from updater.execution.worker.drift import drift_of
from updater.formats.ofctl.rules import format_rule
from updater.network.differences import differences

_LISTED = 200
_LEAST_GAP = timedelta(seconds=5)


def latest_survey(current: Update | None) -> Survey | None:
    """None unless it is of this configuration."""
    return Survey.objects.filter(update_number=current.pk).first() if current else None


def _sessions() -> str:
    running = bus.controllers()
    listed = sorted(running[0].sessions.items()) if running else None
    return hashlib.sha256(repr(listed).encode()).hexdigest()


def _runs_so_far() -> object:
    return Update.objects.aggregate(Sum("fence")), Update.objects.active()


def survey() -> Survey:
    """Raises RefusedError."""
    runs, current, sessions = _runs_so_far(), Update.objects.current(), _sessions()
    if current is None:
        raise RefusedError("There is no configuration yet to compare with.")
    if running := Update.objects.active():
        raise RefusedError(f"Update {running.pk} is running, so the switches are on their way.")
    configuration = current.configuration.value()
    dpids = {name: switch.dpid for name, switch in configuration.topology.switches.items()}
    with asking() as conversation:
        command = ReadTables(conversation.channel, dpids, settings=configuration.settings)
        reading = MirroredReading(dpids, configuration.rules)
        read = reading.completed(
            ask(conversation, replace(command, known=reading.known), TablesRead)
        )
    found: dict[str, Any] = defaultdict(lambda: {"count": 0, "lines": []})
    profiles = usable_profiles(configuration.topology, bus.connected_switches() or {})
    fixed = {each.place for each in differences({}, fixed_rules(profiles, read.tables))}
    for switch, *sides in drift_of(
        configuration.rules, read.tables, settings=configuration.settings, ignored=fixed
    ):
        found[switch]["count"] += 1
        if found[switch]["count"] <= _LISTED:
            expected, present = (format_rule(rule) if rule else "" for rule in sides)
            found[switch]["lines"].append({"expected": expected, "found": present})
    with exclusively():
        if _runs_so_far() != runs:
            raise RefusedError("An update started while the switches were read.")
        before = latest_survey(current)
        if found != (before.switches if before else {}):
            record(SYSTEM, "found drift on" if found else "found no drift", ", ".join(found))
        fields = {"update_number": current.pk, "at": timezone.now(), "sessions": sessions}
        fields |= {"switches": dict(found), "problems": dict(read.problems)}
        return Survey.objects.update_or_create(pk=1, defaults=fields)[0]


def _survey_quietly() -> None:
    with suppress(RefusedError):
        survey()


def survey_if_due() -> None:
    """When a switch has reconnected, and else every so often. One worker does it for all."""
    current = Update.objects.current()
    if current is None or Update.objects.filter(state__in=BUSY_STATES).exists():
        return
    now, sessions = timezone.now(), _sessions()
    last = Survey.objects.get_or_create(pk=1, defaults={"sessions": sessions})[0]
    # An update reads its switches back as it ends, which is as good as a survey.
    read_at = max(filter(None, (last.at, current.finished_at)))
    is_old = (now - read_at).total_seconds() > settings.DRIFT_SECONDS > 0
    if (is_old or sessions != last.sessions) and bus.controllers():
        free = Q(claimed_at=None) | Q(claimed_at__lt=now - _LEAST_GAP)
        if Survey.objects.filter(free, pk=1).update(claimed_at=now):
            in_background(_survey_quietly)
