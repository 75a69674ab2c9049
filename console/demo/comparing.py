"""One change, run twice: with Cutover's acks, and with plain barriers."""

from console.updates.models import Intent, State, Update
from updater.acks.states import Technique
from updater.network.differences import differences


def repeatable(update: Update) -> Update | None:
    """This update or the one that it undid, if the network is back where that one started."""
    first, current = update.undoes or update, Update.objects.current()
    plan = first.find_plan()
    is_from_files = first.configuration.intent in (Intent.REPLACE, Intent.PATCH)
    if not (current and plan and plan.base and plan.changes and is_from_files):
        return None
    start, now = (x.configuration.value().rules for x in (plan.base, current))
    return first if first.technique != Technique.BARRIER and not differences(start, now) else None


def without_barriers(update: Update) -> Update | None:
    """For an update on plain barriers, an earlier run of the same file that waited for proof."""
    if update.technique != Technique.BARRIER:
        return None
    earlier = Update.objects.filter(pk__lt=update.pk, state=State.DONE).order_by("pk")
    same = earlier.filter(configuration__source=update.configuration.source)
    return same.exclude(technique=Technique.BARRIER).last()
