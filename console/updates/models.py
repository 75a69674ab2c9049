"""The only record of what was uploaded, planned, approved and acknowledged.

Rules and configurations are stored as text in the formats that users write, which never break.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from django.db import models
from django.db.models import Count, F
from django.urls import reverse
from django.utils import timezone

from console.updates.flow_choices import DEFAULTS, FlowChoices
from updater.acks.states import AckState
from updater.analysis.sub_rules import Split
from updater.formats.config.configuration_file import parse_configuration
from updater.formats.importers.sources import Source
from updater.formats.ofctl.rules import parse_rule
from updater.network import configuration as values
from updater.network.rule import Tables
from updater.planning import plan as plans


class Configuration(models.Model):
    name = models.CharField(max_length=255)
    source = models.TextField(help_text="As uploaded.")
    resolved = models.TextField(blank=True, help_text="Complete and canonical, once planned.")
    network = models.TextField(blank=True, help_text="The same without the rules.")
    files = models.JSONField(default=list, help_text="Each name, text and switch, unless one file.")
    properties = models.JSONField(default=list, help_text="Those added beside the files.")
    origins = models.JSONField(default=dict, help_text="The file and line of each resolved rule.")

    def __str__(self) -> str:
        return self.name

    def value(self) -> values.Configuration:
        return parse_configuration(self.resolved, self.name)

    def without_rules(self) -> values.Configuration:
        return replace(parse_configuration(self.network, self.name), property_lines={})

    def sources(self) -> list[Source]:
        return [Source(**file) for file in self.files] or [Source(self.name, self.source)]

    def with_origins(self) -> values.Configuration:
        """Each rule knows its place in the uploaded files, if it has one."""
        value, files = self.value(), self.origins.get("files", ())
        rules = {}
        for switch, table in value.rules.items():
            places = self.origins.get("rules", {}).get(switch) or [(None, 0)] * len(table)
            rules[switch] = [
                replace(rule, file=files[file] if line else "", line=line)
                for rule, (file, line) in zip(table, places, strict=True)
            ]
        return replace(value, rules=rules)


def origins_of(rules: Tables) -> dict[str, Any]:
    files: dict[str, int] = {}
    places = {
        switch: [(files.setdefault(rule.file, len(files)), rule.line) for rule in table]
        for switch, table in rules.items()
    }
    return {"files": list(files), "rules": places}


class OnFailure(models.TextChoices):
    BACK_OUT = "back-out", "Back out to where it started"
    HOLD = "hold", "Hold where it is"


class State(models.TextChoices):
    PLANNING = "planning", "Planning"
    PLANNED = "planned", "Needs approval"
    SCHEDULED = "scheduled", "Scheduled"
    APPROVED = "approved", "Starting"
    RUNNING = "running", "Running"
    DONE = "done", "Done"
    FAILED = "failed", "Failed"
    STOPPED = "stopped", "Paused"
    ABORTED = "aborted", "Aborted"
    REJECTED = "rejected", "Rejected"
    STALE = "stale", "Stale"


ACTIVE_STATES = (State.APPROVED, State.RUNNING)
RESUMABLE_STATES = (State.FAILED, State.STOPPED)
UNFINISHED_STATES = (*RESUMABLE_STATES, State.ABORTED)
WAITING_STATES = (State.PLANNED, State.SCHEDULED)
BUSY_STATES = (State.PLANNING, *ACTIVE_STATES)


class UpdateQuerySet(models.QuerySet["Update"]):
    def brief(self) -> "UpdateQuerySet":
        """With the configuration's name, and without its text."""
        large = ("source", "resolved", "network", "files", "origins")
        texts = (f"configuration__{name}" for name in large)
        return self.select_related("configuration").defer(*texts)

    def current(self) -> "Update | None":
        """The update whose configuration the network was last brought to. A back-out restores
        any drift too, and so does not count."""
        return self.filter(state=State.DONE, backs_out=None).brief().order_by("finished_at").last()

    def unfinished(self) -> "Update | None":
        """The update that ran last, if it stopped or failed on the way."""
        ran = self.filter(fence__gt=0, finished_at__isnull=False).exclude(state=State.STALE)
        last = ran.order_by("finished_at").last()
        return last if last and last.state in UNFINISHED_STATES else None

    def active(self) -> "Update | None":
        return self.filter(state__in=ACTIVE_STATES).first()

    def change(self, **fields: Any) -> int:
        """Update the rows, and count one more revision for those who watch them."""
        return self.update(revision=F("revision") + 1, **fields)


class Update(models.Model):
    """A plan with its approval and its run. Every change of state is a conditional UPDATE."""

    configuration = models.OneToOneField(Configuration, models.PROTECT)
    consistency = models.CharField(max_length=20)
    mechanism = models.CharField(max_length=20, default="auto")
    technique = models.CharField(max_length=20)
    wants_comparison = models.BooleanField(default=True, help_text="Someone will see the preview.")
    stop_requested = models.BooleanField(default=False)
    state = models.CharField(max_length=20, choices=State, default=State.PLANNING)
    reason = models.TextField(blank=True, help_text="What it waits for, or why it ended.")
    alerts = models.TextField(blank=True, help_text="Profiles that its probes contradicted.")
    bad_input = models.BooleanField(default=False, help_text="No plan fits the configuration.")
    author = models.CharField(max_length=150)
    decided_by = models.CharField(max_length=150, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    decided_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    revision = models.PositiveIntegerField(default=0)
    lease_until = models.DateTimeField(null=True)
    fence = models.PositiveIntegerField(default=0, help_text="Counts the workers that ran it.")
    plannings = models.PositiveIntegerField(default=0, help_text="Counts the tries at a plan.")
    note = models.TextField(blank=True, help_text="Why, in its author's words.")
    on_failure = models.CharField(max_length=20, choices=OnFailure, default=OnFailure.HOLD)
    abort_requested = models.BooleanField(default=False)
    backs_out = models.ForeignKey("self", models.PROTECT, null=True, related_name="back_outs")
    not_before = models.DateTimeField(null=True)
    not_after = models.DateTimeField(null=True)
    started_at = models.DateTimeField(null=True)
    override_reason = models.TextField(blank=True, help_text="Why it may break a property.")

    objects = UpdateQuerySet.as_manager()

    class Meta:
        constraints = (
            models.UniqueConstraint(
                models.Value(True),
                condition=models.Q(state__in=ACTIVE_STATES),
                name="one_update_at_a_time",
            ),
        )

    def __str__(self) -> str:
        return f"update {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("update", args=[self.pk])

    @property
    def seconds(self) -> float | None:
        """From approval, or the start of its window, to the end."""
        began = self.started_at or self.decided_at
        return (self.finished_at - began).total_seconds() if began and self.finished_at else None

    def back_out(self) -> "Update | None":
        return self.back_outs.order_by("pk").last()

    def find_plan(self) -> "Plan | None":
        return Plan.objects.defer("start").filter(update=self).first()

    def progress(self) -> tuple[set[int], set[int]]:
        """The steps that are done, and those that were released and may or may not be."""
        states = dict(self.acks.values_list("number", "state"))
        done = {number for number, state in states.items() if AckState(state).is_ack}
        return done, states.keys() - done

    def ack_counts(self) -> dict[str, int]:
        """The rule changes in each state."""
        plan = self.find_plan()
        counts = dict.fromkeys(map(str, AckState), 0)
        acks = self.acks.exclude(technique=Ack.NO_RULE).values_list("state")
        counts.update(acks.annotate(Count("id")))
        counts[AckState.WAITING] += (plan.changes if plan else 0) - sum(counts.values())
        return counts


STEP_FIELDS = ("number", "kind", "stage", "switch", "rule", "seconds", "after", "terms")


class Plan(models.Model):
    """Written once, with its steps and differences."""

    update = models.OneToOneField(Update, models.CASCADE, primary_key=True)
    base = models.ForeignKey(Update, models.PROTECT, null=True, related_name="+")
    digest = models.CharField(max_length=64)
    network = models.TextField(help_text="The topology and settings while the update runs.")
    start = models.JSONField(help_text="The rules that each switch held, conflicting or not.")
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
        return int(self.summary["counts"]["changes"])

    @property
    def broken(self) -> list[str]:
        """The names of the properties that it breaks."""
        checked = self.verification.get("properties", ())
        return [each["name"] for each in checked if each["standing"] == "broken"]

    @property
    def unmodelled_changes(self) -> list[str]:
        return list(self.verification.get("unmodelled_changes", ()))

    @property
    def expected_acks(self) -> dict[str, int]:
        return {
            name: sum(self.forecast.get(name, {}).values()) for name in ("confirmed", "assumed")
        }

    def network_value(self) -> values.Configuration:
        return parse_configuration(self.network, str(self))

    def start_value(self) -> Tables:
        return {switch: list(map(parse_rule, rules)) for switch, rules in self.start.items()}

    def step_values(self, **filters: str) -> list[plans.Step]:
        return [
            plans.Step.from_json({"id": row["number"], **row})
            for row in self.steps.filter(**filters).order_by("number").values(*STEP_FIELDS)
        ]


class Step(models.Model):
    plan = models.ForeignKey(Plan, models.CASCADE, related_name="steps")
    number = models.PositiveIntegerField()
    kind = models.CharField(max_length=20)
    stage = models.CharField(max_length=20)
    switch = models.CharField(max_length=64, blank=True)
    rule = models.TextField(blank=True)
    seconds = models.FloatField(null=True)
    after = models.JSONField()
    terms = models.JSONField(null=True, help_text="Those of a migrate step.")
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


class Ack(models.Model):
    """What is known of a step. The row is written before the step is sent."""

    NO_RULE = "none"
    """The technique of a delay or a join."""

    update = models.ForeignKey(Update, models.CASCADE, related_name="acks")
    number = models.PositiveIntegerField()
    state = models.CharField(max_length=20)
    technique = models.CharField(max_length=20, blank=True)
    seconds = models.FloatField(null=True)
    note = models.TextField(blank=True)
    revision = models.PositiveIntegerField(help_text="The update's, when this last changed.")
    at = models.FloatField(null=True, help_text="When it last changed, in seconds since 1970.")
    barrier_seconds = models.FloatField(null=True)

    class Meta:
        constraints = (models.UniqueConstraint(fields=("update", "number"), name="one_ack"),)
        indexes = (models.Index(fields=("update", "revision"), name="ack_news"),)

    def __str__(self) -> str:
        return f"step {self.number}: {self.state}"


class Migration(models.Model):
    """What a per-flow update adds to an update: its choices, its traffic and its edges' news."""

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
        return self.sampling_until is not None and self.sampling_until > timezone.now()

    @property
    def choices(self) -> FlowChoices:
        listed = self.flow_list, self.flow_list_name
        return FlowChoices(self.heartbeat_seconds, self.budget, Split(self.split), *listed)


def choices_of(update: Update) -> FlowChoices:
    migration = Migration.objects.filter(pk=update.pk).first()
    return migration.choices if migration else FlowChoices()


def edges_of(update: Update) -> list[dict[str, Any]]:
    edges = Migration.objects.filter(pk=update.pk).values_list("edges", flat=True).first()
    return [edge for _, edge in sorted((edges or {}).items())]


def flows_held(edges: Iterable[dict[str, Any]]) -> int:
    return sum(edge["flows_held"] for edge in edges)
