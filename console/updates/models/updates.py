"""Updates, and the acks of their steps."""

from typing import TYPE_CHECKING, Any

from django.apps import apps
from django.db import models
from django.db.models import Count, F
from django.urls import reverse

from console.updates.models.configurations import Configuration
from updater.acks.states import AckState

if TYPE_CHECKING:
    from console.updates.models.plans import Plan


class OnFailure(models.TextChoices):
    """What follows a failed step."""

    BACK_OUT = "back-out", "Back out to where it started"
    HOLD = "hold", "Hold where it is"


class State(models.TextChoices):
    """Where an update stands. docs/updates.md has the ways between them."""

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
_MAX_BESIDE = 32
"""More updates than this do not run beside one that fails."""


class UpdateQuerySet(models.QuerySet["Update"]):
    """The questions that are asked of all updates."""

    def brief(self) -> "UpdateQuerySet":
        """With the configuration's name, and without its text."""
        large = ("source", "resolved", "network", "files", "origins", "changes", "understood")
        texts = (f"configuration__{name}" for name in (*large, "verdicts"))
        return self.select_related("configuration").defer(*texts)

    def current(self) -> "Update | None":
        """The update whose configuration the network was last brought to. A back-out restores
        any drift too, and so does not count."""
        done = self.filter(state=State.DONE, backs_out=None).order_by("-finished_at")
        # Sorting after the join would read through the text of every configuration.
        return self.filter(pk__in=done.values("pk")[:1]).brief().first()

    def all_unfinished(self) -> list["Update"]:
        """Those that stopped or failed on the way, and that no later one has cleared up after."""
        ran = self.filter(fence__gt=0, finished_at__isnull=False).exclude(state=State.STALE)
        found: list[Update] = []
        later: set[int] = set()
        for update in ran.order_by("-finished_at")[:_MAX_BESIDE]:
            if update.state in UNFINISHED_STATES and later <= set(update.beside):
                found.append(update)
            later.add(update.pk)
        return found

    def unfinished(self) -> "Update | None":
        """The latest of `all_unfinished`."""
        return next(iter(self.all_unfinished()), None)

    def running(self) -> "UpdateQuerySet":
        """Those that are running or starting, the oldest first."""
        return self.filter(state__in=ACTIVE_STATES).order_by("pk")

    def active(self) -> "Update | None":
        """The oldest of `running`."""
        return self.running().first()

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
    earlier_authors = models.JSONField(
        default=list, help_text="Who asked before it was planned again."
    )
    beside = models.JSONField(default=list, help_text="Updates planned without regard to its end.")
    is_patch = models.BooleanField(default=False, help_text="So it may run beside others.")
    waits_for = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")
    undoes = models.ForeignKey("self", models.SET_NULL, null=True, related_name="undone_by")

    objects = UpdateQuerySet.as_manager()

    class Meta:
        constraints = (
            models.UniqueConstraint(
                models.Value(True),
                condition=models.Q(state__in=ACTIVE_STATES, is_patch=False),
                name="one_whole_update_at_a_time",
            ),
        )

    def __str__(self) -> str:
        return f"update {self.pk}"

    def get_absolute_url(self) -> str:
        """Its page."""
        return reverse("update", args=[self.pk])

    @property
    def seconds(self) -> float | None:
        """From approval, or the start of its window, to the end."""
        began = self.started_at or self.decided_at
        return (self.finished_at - began).total_seconds() if began and self.finished_at else None

    def back_out(self) -> "Update | None":
        """The update that backs it out, if there is one."""
        return self.back_outs.order_by("pk").last()

    def find_plan(self) -> "Plan | None":
        """Its plan, unless it has none yet or was pruned."""
        plans: models.Manager[Plan] = apps.get_model("updates.Plan").objects
        return plans.defer("start", "start_changes").filter(update=self).first()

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
    seen_seconds = models.FloatField(null=True, help_text="Until the data plane showed it.")
    missed_seconds = models.FloatField(
        null=True, help_text="Until the last probe that did not show it was sent."
    )
    sent_at = models.FloatField(null=True, help_text="The other seconds count from this.")

    class Meta:
        constraints = (models.UniqueConstraint(fields=("update", "number"), name="one_ack"),)
        indexes = (models.Index(fields=("update", "revision"), name="ack_news"),)

    def __str__(self) -> str:
        return f"step {self.number}: {self.state}"
