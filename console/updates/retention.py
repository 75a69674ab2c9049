"""Removing what old updates no longer need.

An old update that never ran is removed whole. One that ran loses its plan and its acks, and keeps
its own row and its configuration. So every configuration that the network ever had can still be
compared, exported and rolled back to, and whatever is stored relative to one still opens. The audit
trail is never touched.
"""

import logging
from datetime import datetime
from typing import NamedTuple

from django.db.models import Q
from django.db.models.functions import Coalesce
from django.utils import timezone

from console.runtime.database import exclusively
from console.updates.concurrency import done_since
from console.updates.models import (
    BUSY_STATES,
    WAITING_STATES,
    Configuration,
    Migration,
    Plan,
    State,
    Update,
    UpdateQuerySet,
)

log = logging.getLogger(__name__)

KEPT_UPDATES = 20
"""So many of the latest stay whole at any age."""
_OPEN_STATES = (*BUSY_STATES, *WAITING_STATES)


class Pruned(NamedTuple):
    """The numbers of the updates that were pruned."""

    removed: list[int]
    trimmed: list[int]
    """Those that lost their plan and acks."""


def _needed() -> set[int]:
    """The updates whose plans something may still read."""
    open_ones = [*Update.objects.filter(state__in=_OPEN_STATES), *Update.objects.all_unfinished()]
    needed = {number for x in open_ones for number in (x.pk, x.backs_out_id) if number}
    done = done_since(None).values_list("pk", flat=True)
    # An open plan is judged against, and takes in, what has been done since its base.
    bases = Plan.objects.filter(pk__in=needed).values_list("base__finished_at", flat=True)
    if moments := list(bases):
        since = min(filter(None, moments)) if all(moments) else None
        needed.update(done.filter(finished_at__gt=since) if since else done)
    # Only the first plan knows what the switches had before any configuration.
    return needed | {number for number in (done.first(), done.last()) if number}


def _old(before: datetime, keep: int) -> UpdateQuerySet:
    # The latest always stays, or a restore would give its number out again.
    latest = Update.objects.order_by("-pk").values_list("pk", flat=True)[: max(keep, 1)]
    ended = Update.objects.annotate(ended_at=Coalesce("finished_at", "decided_at", "created_at"))
    return (
        ended.filter(ended_at__lt=before).exclude(state__in=_OPEN_STATES).exclude(pk__in=[*latest])
    )


def _remove(update: Update) -> None:
    update.delete()
    Configuration.objects.filter(pk=update.configuration_id).only("pk").delete()


def _trim(update: Update) -> None:
    Plan.objects.filter(pk=update.pk).only("pk").delete()
    update.acks.all().delete()
    Migration.objects.filter(pk=update.pk).update(sample=None)
    reason = f"{update.reason} Its plan and acks were pruned on {timezone.now():%Y-%m-%d}."
    Update.objects.filter(pk=update.pk).change(reason=reason.strip())


def prune_updates(before: datetime, keep: int = KEPT_UPDATES, dry_run: bool = False) -> Pruned:
    """Prune the updates that ended before then, each in a transaction of its own."""
    never_ran = Q(fence=0, backs_out=None, back_outs=None) & ~Q(state=State.DONE)
    old, needed = _old(before, keep), _needed()
    removed, trimmed = (
        sorted(set(rows.values_list("pk", flat=True)) - needed)
        for rows in (old.filter(never_ran), old.filter(plan__isnull=False))
    )
    trimmed = sorted(set(trimmed) - set(removed))
    if dry_run:
        return Pruned(removed, trimmed)
    pruned = Pruned([], [])
    for numbers, prune, done in (
        (removed, _remove, pruned.removed),
        (trimmed, _trim, pruned.trimmed),
    ):
        for number in numbers:
            with exclusively():
                # It may have been resumed meanwhile, or pruned by another worker.
                update = old.filter(pk=number).first()
                if update and (prune is _remove or Plan.objects.filter(pk=number).exists()):
                    log.debug("pruning %s, which is %s", update, update.state)
                    prune(update)
                    done.append(number)
    return pruned
