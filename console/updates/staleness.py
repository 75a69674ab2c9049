"""Why a plan no longer fits the network, in words."""

from console.updates.models import Plan, Update


def overtaken(plan: Plan) -> str:
    """The reason, if another update has ended since the plan was made."""
    current = Update.objects.current()
    if current is None or current.pk == plan.base_id:
        return ""
    return (
        f"The plan is stale: update {current.pk} ({current.configuration.name}) "
        "changed the network after it was made."
    )
