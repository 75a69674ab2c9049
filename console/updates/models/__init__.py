"""The only record of what was uploaded, planned, approved and acknowledged.

Rules and configurations are stored as text in the formats that users write, which never break.
"""

from console.updates.models.configurations import Configuration, Drain, Intent, origins_of
from console.updates.models.flows import Migration, choices_of, edges_of, flows_held
from console.updates.models.plans import STEP_FIELDS, Difference, Plan, Step
from console.updates.models.updates import (
    ACTIVE_STATES,
    BUSY_STATES,
    RESUMABLE_STATES,
    UNFINISHED_STATES,
    WAITING_STATES,
    Ack,
    OnFailure,
    State,
    Update,
    UpdateQuerySet,
)

__all__ = [
    "ACTIVE_STATES",
    "BUSY_STATES",
    "RESUMABLE_STATES",
    "STEP_FIELDS",
    "UNFINISHED_STATES",
    "WAITING_STATES",
    "Ack",
    "Configuration",
    "Difference",
    "Drain",
    "Intent",
    "Migration",
    "OnFailure",
    "Plan",
    "State",
    "Step",
    "Update",
    "UpdateQuerySet",
    "choices_of",
    "edges_of",
    "flows_held",
    "origins_of",
]
