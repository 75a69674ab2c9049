"""Why a plan no longer fits the network, in words."""

from django.utils import timezone

from console.updates.concurrency import conflict, done_since
from console.updates.models import Plan, Update


def overtaken(plan: Plan) -> str:
    """The reason, if an update that it cannot run beside has ended since the plan was made."""
    for other in done_since(plan.base).exclude(pk=plan.pk).reverse():
        if conflict(plan, other):
            return (
                f"The plan is stale: update {other.pk} ({other.configuration.name}) "
                "changed the network after it was made."
            )
    return ""


def is_late(update: Update) -> bool:
    """Whether the window of its approval has closed."""
    return update.not_after is not None and update.not_after < timezone.now()
