"""Plans, with their steps and their differences."""

import msgspec
from django.db import models
from django.db.models.functions import Cast

from console.updates.models.configurations import (
    digest_of,
    load_network,
    parse_stored_rule,
    read_changes,
)
from console.updates.models.updates import Update
from updater.network import configuration as values
from updater.network.differences import Difference as RuleDifference
from updater.network.differences import applied
from updater.network.rule import Tables
from updater.planning import plan as plans

STEP_FIELDS = ("number", "kind", "stage", "switch", "rule", "seconds", "after", "terms", "bundle")


class Plan(models.Model):
    """Written once, with its steps and differences."""

    update = models.OneToOneField(Update, models.CASCADE, primary_key=True)
    base = models.ForeignKey(Update, models.PROTECT, null=True, related_name="+")
    digest = models.CharField(max_length=64)
    network = models.TextField(help_text="The topology and settings while the update runs.")
    start = models.JSONField(help_text="The rules that each switch held, conflicting or not.")
    start_changes = models.JSONField(null=True, help_text="For `start`: how it differs from base.")
    changed_drift = models.JSONField(default=list, help_text="Switch, rule before, rule after.")
    scope = models.JSONField(null=True, help_text="The packets that it can meet, unless any.")
    read_at = models.DateTimeField(null=True, help_text="Just before the switches were read.")
    marks = models.JSONField(help_text="The mark that each switch catches.")
    techniques = models.JSONField(default=dict, help_text="The overrides by switch, as previewed.")
    forecast = models.JSONField(default=dict)
    summary = models.JSONField()
    comparison = models.JSONField(default=list, help_text="What each level would cost.")
    verification = models.JSONField(default=dict, help_text="Empty for a plan that had none.")
    picture = models.JSONField(default=dict, help_text="Its steps in groups, with their order.")

    def __str__(self) -> str:
        return self.digest[:12]

    @property
    def changes(self) -> int:
        """How many steps write or delete a rule."""
        return int(self.summary["counts"]["changes"])

    @property
    def broken(self) -> list[str]:
        """The names of the properties that it breaks."""
        checked = self.verification.get("properties", ())
        return [each["name"] for each in checked if each["standing"] == "broken"]

    @property
    def undecided(self) -> list[str]:
        """The names of the properties that someone asked for, and that can no longer be decided."""
        checked = self.verification.get("properties", ())
        return [x["name"] for x in checked if x.get("blocks") and x["name"] not in self.broken]

    @property
    def needs_override(self) -> bool:
        """Whether approval needs a reason."""
        return bool(self.broken or self.undecided)

    @property
    def harms(self) -> list[str]:
        """The traffic that it is known to harm, in sentences."""
        return list(self.summary.get("harms", ()))

    @property
    def cautions(self) -> list[str]:
        """What may go wrong although the plan is right, such as there being no way back."""
        return list(self.summary.get("cautions", ()))

    @property
    def needs_acknowledgment(self) -> bool:
        """Whether approval must acknowledge `harms` or `unmodelled_changes`."""
        return bool(self.harms or self.unmodelled_changes)

    @property
    def unmodelled_changes(self) -> list[str]:
        """The changed rules whose effect cannot be decided."""
        return list(self.verification.get("unmodelled_changes", ()))

    @property
    def expected_acks(self) -> dict[str, int]:
        """How many changes the forecast has as confirmed, and as assumed."""
        return {
            name: sum(self.forecast.get(name, {}).values()) for name in ("confirmed", "assumed")
        }

    def network_value(self) -> values.Configuration:
        """The topology and the settings while the update runs."""
        return load_network(self.network)

    def start_value(self) -> Tables:
        """The rules that each switch had when the plan was made."""
        if self.start_changes is None or self.base is None:
            return {
                switch: list(map(parse_stored_rule, rules)) for switch, rules in self.start.items()
            }
        tables = applied(self.base.configuration.value().rules, read_changes(self.start_changes))
        return {switch: tables.get(switch, ()) for switch in self.start}

    def changed_drift_value(self) -> list[RuleDifference]:
        """Its changes to drifted rules, unless it was to mend all drift."""
        return [
            RuleDifference(switch, *(parse_stored_rule(x) if x else None for x in sides))
            for switch, *sides in self.changed_drift
        ]

    def start_digest(self) -> str:
        """What the plan's digest takes for its starting point."""
        if self.start_changes is None or self.base is None:
            return plans.tables_digest(self.start_value())
        return digest_of(self.base.configuration.content_digest(), self.start_changes)

    def step_values(self, **filters: str) -> list[plans.Step]:
        """Its steps in order, as the planner made them."""
        # Django would take longer to decode each `after` than all else takes together.
        columns = (Cast(x, models.TextField()) if x == "after" else x for x in STEP_FIELDS)
        rows = self.steps.filter(**filters).order_by("number").values_list(*columns)
        keys, steps = ("id", *STEP_FIELDS[1:]), []
        for row in rows:
            document = dict(zip(keys, row, strict=True))
            document["after"] = msgspec.json.decode(document["after"])
            steps.append(plans.Step.from_json(document))
        return steps


class Step(models.Model):
    """One node of a plan's graph."""

    plan = models.ForeignKey(Plan, models.CASCADE, related_name="steps")
    number = models.PositiveIntegerField()
    kind = models.CharField(max_length=20)
    stage = models.CharField(max_length=20)
    switch = models.CharField(max_length=64, blank=True)
    rule = models.TextField(blank=True)
    seconds = models.FloatField(null=True)
    after = models.JSONField()
    terms = models.JSONField(null=True, help_text="Those of a migrate step.")
    bundle = models.PositiveIntegerField(null=True, help_text="Steps of one take effect together.")
    group = models.PositiveIntegerField(null=True, help_text="Its place in the plan's picture.")

    class Meta:
        constraints = (models.UniqueConstraint(fields=("plan", "number"), name="one_step"),)

    def __str__(self) -> str:
        return f"step {self.number}"


class Difference(models.Model):
    """One rule that is not the same before and after. An empty side has no such rule."""

    plan = models.ForeignKey(Plan, models.CASCADE, related_name="differences")
    switch = models.CharField(max_length=64)
    position = models.PositiveIntegerField(help_text="Counts from 0 on each switch.")
    old = models.TextField(blank=True)
    new = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.new or self.old
