"""A lane under way, and the sub-rules that hold its live flows on the old configuration."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

from updater.analysis.holding import Part, Split, address_fields, share_of
from updater.execution.migration.line import COUNTER_LAG_SECONDS, Line, Listing, Write, idle_seconds
from updater.network.flows import is_one_flow
from updater.network.messages import FlowMod, PacketIn, Removed, Tally
from updater.network.rule import Rule, RuleKey
from updater.planning.terms import LANE_PRIORITIES, Terms


@dataclass(eq=False, slots=True)
class Hold:
    rule: Rule
    part: Part
    idle_seconds: int
    since: float
    alive_until: float
    """It cannot idle out before this. Only until then may another rule take its flows over: after
    a gap, flows that began on the new configuration would be pulled back."""
    works_at: float = math.inf
    packets: int | None = None
    counted_at: float = 0.0
    is_taken: bool = False
    """Whether a round is at work on it."""
    retry_at: float = 0.0


@dataclass(eq=False)
class LaneRun:
    id: int
    new: Rule
    terms: Terms
    line: Line
    started_at: float
    is_known: bool = False
    """Whether what an earlier run left on the switch has been taken over."""
    turned_at: float | None = None
    holds: dict[RuleKey, Hold] = field(default_factory=dict)
    tasks: int = 0
    is_halting: bool = False
    is_cut: bool = False
    is_over: bool = False
    failure: str = ""
    notes: dict[str, None] = field(default_factory=dict)
    is_resumed: bool = False

    @property
    def share_moved(self) -> float:
        held = sum(share_of(hold.rule.match, self.new.match) for hold in self.holds.values())
        return 0 if self.turned_at is None else max(0, 1 - held)

    def owns(self, key: RuleKey) -> bool:
        height = key.priority - self.new.priority
        return 0 < height < LANE_PRIORITIES and self.new.match.covers(key.match)

    def is_single(self, hold: Hold) -> bool:
        """Whether it has come down to one address."""
        lane, held = (address_fields(r.match, Split.AUTO) for r in (self.new, hold.rule))
        return len(held) < len(lane)

    def can_divide(self, hold: Hold) -> bool:
        has_priorities = hold.rule.priority + 2 < self.new.priority + LANE_PRIORITIES
        return has_priorities and not is_one_flow(hold.rule.match)

    def hold(self, part: Part, priority: int, among: int = 1) -> tuple[Hold, Write]:
        """A new sub-rule, which counts from now, and what puts it on the switch."""
        line = self.line
        idle = idle_seconds(self.terms.options.heartbeat_seconds, line.effect_seconds(among))
        rule = replace(
            self.terms.old, match=part.match, priority=priority, cookie=line.new_cookie()
        )
        hold = self._keep(Hold(rule, part, idle, line.now, line.now + idle))
        return hold, partial(FlowMod, rule=rule, idle_seconds=idle, tells_removal=True)

    def adopt(self, tally: Tally) -> None:
        _, priority, match = tally.key
        rule = replace(self.terms.old, match=match, priority=priority, cookie=tally.cookie)
        now = self.line.now
        self._keep(Hold(rule, Part(match, 1), tally.idle_seconds, now, 0, works_at=now))

    def forget(self, hold: Hold) -> None:
        if self.holds.get(hold.rule.key) is hold:
            del self.holds[hold.rule.key]

    def count(self, listing: Listing) -> None:
        """A counter that has risen shows a recent packet. A missing rule has idled out."""
        for hold in list(self.holds.values()):
            tally = listing.tallies.get(hold.rule.key)
            if tally is None and listing.asked_at > hold.works_at and not hold.is_taken:
                self.forget(hold)
            elif tally and tally.cookie == hold.rule.cookie:
                if hold.packets is not None and tally.packets > hold.packets:
                    hit_after = hold.counted_at - COUNTER_LAG_SECONDS
                    hold.alive_until = max(hold.alive_until, hit_after + hold.idle_seconds)
                hold.packets, hold.counted_at = tally.packets, listing.asked_at

    def _keep(self, hold: Hold) -> Hold:
        self.holds[hold.rule.key] = hold
        self.line.listeners[hold.rule.cookie] = self._on_news
        return hold

    def _on_news(self, news: PacketIn | Removed) -> None:
        hold = self.holds.get(news.key) if isinstance(news, Removed) else None
        if hold and hold.rule.cookie == news.cookie:
            if hold.is_taken:
                self.notes["a sub-rule idled out as it was replaced; a flow may have moved"] = None
            else:
                self.forget(hold)
