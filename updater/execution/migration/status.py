"""Where one edge switch's migration stands, for the operator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from updater.execution.migration.edge_switch import Listing
from updater.execution.migration.outlook import seconds_to_finish
from updater.execution.migration.rounds import Budget
from updater.execution.migration.sub_rules import IngressRun
from updater.formats.ofctl.matches import format_match
from updater.network.flows import is_one_flow
from updater.network.rule import RuleKey

_SUB_RULES_SHOWN = 256
_LINGER_HEARTBEATS = 3
_MEMORY = 0.7
_NEARLY_ALL = 1 - 1e-9


@dataclass(frozen=True)
class EdgeStatus:
    """The figures that the pages, `status` and the API show."""

    switch: str
    lanes: int
    """How many ingress rules it has. These names are keys of the stored status and of the API."""
    lanes_done: int
    lanes_redirected: int
    rounds: int
    watched_again: int
    sub_rules: int
    budget: int
    space_moved: float
    traffic_moved: float | None
    """Of the packets of the last few seconds, if there were any."""
    flows_seen: int
    packets_redirected: int
    packets_copied: int
    flows_held: int
    """As last seen, and at least one for each sub-rule."""
    is_lingering: bool
    """Whether all that is left is to wait for flows that have outlasted several heartbeats."""
    holds: tuple[tuple[str, str, int, bool], ...]
    """The ingress rule, the sub-rule's match, its flows, and whether it is exactly one flow."""
    watch_seconds_left: int | None = None
    """Until the next handover, while a round is watching for flows."""
    seconds_left: int | None = None
    """Until the end, if the flows that are live end soon. None while it only waits for them."""


class TrafficMeter:
    """Which way the recent packets went, by the rules' counters."""

    def __init__(self) -> None:
        self._counts: dict[RuleKey, int] = {}
        self._moved = self._all = 0.0

    @property
    def share_moved(self) -> float | None:
        """The share that went the new way, or None without traffic."""
        return round(self._moved / self._all, 3) if self._all >= 0.5 else None

    def count(self, listing: Listing, ingresses: Sequence[IngressRun]) -> None:
        """Add the packets since the last listing, and let older ones fade."""
        counts = {key: flow_stats.packets for key, flow_stats in listing.entries.items()}
        counts |= {
            x.new.key: listing.ingresses[x.new.key][1]
            for x in ingresses
            if x.new.key in listing.ingresses
        }
        more = {key: max(0, count - self._counts.get(key, count)) for key, count in counts.items()}
        moved = sum(
            more.get(ingress.new.key, 0) for ingress in ingresses if ingress.turned_at is not None
        )
        self._moved = _MEMORY * self._moved + moved
        self._all = _MEMORY * self._all + sum(more.values())
        self._counts = counts


def edge_status(ingresses: Sequence[IngressRun], budget: Budget, meter: TrafficMeter) -> EdgeStatus:
    """Where the migration stands now."""
    edge_switch, totals = ingresses[0].edge_switch, budget.totals
    sub_rules = [
        (ingress, sub_rule) for ingress in ingresses for sub_rule in ingress.sub_rules.values()
    ]
    is_lingering = bool(sub_rules) and all(
        ingress.turned_at is not None
        and edge_switch.now
        > ingress.turned_at + _LINGER_HEARTBEATS * ingress.terms.options.heartbeat_seconds
        and not any(
            sub_rule.part.is_busy and sub_rule.retry_at == 0
            for sub_rule in ingress.sub_rules.values()
        )
        for ingress in ingresses
        if not ingress.is_over
    )
    is_done = all(ingress.turned_at is not None for ingress in ingresses) and not sub_rules
    ends = (each.watches_until - edge_switch.now for each in budget.rounds)
    watches = [math.ceil(seconds) for seconds in ends if seconds > 0]
    sub_rules.sort(key=lambda item: (item[1].since, item[1].rule.key))
    return EdgeStatus(
        edge_switch.switch,
        len(ingresses),
        sum(ingress.turned_at is not None and not ingress.sub_rules for ingress in ingresses),
        len({each.ingress for each in budget.rounds if each.is_redirecting}),
        totals["rounds"],
        totals["watched again"],
        len(sub_rules),
        budget.limit,
        min(
            sum(ingress.share_moved for ingress in ingresses) / len(ingresses),
            1 if is_done else _NEARLY_ALL,
        ),
        1.0 if is_done else meter.share_moved,
        totals["flows"],
        totals["redirected"],
        totals["copied"],
        sum(
            max(sub_rule.part.flows, 1)
            for ingress, sub_rule in sub_rules
            if ingress.turned_at is not None
        ),
        is_lingering,
        tuple(
            (
                format_match(ingress.new.match),
                format_match(sub_rule.rule.match),
                sub_rule.part.flows,
                is_one_flow(sub_rule.rule.match),
            )
            for ingress, sub_rule in sub_rules[:_SUB_RULES_SHOWN]
        ),
        min(watches, default=None),
        0 if is_done else None if is_lingering else _seconds_left(ingresses, budget, watches),
    )


def _seconds_left(ingresses: Sequence[IngressRun], budget: Budget, watches: list[int]) -> int:
    edge_switch, options = ingresses[0].edge_switch, ingresses[0].terms.options
    watched = {each.parent or each.ingress for each in budget.rounds}
    parts = [x.part for each in ingresses for x in each.sub_rules.values() if x not in watched]
    unwatched = [each for each in ingresses if each.turned_at is None and each not in watched]
    rest = seconds_to_finish(parts, len(unwatched), options, edge_switch.lag_seconds)
    return math.ceil(max(watches, default=0) + rest)
