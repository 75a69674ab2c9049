"""Profiles belong to a dpid, so that they follow a switch that is renamed.

A dpid is stored as hexadecimal text: databases have no unsigned 64-bit integer.
"""

from collections.abc import Mapping

from django.db import models
from django.db.models import Max

from updater.acks import profile as values
from updater.acks.probing.marks import draw_probe_address
from updater.network.topology import Topology


def dpid_text(dpid: int) -> str:
    """Write a dpid as it is stored."""
    return f"{dpid:016x}"


class Profiling(models.Model):
    """One request to measure some switches."""

    author = models.CharField(max_length=150)
    switches = models.JSONField()
    fill = models.BooleanField(default=False)
    progress = models.JSONField(default=dict, help_text="By switch: the share done, and the task.")
    problems = models.JSONField(default=dict, help_text="By switch: why it was not measured.")
    descriptions = models.JSONField(
        default=dict, help_text="If it began by itself: how each switch described itself then."
    )
    stop_requested = models.BooleanField(default=False)
    created_at = models.DateTimeField(auto_now_add=True)
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"profiling {self.pk}"


class Profile(models.Model):
    """What one profiling measured of one switch."""

    profiling = models.ForeignKey(Profiling, models.PROTECT, related_name="profiles")
    dpid = models.CharField(max_length=16, db_index=True)
    switch = models.CharField(max_length=64, help_text="Its name at the time.")
    data = models.JSONField()
    contradiction = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"profile of {self.switch}"

    def value(self) -> values.Profile:
        """Return the profile as the acks use it."""
        return values.Profile.from_json(self.data)

    def why_stale(self, connected: Mapping[int, str]) -> str:
        """Why the profile is stale, or nothing if it is not."""
        was, now = self.data["description"], connected.get(int(self.dpid, 16))
        if now and now != was:
            return f'The switch now describes itself as "{now}", not "{was}".'
        return self.contradiction


class Override(models.Model):
    """The technique that stands in for `auto` on one switch."""

    dpid = models.CharField(max_length=16, primary_key=True)
    technique = models.CharField(max_length=20)

    def __str__(self) -> str:
        return self.technique


class Installation(models.Model):
    """The one row of what applies to all switches."""

    probe_address = models.BigIntegerField(
        default=draw_probe_address, help_text="The first of the source addresses that mark probes."
    )
    profiles_automatically = models.BooleanField(default=True)

    def __str__(self) -> str:
        return "this installation"


def installation() -> Installation:
    """The row, which is made when it is first wanted."""
    return Installation.objects.get_or_create(pk=1)[0]


def _names(topology: Topology) -> dict[str, str]:
    return {dpid_text(switch.dpid): name for name, switch in topology.switches.items()}


def latest_profiles(topology: Topology) -> dict[str, Profile]:
    """Return the newest profile of each switch that has one, stale or not."""
    names = _names(topology)
    newest = Profile.objects.values("dpid").annotate(newest=Max("pk")).values("newest")
    return {names[p.dpid]: p for p in Profile.objects.filter(pk__in=newest) if p.dpid in names}


def usable_profiles(topology: Topology, connected: Mapping[int, str]) -> dict[str, values.Profile]:
    """Return the newest profiles. Of one that is stale, only its read-only tables still count.

    Without those, a plan would try to delete the switch's fixed entries.
    """
    usable = {}
    for name, profile in latest_profiles(topology).items():
        if not profile.why_stale(connected):
            usable[name] = profile.value()
        elif profile.data.get("first_table"):
            unproven = ("conclusive", "counts_truly", "injects_truly", "bundles_atomically")
            data = profile.data | dict.fromkeys(unproven, False) | {"features": ()}
            usable[name] = values.Profile.from_json(data)
    return usable


def overrides(topology: Topology) -> dict[str, str]:
    """Return the technique that an operator chose, for each switch that has one."""
    names = _names(topology)
    return {names[o.dpid]: o.technique for o in Override.objects.all() if o.dpid in names}


def contradict(dpid: int, how: str) -> None:
    """Mark the switch's newest profile as stale, because a probe showed it wrong."""
    if profile := Profile.objects.filter(dpid=dpid_text(dpid)).order_by("pk").last():
        profile.contradiction = how
        profile.save(update_fields=["contradiction"])
