"""What the first round on one edge would leave on the old rules, and how long that might last."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from updater.analysis.sub_rules import Part, covering_parts, flows_entering, share_of
from updater.execution.migration.edge_switch import idle_seconds
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.planning.flow_options import FlowOptions, Terms


@dataclass(frozen=True)
class IngressOutlook:
    """The flows that enter by one ingress rule, and their cover."""

    match: Match
    flows: set[Match]
    parts: list[Part]

    @property
    def space_held(self) -> float:
        """The share of its addresses that stay on the old rules."""
        return sum(share_of(part.match, self.match) for part in self.parts)


@dataclass(frozen=True)
class Outlook:
    """The estimate for one edge switch."""

    ingresses: list[IngressOutlook]
    redirect_seconds: float
    seconds: float
    """If the flows end soon. How long they last cannot be told from a list or a sample."""

    @property
    def flows(self) -> int:
        """How many are known."""
        return sum(len(ingress.flows) for ingress in self.ingresses)

    @property
    def sub_rules(self) -> int:
        """How many the first round would make."""
        return sum(len(ingress.parts) for ingress in self.ingresses)

    @property
    def space_held(self) -> float:
        """The share of addresses that stay on the old rules, as a mean of the ingress rules."""
        return sum(ingress.space_held for ingress in self.ingresses) / len(self.ingresses)


def outlook(
    ingresses: Sequence[Terms], flows: Collection[Match], options: FlowOptions, lag_seconds: float
) -> Outlook:
    """The ingress rules share the budget by their flows."""
    index = MatchIndex((flow, flow) for flow in flows)
    entering = []
    for terms in ingresses:
        near = {f for seen in (terms.old.match, *terms.arrivals) for f in index.overlapping(seen)}
        entering.append(flows_entering(terms.old.match, terms.arrivals, near))
    total = sum(map(len, entering))
    outlooks = []
    for terms, found in zip(ingresses, entering, strict=True):
        match, budget = terms.old.match, max(1, options.budget * len(found) // max(total, 1))
        parts = covering_parts(match, found, options.split, budget) if found else []
        outlooks.append(IngressOutlook(match, found, parts))

    all_parts = [part for ingress in outlooks for part in ingress.parts]
    seconds = seconds_to_finish(all_parts, len(ingresses), options, lag_seconds)
    if not total:
        seconds -= idle_seconds(options.heartbeat_seconds, lag_seconds)
    return Outlook(outlooks, _round_seconds(options, lag_seconds), seconds)


def _round_seconds(options: FlowOptions, lag_seconds: float) -> float:
    return options.heartbeat_seconds + 5 * lag_seconds


def seconds_to_finish(
    parts: Collection[Part], first_rounds: int, options: FlowOptions, lag_seconds: float
) -> float:
    """Estimate the time for so many first rounds and these sub-rules, if the flows end soon."""
    # A part that is too busy to idle out is split again, as budget comes free.
    busy = sum(part.flows for part in parts if part.is_busy)
    waves = math.ceil(2 * busy / options.budget) + math.ceil(3 * first_rounds / options.budget)
    idle = idle_seconds(options.heartbeat_seconds, lag_seconds)
    return waves * (_round_seconds(options, lag_seconds) + idle) + idle
