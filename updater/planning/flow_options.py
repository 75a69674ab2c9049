"""How live flows are spared: the operator's choices, and what a `migrate` step carries of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from updater.analysis.sub_rules import Split
from updater.formats.ofctl.matches import format_match, parse_match
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.match import Match
from updater.network.rule import Rule
from updater.planning.levels import Mechanism

REDIRECTS_AT_ONCE = 2
"""A switch has at most this many rules beyond the budget."""
INGRESS_PRIORITIES = 84
"""From an ingress rule's own priority up. Each generation of sub-rules takes two."""


@dataclass(frozen=True, slots=True)
class FlowOptions:
    """The operator's choices for a per-flow update."""

    heartbeat_seconds: float = 5.0
    """The longest pause within a flow. One that is silent for longer has ended."""
    budget: int = 128
    """The most sub-rules on one switch."""
    split: Split = Split.AUTO
    period_seconds: float | None = None
    """Between two blind divisions. With None, three heartbeats."""
    listed: tuple[Match, ...] | None = None
    """The live flows, for end-host feedback."""

    def __post_init__(self) -> None:
        if not (self.heartbeat_seconds > 0 and self.budget >= 1):
            raise ValueError("the heartbeat must be above 0, and the budget at least 1")


@dataclass(frozen=True, slots=True)
class Terms:
    """All that a controller needs to carry out a `migrate` step."""

    mechanism: Mechanism
    options: FlowOptions
    old: Rule
    """The ingress rule as it is before the step."""
    arrivals: tuple[Match, ...] = ()
    """The headers with which the old configuration delivers it, where they are rewritten."""

    def to_json(self) -> dict[str, Any]:
        """The terms as they are stored and printed."""
        options = self.options
        return {
            "mechanism": self.mechanism,
            "heartbeat": options.heartbeat_seconds,
            "budget": options.budget,
            "split": options.split,
            "period": options.period_seconds,
            "listed": options.listed and list(map(format_match, options.listed)),
            "old": format_rule(self.old),
            "arrivals": list(map(format_match, self.arrivals)),
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "Terms":
        """The reverse of `to_json`, which also reads what earlier releases stored."""
        listed = document["listed"]
        options = FlowOptions(
            document["heartbeat"],
            document["budget"],
            Split(document["split"]),
            document["period"],
            None if listed is None else tuple(map(parse_match, listed)),
        )
        arrivals = tuple(map(parse_match, document["arrivals"]))
        return cls(
            Mechanism(document["mechanism"]),
            options,
            parse_rule(document["old"], lenient=True),
            arrivals,
        )
