"""The guarantees, and the mechanisms that keep them."""

from enum import StrEnum
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from updater.planning.mechanisms.registry import Definition


class Consistency(StrEnum):
    """Weakest first. Each level keeps the promises of those before it."""

    EVENTUAL = "eventual"
    DROP_FREE = "drop-free"
    LOOP_FREE = "loop-free"
    PER_PACKET = "per-packet"
    PER_FLOW = "per-flow"

    def implies(self, other: "Consistency") -> bool:
        """Whether this level promises all that the other does."""
        levels = list(Consistency)
        return levels.index(self) >= levels.index(other)


class Mechanism(StrEnum):
    """A way to keep a level. `auto` takes the cheapest.

    These are the names that code refers to. `Mechanism(name)` takes any name in the registry.
    """

    AUTO = "auto"
    UNORDERED = "unordered"
    ADD_BEFORE_REMOVE = "add-before-remove"
    TREE = "tree"
    FOREST = "forest"
    BUNDLE = "bundle"
    UNOBSERVABLE = "unobservable"
    ONE_TOUCH = "one-touch"
    EXTENSION = "extension"
    RETRACTION = "retraction"
    ORDERED = "ordered"
    HYBRID = "hybrid"
    SUBSET = "subset"
    TWO_PHASE = "two-phase"
    SARD = "sard"
    SARD_COPY = "sard-copy"
    PERIODIC = "periodic"
    CLONING = "cloning"
    FEEDBACK = "feedback"

    @classmethod
    def _missing_(cls, value: object) -> "Mechanism | None":
        if str(value) not in _definitions():
            return _PAPERS_NAMES.get(str(value))
        member = str.__new__(cls, str(value))
        member._name_ = member._value_ = str(value)
        return cast(Mechanism, cls._value2member_map_.setdefault(value, member))

    @property
    def level(self) -> Consistency:
        """The strongest level that it keeps."""
        return _definitions()[self].level

    @property
    def explanation(self) -> str:
        """What it does, in a plain sentence."""
        return _definitions()[self].explanation


def _definitions() -> "dict[str, Definition]":
    # Here, since the mechanisms import this module.
    from updater.planning.mechanisms.registry import definitions

    return definitions()


_PAPERS_NAMES = {
    "pure-extension": Mechanism.EXTENSION,
    "pure-retraction": Mechanism.RETRACTION,
    "periodic-division": Mechanism.PERIODIC,
    "wildcard-cloning": Mechanism.CLONING,
    "end-host-feedback": Mechanism.FEEDBACK,
}
