"""Wildcard cloning (Reitblatt et al., section 7): the switch learns a sub-rule for each flow."""

from dataclasses import replace
from functools import partial

from updater.execution.migration.edge_switch import (
    Listing,
    MigrationError,
    Task,
    Write,
    idle_seconds,
)
from updater.execution.migration.lease import Lease
from updater.execution.migration.rounds import Budget, Round
from updater.execution.migration.sub_rules import IngressRun, SubRule
from updater.network.fields import NW_PROTO, TCP, UDP
from updater.network.messages import Learn, PacketIn, Removed, Sweep
from updater.network.rule import Rule

_MAX_HEARTBEATS = 5
_CHECK_SECONDS = 0.25


class Cloning(Round):
    """A first round in which rules with a `learn` action stand above the ingress rule."""

    FIRST_REDIRECTS = 3

    def __init__(
        self, budget: Budget, ingress: IngressRun, parent: SubRule | None, slots: int
    ) -> None:
        super().__init__(budget, ingress, parent, slots)
        self._cookie = self.edge_switch.new_cookie()
        self._idle = idle_seconds(self.options.heartbeat_seconds, self.edge_switch.effect_seconds())
        self._removed = 0
        # Only a rule that names its protocol may read the ports.
        matches = [(self.region, 0)]
        if self.region.exact(NW_PROTO) is None:
            matches += ((self.region.where(NW_PROTO, number), 1) for number in (TCP, UDP))
        rules = (
            replace(
                ingress.terms.old,
                match=m,
                priority=self.priority + n,
                cookie=self.edge_switch.new_cookie(),
            )
            for m, n in reversed(matches)
        )
        self._learners = [
            Lease(self.edge_switch, rule, partial(self._learn, rule)) for rule in rules
        ]

    @classmethod
    def first_slots(cls, ingress: IngressRun, room: int, waiting: int) -> int:
        """All the room, since nobody knows how many flows there are."""
        return room

    def removals(self) -> list[Write]:
        """What removes the rules that learn."""
        return [write for learner in self._learners for write in learner.end()]

    def narrow(self) -> Task[None]:
        """Learn for a whole heartbeat within the budget, and then turn the ingress rule."""
        edge_switch, heartbeat = self.edge_switch, self.options.heartbeat_seconds
        edge_switch.listeners[self._cookie] = self._on_news
        for learner in self._learners:
            yield from learner.put()
        started_at = whole_since = edge_switch.now
        while edge_switch.now < whole_since + heartbeat:
            self.watches_until = whole_since + heartbeat
            self.check_halt()
            yield from edge_switch.sleep(_CHECK_SECONDS)
            if self._may_have_filled((yield from edge_switch.read())):
                whole_since = edge_switch.now
            if whole_since > started_at + (_MAX_HEARTBEATS - 1) * heartbeat:
                raise MigrationError(
                    f"{edge_switch.switch} has more flows than the {self.slots} that the budget "
                    "lets it clone. The old rule is restored. Raise the budget, or use the sard "
                    "mechanism"
                )
        if any(learner.has_lapsed for learner in self._learners):
            raise MigrationError("the controller fell behind. The old rule is restored")
        yield from self.release()
        for learner in reversed(self._learners):
            yield from edge_switch.write(*learner.end())
        listing = yield from edge_switch.read()
        if self._may_have_filled(listing):
            self.ingress.notes["the budget ran out in the handover; a flow may have moved"] = None
        self.slots = 0
        for flow_stats in listing.entries.values():
            if flow_stats.cookie == self._cookie:
                self.ingress.adopt(flow_stats)

    def restore(self, part: object = None) -> Task[None]:
        """Remove the learned sub-rules too."""
        yield from super().restore()
        yield from self.edge_switch.write(partial(Sweep, cookie=self._cookie))

    def _learn(self, rule: Rule, lifetime: int) -> Write:
        return lambda xid: Learn(
            xid, rule, lifetime, self.priority + 2, self._cookie, self._idle, self.slots
        )

    def _on_news(self, news: PacketIn | Removed) -> None:
        self._removed += isinstance(news, Removed)

    def _may_have_filled(self, listing: Listing) -> bool:
        """Whether a flow may have gone without its clone since the last listing."""
        most = self._removed + sum(t.cookie == self._cookie for t in listing.entries.values())
        self._removed = 0
        return most >= self.slots
