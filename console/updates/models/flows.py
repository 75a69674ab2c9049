"""What a per-flow update adds to an update."""

from collections.abc import Iterable
from typing import Any

from django.db import models
from django.utils import timezone

from console.updates.flow_choices import DEFAULTS, FlowChoices
from console.updates.models.updates import Update
from updater.analysis.sub_rules import Split


class Migration(models.Model):
    """Its choices, its traffic and its edges' news."""

    update = models.OneToOneField(Update, models.CASCADE, primary_key=True)
    heartbeat_seconds = models.FloatField(default=DEFAULTS.heartbeat_seconds)
    budget = models.PositiveIntegerField(default=DEFAULTS.budget)
    split = models.CharField(max_length=20, default=DEFAULTS.split.value)
    flow_list = models.TextField(blank=True, help_text="As uploaded.")
    flow_list_name = models.CharField(max_length=255, blank=True)
    rates = models.JSONField(default=dict, help_text="By switch: packets a second.")
    sample = models.JSONField(
        null=True, help_text="By switch: flows, and when each was first seen."
    )
    sample_seconds = models.FloatField(null=True)
    sampling_until = models.DateTimeField(null=True)
    problems = models.JSONField(default=list, help_text="Those of counting or sampling.")
    edges = models.JSONField(default=dict, help_text="By switch: where its migration stands.")
    cut_requested = models.BooleanField(default=False)

    class Meta:
        db_table = "flows_migration"

    def __str__(self) -> str:
        return f"migration of update {self.pk}"

    @property
    def is_sampling(self) -> bool:
        """Whether the preview's sample of flows is being taken."""
        return self.sampling_until is not None and self.sampling_until > timezone.now()

    @property
    def choices(self) -> FlowChoices:
        """What the operator chose."""
        listed = self.flow_list, self.flow_list_name
        return FlowChoices(self.heartbeat_seconds, self.budget, Split(self.split), *listed)


def choices_of(update: Update) -> FlowChoices:
    """An update's per-flow choices, or the defaults."""
    migration = Migration.objects.filter(pk=update.pk).first()
    return migration.choices if migration else FlowChoices()


def edges_of(update: Update) -> list[dict[str, Any]]:
    """Where the migration stands at each edge switch."""
    edges = Migration.objects.filter(pk=update.pk).values_list("edges", flat=True).first()
    return [edge for _, edge in sorted((edges or {}).items())]


def flows_held(edges: Iterable[dict[str, Any]]) -> int:
    """How many live flows still go by the old rules."""
    return sum(edge["flows_held"] for edge in edges)
