"""The guarantees, and the mechanisms that keep them."""

from enum import StrEnum


class Consistency(StrEnum):
    """Weakest first. Each level keeps the promises of those before it."""

    EVENTUAL = "eventual"
    DROP_FREE = "drop-free"
    LOOP_FREE = "loop-free"
    PER_PACKET = "per-packet"
    PER_FLOW = "per-flow"

    def implies(self, other: "Consistency") -> bool:
        levels = list(Consistency)
        return levels.index(self) >= levels.index(other)


class Mechanism(StrEnum):
    """A way to keep a level. `auto` takes the cheapest."""

    AUTO = "auto"
    UNORDERED = "unordered"
    ADD_BEFORE_REMOVE = "add-before-remove"
    TREE = "tree"
    FOREST = "forest"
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
        return _PAPERS_NAMES.get(str(value))

    @property
    def level(self) -> Consistency:
        """The strongest that it keeps."""
        return _LEVELS.get(self, Consistency.PER_PACKET)


_LEVELS = {
    Mechanism.UNORDERED: Consistency.EVENTUAL,
    Mechanism.ADD_BEFORE_REMOVE: Consistency.DROP_FREE,
    Mechanism.TREE: Consistency.LOOP_FREE,
    Mechanism.FOREST: Consistency.LOOP_FREE,
    Mechanism.SARD: Consistency.PER_FLOW,
    Mechanism.SARD_COPY: Consistency.PER_FLOW,
    Mechanism.PERIODIC: Consistency.PER_FLOW,
    Mechanism.CLONING: Consistency.PER_FLOW,
    Mechanism.FEEDBACK: Consistency.PER_FLOW,
}
_PAPERS_NAMES = {
    "pure-extension": Mechanism.EXTENSION,
    "pure-retraction": Mechanism.RETRACTION,
    "periodic-division": Mechanism.PERIODIC,
    "wildcard-cloning": Mechanism.CLONING,
    "end-host-feedback": Mechanism.FEEDBACK,
}
