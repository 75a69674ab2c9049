"""Why a plan no longer fits the network, in words."""

from collections.abc import Sequence

from console.updates.models import Plan, Update

_DIFFERENCES_SHOWN = 5


def overtaken(plan: Plan) -> str:
    """The reason, if another update has ended since the plan was made."""
    current = Update.objects.current()
    if current is None or current.pk == plan.base_id:
        return ""
    return (
        f"The plan is stale: update {current.pk} ({current.configuration.name}) "
        "changed the network after it was made."
    )


def drifted(differences: Sequence[str], lead: str) -> str:
    lines = [f"{lead} the switches do not hold the rules that the plan expects."]
    lines += differences[:_DIFFERENCES_SHOWN]
    if len(differences) > _DIFFERENCES_SHOWN:
        lines.append(f"{len(differences) - _DIFFERENCES_SHOWN} more rules differ.")
    return "\n".join(lines)
