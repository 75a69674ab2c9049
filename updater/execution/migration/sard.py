"""A round of SARD (Smart Approach of Rule Division): watch, cover the live flows, and hand over.

The watcher shows the controller every packet of the region, so after a heartbeat every live flow
has been seen. The gate above it redirects them during the handover, so that each flow gets one
decision: old if a sub-rule covers it, and else new. The gate also stops the watcher's counter,
which can then be compared with what arrived; a lost packet-in could be a flow that was missed.

The invariant is that a packet of a flow that has gone the old way meets a rule with the old
actions, or the controller. If the controller dies, the redirects expire and the old rule is left.

A later round needs no budget while it watches, since its watcher overwrites the sub-rule. So it
watches ahead, and hands over as soon as the schedule grants it slots.
"""

import logging
from functools import partial

from updater.analysis.sub_rules import Part, covering_parts, one_each, quiet_parts_needed
from updater.execution.migration.edge_switch import COUNTER_LAG_SECONDS, MigrationError, Task, Write
from updater.execution.migration.lease import Lease
from updater.execution.migration.live_flows import LiveFlows
from updater.execution.migration.rounds import Budget, HaltedError, Round
from updater.execution.migration.sub_rules import IngressRun, SubRule
from updater.network.actions import WHOLE_PACKET, Output, ReservedPort
from updater.network.index import MatchIndex
from updater.network.match import Match
from updater.network.messages import FlowMod
from updater.network.rule import Rule
from updater.planning.levels import Mechanism

log = logging.getLogger(__name__)

COPY_HEADERS = Output(ReservedPort.CONTROLLER, 128)
_REDIRECT = Output(ReservedPort.CONTROLLER, WHOLE_PACKET)
_MAX_WATCHES = 5
_CHECK_SECONDS = 0.25
_GRANT_SECONDS = 0.1
_MAX_WAIT_HEARTBEATS = 4
_OVERDUE_SECONDS = 1.0
_QUIET_SECONDS = 0.1
_MAX_LATE_SECONDS = 3.0
_FEW_PACKETS = 100
_STRAGGLER_SECONDS = 10.0


class Sard(Round):
    """A round that finds the flows by their packets. With no `slots`, it waits for a grant."""

    FIRST_REDIRECTS = 2
    LATER_REDIRECTS = 1

    def __init__(
        self, budget: Budget, ingress: IngressRun, parent: SubRule | None, slots: int
    ) -> None:
        super().__init__(budget, ingress, parent, slots)
        # A sub-rule is overwritten by its watcher, which must forward even if the controller dies.
        # The load of a redirect may be what ended an earlier try, so a later one copies too.
        is_chosen = ingress.terms.mechanism is Mechanism.SARD_COPY
        self._copies = bool(parent) or ingress.is_resumed or is_chosen
        actions = (COPY_HEADERS, *ingress.terms.old.actions) if self._copies else (_REDIRECT,)
        watcher = Rule(self.region, actions, self.priority, self.edge_switch.new_cookie())
        gate = Rule(self.region, (_REDIRECT,), self.priority + 1, self.edge_switch.new_cookie())
        self._watcher, self._gate = Lease(self.edge_switch, watcher), Lease(self.edge_switch, gate)
        self._live_flows = LiveFlows(ingress, watcher, self._copies, budget.totals)
        self._has_watched = False
        if parent and not slots:
            self.redirects = 0

    @property
    def is_waiting(self) -> bool:
        """Whether it has watched for a heartbeat, and goes on only because it has no slots."""
        return self._has_watched and not self.redirects

    def slots_wanted(self) -> int:
        """The sub-rules with which it could hand over now, none of them busy."""
        flows = self._seen_since(self.edge_switch.now - self.options.heartbeat_seconds)
        return quiet_parts_needed(self.region, flows, self.options.split) + 1

    def grant(self, slots: int) -> None:
        """Let a waiting round hand over."""
        self.slots, self.redirects = slots, self.LATER_REDIRECTS

    def _seen_since(self, since: float) -> list[Match]:
        last_seen = self._live_flows.last_seen
        return [
            flow for flow, seen_at in last_seen.items() if seen_at >= since - COUNTER_LAG_SECONDS
        ]

    @classmethod
    def first_slots(cls, ingress: IngressRun, room: int, waiting: int) -> int:
        """One. It takes its share of the rest when it knows its flows."""
        return 1

    def removals(self) -> list[Write]:
        """What removes the watcher and the gate. Packets on their way still go the old way."""
        self._live_flows.stays_old = lambda flow: True
        return [*self._watcher.end(), *self._gate.end()]

    def run(self) -> Task[None]:
        """Listen for the round's packets while it lasts, and for stragglers afterwards."""
        edge_switch, cookies = self.edge_switch, (self._watcher.rule.cookie, self._gate.rule.cookie)
        edge_switch.listeners |= dict.fromkeys(cookies, self._live_flows.take)
        edge_switch.counters.append(self._live_flows.count)
        try:
            yield from super().run()
        finally:
            edge_switch.counters.remove(self._live_flows.count)
            for cookie in cookies:
                edge_switch.clock.call_later(_STRAGGLER_SECONDS, edge_switch.listeners.pop, cookie)

    def narrow(self) -> Task[None]:
        """Find the flows, cover them under the gate, and lift the gate."""
        flows = yield from self._find_flows()
        parts = self._parts(flows)
        log.debug("%s: %d flows, in %d parts of %d", self, len(flows), len(parts), self.slots)
        if self.parent and [part.match for part in parts] == [self.region]:
            yield from self.restore(parts[0])
            return
        covered = MatchIndex((part.match, part.match) for part in parts)
        self._live_flows.begin_handover(lambda flow: bool(flow and covered.overlapping(flow)))
        release = partial(self.release, self._watcher.end(), heard=self._live_flows.hear_answer)
        try:
            # The gate hides their order. Sent together, and ahead of any packet that goes the new
            # way, they leave a switch that finishes the handover even if the controller dies.
            yield from self.add_sub_rules(parts, release)
        except MigrationError:
            beneath = self._watcher.rule if self.parent else self.ingress.terms.old
            yield from self.edge_switch.write(partial(FlowMod, rule=beneath))
            raise
        yield from self.edge_switch.write(*self._gate.end())
        if self._gate.has_lapsed:
            self.ingress.notes["the redirect ran out in the handover; a flow may have moved"] = None

    def _parts(self, flows: list[Match]) -> list[Part]:
        is_single = self.parent and self.ingress.is_single(self.parent)
        slots = self.take_share()
        if is_single and len(flows) <= slots:
            return one_each(self.region, flows)
        return covering_parts(self.region, flows, self.options.split, slots)

    def _put_watcher(self) -> Task[None]:
        if self.parent:
            yield from self.edge_switch.write(partial(FlowMod, rule=self._watcher.rule))
        else:
            yield from self._watcher.put()

    def _find_flows(self) -> Task[list[Match]]:
        """Ends with the gate shut."""
        live_flows, edge_switch, heartbeat = (
            self._live_flows,
            self.edge_switch,
            self.options.heartbeat_seconds,
        )
        self.is_redirecting = not self._copies
        yield from self._put_watcher()
        for watches in range(1, _MAX_WATCHES + 1):
            yield from edge_switch.read()
            excused = live_flows.highest
            yield from self._watch(excused)
            since = edge_switch.now - watches * heartbeat
            self.is_redirecting = True
            yield from self._shut_gate()
            yield from edge_switch.read()
            self.check_halt()
            # One false alarm costs a heartbeat. After that, the counter's own error is allowed for.
            lost = live_flows.deficit - excused - (live_flows.wavering if watches > 1 else 0)
            if lost <= 0 and not (self._watcher.has_lapsed or self._gate.has_lapsed):
                return self._seen_since(since)
            log.debug("%s: watching again, for %d lost packets or a lapsed rule", self, lost)
            self._budget.totals["watched again"] += 1
            yield from edge_switch.write(*self._gate.end())
            self.is_redirecting = not self._copies
            if self._watcher.has_lapsed:
                yield from self._put_watcher()
        raise self._overload(f"packet-ins were lost in {_MAX_WATCHES} heartbeats in a row")

    def _shut_gate(self) -> Task[None]:
        """A flow cache may go on forwarding by the watcher, and its copies show that."""
        edge_switch = self.edge_switch
        yield from self._gate.put()
        put_at = edge_switch.now
        while (
            self._copies
            and edge_switch.now < max(put_at, self._live_flows.watched_at) + _QUIET_SECONDS
        ):
            if edge_switch.now > put_at + _MAX_LATE_SECONDS:
                raise self._overload(f"copies were {_MAX_LATE_SECONDS:g} s late")
            yield from edge_switch.sleep(_QUIET_SECONDS / 2)

    def _watch(self, excused: int) -> Task[None]:
        live_flows, edge_switch = self._live_flows, self.edge_switch
        started_at, counted = edge_switch.now, live_flows.counted
        ends_at = self.watches_until = started_at + self.options.heartbeat_seconds
        while (left := ends_at - edge_switch.now) > 0 or not self.redirects:
            self.check_halt()
            if -left > _MAX_WAIT_HEARTBEATS * self.options.heartbeat_seconds:
                log.debug("%s: no slots came free, so it stops watching for now", self)
                raise HaltedError
            self._has_watched = left <= 0
            pause = _GRANT_SECONDS if self._has_watched else min(_CHECK_SECONDS, left + 1e-6)
            yield from edge_switch.sleep(pause)
            rate = (live_flows.counted - counted) / (edge_switch.now - started_at)
            missing = live_flows.deficit - excused
            if edge_switch.unanswered_seconds > _OVERDUE_SECONDS:
                raise self._overload(f"it fell more than {_OVERDUE_SECONDS:g} s behind")
            if missing > max(_FEW_PACKETS, live_flows.wavering + rate * COUNTER_LAG_SECONDS):
                raise self._overload(f"{missing:,} of {live_flows.counted:,} did not reach it")

    def _overload(self, cause: str) -> MigrationError:
        other = "periodic" if self._copies else "sard-copy or periodic"
        return MigrationError(
            f"the controller could not keep up with the packets from {self.edge_switch.switch}: "
            f"{cause}. "
            f"The old rule is restored. Resume under less traffic, or use the {other} mechanism"
        )
