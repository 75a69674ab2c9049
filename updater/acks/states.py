"""What can be known about a change, and the ways to find it out."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, cast

from updater.network.rule import Rule
from updater.planning.flow_options import Terms

if TYPE_CHECKING:
    from updater.acks.techniques.registry import AckTechnique


class Technique(StrEnum):
    """A way to decide when a change is in effect.

    These are the names that code refers to. `Technique(name)` takes any name in the registry.
    """

    AUTO = "auto"
    GENERAL = "general"
    SEQUENTIAL = "sequential"
    ADAPTIVE = "adaptive"
    TIMEOUT = "timeout"
    BARRIER = "barrier"
    COUNTER = "counter"

    @classmethod
    def _missing_(cls, value: object) -> "Technique | None":
        if str(value) not in _definitions():
            return None
        member = str.__new__(cls, str(value))
        member._name_ = member._value_ = str(value)
        return cast(Technique, cls._value2member_map_.setdefault(value, member))

    @property
    def probes(self) -> bool:
        """Whether it may send probes, for which the switch's links are tried first."""
        return _definitions()[self].probes


def _definitions() -> "dict[str, AckTechnique]":
    # Here, since the techniques import this module.
    from updater.acks.techniques.registry import definitions

    return definitions()


class AckState(StrEnum):
    """How far a change is known to have got."""

    WAITING = "waiting"
    SENT = "sent"
    CONFIRMED = "confirmed"
    """The data plane was seen to follow the change, or an honest switch answered its barrier."""
    ASSUMED = "assumed"
    """Released by a timer, or by the barrier of a switch that is not known to be honest."""
    REFUSED = "refused"
    UNKNOWN = "unknown"
    """It may or may not have taken effect."""

    @property
    def is_ack(self) -> bool:
        """Whether the steps that wait for the change may start."""
        return self in _ACKS

    @property
    def is_failure(self) -> bool:
        """Whether the update must stop."""
        return self in _FAILURES


_ACKS, _FAILURES = {AckState.CONFIRMED, AckState.ASSUMED}, {AckState.REFUSED, AckState.UNKNOWN}


@dataclass(frozen=True, slots=True)
class Change:
    """One rule to write or delete on one switch."""

    id: int
    switch: str
    rule: Rule
    delete: bool = False
    queued: int = 0
    """How many more are ready for this switch, and wait for a place in its window."""
    terms: Terms | None = None
    """Those of a `migrate` step."""
    is_blind: bool = False
    """What it does is not known rule by rule, so it cannot be probed. `rule` only names it."""
    is_resumed: bool = False
    """A `migrate` step that an earlier run began."""
    bundle: int | None = None
    """Changes of one switch with the same number take effect together, or not at all."""
    bundle_size: int = 0
    """How many changes that bundle has. None of them is sent until all are submitted."""


@dataclass(frozen=True, slots=True)
class Report:
    """News of one change. `seconds` counts from when it was sent."""

    id: int
    state: AckState
    technique: Technique | None = None
    seconds: float | None = None
    note: str = ""
    contradiction: str = ""
    """How this change's probes showed the switch's profile to be wrong, if they did."""
    barrier_seconds: float | None = field(default=None, compare=False)
    """Until the switch answered the barrier behind it."""
    seen_seconds: float | None = field(default=None, compare=False)
    """Until a probe or a counter showed it in the data plane, if one did."""
    sent_at: float | None = field(default=None, compare=False)
    """By the engine's clock, which in a controller counts from the epoch."""
    missed_seconds: float | None = field(default=None, compare=False)
    """Until the last probe was sent that did not show it. Beyond the barrier's, the switch lied."""
