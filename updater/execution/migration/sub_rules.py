"""An ingress rule under way, and the sub-rules that keep its live flows on the old rules.

A sub-rule has the old actions and an idle timeout, so the switch itself removes it once its flows
have ended. One that may have idled out is never put back or divided: flows may have begun on the
new configuration inside it.
"""

import logging
import math
from dataclasses import dataclass, field, replace
from functools import partial

from updater.analysis.sub_rules import Part, Split, address_fields, share_of
from updater.execution.migration.edge_switch import (
    COUNTER_LAG_SECONDS,
    EdgeSwitch,
    Listing,
    Write,
    idle_seconds,
)
from updater.network.flows import is_one_flow
from updater.network.messages import FlowMod, FlowStats, PacketIn, Removed
from updater.network.rule import Rule, RuleKey
from updater.planning.flow_options import INGRESS_PRIORITIES, Terms

log = logging.getLogger(__name__)


@dataclass(eq=False, slots=True)
class SubRule:
    """A rule above an ingress rule, and what is known of its timer."""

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
class IngressRun:
    """The state of one `migrate` step."""

    id: int
    new: Rule
    terms: Terms
    edge_switch: EdgeSwitch
    started_at: float
    is_known: bool = False
    """Whether what an earlier run left on the switch has been taken over."""
    turned_at: float | None = None
    sub_rules: dict[RuleKey, SubRule] = field(default_factory=dict)
    tasks: int = 0
    is_halting: bool = False
    is_cut: bool = False
    is_over: bool = False
    failure: str = ""
    notes: dict[str, None] = field(default_factory=dict)
    is_resumed: bool = False

    def __str__(self) -> str:
        return f"{self.edge_switch.switch}, step {self.id}"

    @property
    def share_moved(self) -> float:
        """The share of its addresses that go the new way."""
        kept = sum(
            share_of(sub_rule.rule.match, self.new.match) for sub_rule in self.sub_rules.values()
        )
        return 0 if self.turned_at is None else max(0, 1 - kept)

    @property
    def is_finished(self) -> bool:
        """Whether all its traffic goes the new way, and nothing is left above it."""
        return self.turned_at is not None and not (self.sub_rules or self.tasks)

    def owns(self, key: RuleKey) -> bool:
        """Whether a rule with this key is one of its redirects or sub-rules."""
        height = key.priority - self.new.priority
        return 0 < height < INGRESS_PRIORITIES and self.new.match.covers(key.match)

    def is_single(self, sub_rule: SubRule) -> bool:
        """Whether it has come down to one address."""
        ingress, own = (address_fields(r.match, Split.AUTO) for r in (self.new, sub_rule.rule))
        return len(own) < len(ingress)

    def can_divide(self, sub_rule: SubRule) -> bool:
        """Whether it is wider than one flow, and priorities are left above it."""
        has_priorities = sub_rule.rule.priority + 2 < self.new.priority + INGRESS_PRIORITIES
        return has_priorities and not is_one_flow(sub_rule.rule.match)

    def add_sub_rule(self, part: Part, priority: int, among: int = 1) -> tuple[SubRule, Write]:
        """A new sub-rule, which counts from now, and what puts it on the switch."""
        edge_switch = self.edge_switch
        idle = idle_seconds(self.terms.options.heartbeat_seconds, edge_switch.effect_seconds(among))
        rule = replace(
            self.terms.old, match=part.match, priority=priority, cookie=edge_switch.new_cookie()
        )
        sub_rule = self._keep(SubRule(rule, part, idle, edge_switch.now, edge_switch.now + idle))
        return sub_rule, partial(FlowMod, rule=rule, idle_seconds=idle, tells_removal=True)

    def adopt(self, flow_stats: FlowStats) -> None:
        """Keep track of a sub-rule that the switch or an earlier run has made."""
        _, priority, match = flow_stats.key
        rule = replace(self.terms.old, match=match, priority=priority, cookie=flow_stats.cookie)
        now = self.edge_switch.now
        self._keep(SubRule(rule, Part(match, 1), flow_stats.idle_seconds, now, 0, works_at=now))

    def forget(self, sub_rule: SubRule) -> None:
        """Free the budget of a sub-rule that is gone."""
        if self.sub_rules.get(sub_rule.rule.key) is sub_rule:
            log.debug("%s: a sub-rule is gone, of %d", self, len(self.sub_rules))
            del self.sub_rules[sub_rule.rule.key]

    def count(self, listing: Listing) -> None:
        """A counter that has risen shows a recent packet. A missing rule has idled out."""
        for sub_rule in list(self.sub_rules.values()):
            flow_stats = listing.entries.get(sub_rule.rule.key)
            if (
                flow_stats is None
                and listing.asked_at > sub_rule.works_at
                and not sub_rule.is_taken
            ):
                self.forget(sub_rule)
            elif flow_stats and flow_stats.cookie == sub_rule.rule.cookie:
                if sub_rule.packets is not None and flow_stats.packets > sub_rule.packets:
                    hit_after = sub_rule.counted_at - COUNTER_LAG_SECONDS
                    sub_rule.alive_until = max(
                        sub_rule.alive_until, hit_after + sub_rule.idle_seconds
                    )
                sub_rule.packets, sub_rule.counted_at = flow_stats.packets, listing.asked_at

    def _keep(self, sub_rule: SubRule) -> SubRule:
        self.sub_rules[sub_rule.rule.key] = sub_rule
        self.edge_switch.listeners[sub_rule.rule.cookie] = self._on_news
        return sub_rule

    def _on_news(self, news: PacketIn | Removed) -> None:
        sub_rule = self.sub_rules.get(news.key) if isinstance(news, Removed) else None
        if sub_rule and sub_rule.rule.cookie == news.cookie:
            if sub_rule.is_taken:
                self.notes["a sub-rule idled out as it was replaced; a flow may have moved"] = None
            else:
                self.forget(sub_rule)
