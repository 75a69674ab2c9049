"""The packets that one round sees: which flows are live, and whether any packet-in was lost."""

import math
from collections import Counter
from collections.abc import Callable

from updater.execution.migration.edge_switch import Listing
from updater.execution.migration.sub_rules import IngressRun
from updater.network.flows import flow_of
from updater.network.match import Match
from updater.network.messages import Forward, PacketIn, Removed
from updater.network.rule import Rule


class LiveFlows:
    """The deficit is the watcher's counter less the packet-ins that came from it.

    On a switch with exact counters it rises by each loss and never falls. Open vSwitch counts late,
    and credits a new rule with the packets of the moment before, so there it wavers.
    """

    def __init__(
        self, ingress: IngressRun, watcher: Rule, copies: bool, totals: Counter[str]
    ) -> None:
        self.last_seen: dict[Match, float] = {}
        self.watched_at = -math.inf
        """When the watcher last showed a packet."""
        self.counted = self.deficit = self.highest = self.wavering = 0
        self.stays_old: Callable[[Match | None], bool] = lambda flow: True
        self._ingress = ingress
        self._watcher = watcher
        self._copies = copies
        self._totals = totals
        self._received = 0
        self._waiting: list[tuple[PacketIn, Match | None]] | None = None

    def begin_handover(self, stays_old: Callable[[Match | None], bool]) -> None:
        """Packets of the other flows wait for the switch's answer.

        A refused handover is taken back, which would break a flow that had gone the new way.
        """
        self.stays_old, self._waiting = stays_old, []

    def hear_answer(self, is_accepted: bool) -> None:
        """Forward the packets that waited. After a refusal, every flow goes the old way."""
        if not is_accepted:
            self.stays_old = lambda flow: True
        waiting, self._waiting = self._waiting or [], None
        for news, flow in waiting:
            self._forward(news, flow)

    def take(self, news: PacketIn | Removed) -> None:
        """Note a packet's flow, and forward the packet unless it is a copy."""
        if not isinstance(news, PacketIn):
            return
        edge_switch, flow = self._ingress.edge_switch, flow_of(news.frame)
        is_watched = news.cookie == self._watcher.cookie
        if is_watched:
            self._received, self.watched_at = self._received + 1, edge_switch.now
        if flow and flow.overlaps(self._watcher.match):
            self._totals["flows"] += flow not in self.last_seen
            self.last_seen[flow] = edge_switch.now
        if is_watched and self._copies:
            self._totals["copied"] += 1
            if not self.stays_old(flow):
                self._ingress.notes["the switch lagged in the handover; a flow may have moved"] = (
                    None
                )
        else:
            self._totals["redirected"] += 1
            if self._waiting is None or self.stays_old(flow):
                self._forward(news, flow)
            else:
                self._waiting.append((news, flow))

    def _forward(self, news: PacketIn, flow: Match | None) -> None:
        rule = self._ingress.terms.old if self.stays_old(flow) else self._ingress.new
        self._ingress.edge_switch.outbox.append(Forward(news.port, rule, news.frame))

    def count(self, listing: Listing) -> None:
        """Compare the watcher's counter with what has arrived."""
        flow_stats = listing.entries.get(self._watcher.key)
        if flow_stats and flow_stats.cookie == self._watcher.cookie:
            self.counted, self.deficit = flow_stats.packets, flow_stats.packets - self._received
            self.highest = max(self.highest, self.deficit)
            self.wavering = max(self.wavering, self.highest - self.deficit)
