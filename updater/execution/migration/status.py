"""Where one edge switch's migration stands, for the operator."""

from collections.abc import Sequence
from dataclasses import dataclass

from updater.execution.migration.holds import LaneRun
from updater.execution.migration.line import Listing
from updater.execution.migration.rounds import Budget
from updater.formats.match_syntax import format_match
from updater.network.flows import is_one_flow
from updater.network.rule import RuleKey

_HOLDS_SHOWN = 256
_LINGER_HEARTBEATS = 3
_MEMORY = 0.7
_NEARLY_ALL = 1 - 1e-9


@dataclass(frozen=True)
class EdgeStatus:
    switch: str
    lanes: int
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
    """The lane, the sub-rule's match, its flows, and whether it is exactly one flow."""


class TrafficMeter:
    def __init__(self) -> None:
        self._counts: dict[RuleKey, int] = {}
        self._moved = self._all = 0.0

    @property
    def share_moved(self) -> float | None:
        return round(self._moved / self._all, 3) if self._all >= 0.5 else None

    def count(self, listing: Listing, lanes: Sequence[LaneRun]) -> None:
        counts = {key: tally.packets for key, tally in listing.tallies.items()}
        counts |= {
            x.new.key: listing.lanes[x.new.key][1] for x in lanes if x.new.key in listing.lanes
        }
        more = {key: max(0, count - self._counts.get(key, count)) for key, count in counts.items()}
        moved = sum(more.get(lane.new.key, 0) for lane in lanes if lane.turned_at is not None)
        self._moved = _MEMORY * self._moved + moved
        self._all = _MEMORY * self._all + sum(more.values())
        self._counts = counts


def edge_status(lanes: Sequence[LaneRun], budget: Budget, meter: TrafficMeter) -> EdgeStatus:
    line, totals = lanes[0].line, budget.totals
    holds = [(lane, hold) for lane in lanes for hold in lane.holds.values()]
    is_lingering = bool(holds) and all(
        lane.turned_at is not None
        and line.now > lane.turned_at + _LINGER_HEARTBEATS * lane.terms.options.heartbeat_seconds
        and not any(hold.part.is_busy and hold.retry_at == 0 for hold in lane.holds.values())
        for lane in lanes
        if not lane.is_over
    )
    is_done = all(lane.turned_at is not None for lane in lanes) and not holds
    holds.sort(key=lambda item: (item[1].since, item[1].rule.key))
    return EdgeStatus(
        line.switch,
        len(lanes),
        sum(lane.turned_at is not None and not lane.holds for lane in lanes),
        len({each.lane for each in budget.rounds if each.is_redirecting}),
        totals["rounds"],
        totals["watched again"],
        len(holds),
        budget.most,
        min(sum(lane.share_moved for lane in lanes) / len(lanes), 1 if is_done else _NEARLY_ALL),
        1.0 if is_done else meter.share_moved,
        totals["flows"],
        totals["redirected"],
        totals["copied"],
        sum(max(hold.part.flows, 1) for lane, hold in holds if lane.turned_at is not None),
        is_lingering,
        tuple(
            (
                format_match(lane.new.match),
                format_match(hold.rule.match),
                hold.part.flows,
                is_one_flow(hold.rule.match),
            )
            for lane, hold in holds[:_HOLDS_SHOWN]
        ),
    )
