"""The packets that one round sees: which flows are live, and whether any packet-in was lost."""

import math
from collections import Counter
from collections.abc import Callable

from updater.execution.migration.holds import LaneRun
from updater.execution.migration.line import Listing
from updater.network.flows import flow_of
from updater.network.match import Match
from updater.network.messages import Forward, PacketIn, Removed
from updater.network.rule import Rule


class Census:
    """The deficit is the watcher's counter less the packet-ins that came from it.

    On a switch with exact counters it rises by each loss and never falls. Open vSwitch counts late,
    and credits a new rule with the packets of the moment before, so there it wavers.
    """

    def __init__(self, lane: LaneRun, watcher: Rule, copies: bool, totals: Counter[str]) -> None:
        self.last_seen: dict[Match, float] = {}
        self.watched_at = -math.inf
        """When the watcher last showed a packet."""
        self.counted = self.deficit = self.highest = self.wavering = 0
        self.stays_old: Callable[[Match | None], bool] = lambda flow: True
        self._lane = lane
        self._watcher = watcher
        self._copies = copies
        self._totals = totals
        self._received = 0

    def take(self, news: PacketIn | Removed) -> None:
        if not isinstance(news, PacketIn):
            return
        line, flow = self._lane.line, flow_of(news.frame)
        is_watched = news.cookie == self._watcher.cookie
        if is_watched:
            self._received, self.watched_at = self._received + 1, line.now
        if flow and flow.overlaps(self._watcher.match):
            self._totals["flows"] += flow not in self.last_seen
            self.last_seen[flow] = line.now
        if is_watched and self._copies:
            self._totals["copied"] += 1
            if not self.stays_old(flow):
                self._lane.notes["the switch lagged in the handover; a flow may have moved"] = None
        else:
            self._totals["redirected"] += 1
            rule = self._lane.terms.old if self.stays_old(flow) else self._lane.new
            line.outbox.append(Forward(news.port, rule, news.frame))

    def count(self, listing: Listing) -> None:
        tally = listing.tallies.get(self._watcher.key)
        if tally and tally.cookie == self._watcher.cookie:
            self.counted, self.deficit = tally.packets, tally.packets - self._received
            self.highest = max(self.highest, self.deficit)
            self.wavering = max(self.wavering, self.highest - self.deficit)
