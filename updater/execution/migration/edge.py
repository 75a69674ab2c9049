"""All the ingress rules of one edge switch, from their first round to their report.

One loop reads the switch's counters, starts the rounds that the schedule allows, and reports an
ingress rule once it has the new actions and no sub-rule is left above it. All that a migration
needs is on the switch, so after a crash it carries on from the rules that it finds there.
"""

import logging
from collections.abc import Callable
from functools import partial

from updater.acks.states import AckState, Change, Report
from updater.analysis.sub_rules import Part
from updater.execution.migration.edge_switch import (
    EdgeSwitch,
    Listing,
    MigrationError,
    Task,
    Write,
    deletion,
)
from updater.execution.migration.flow_cache import faulty_cache_version, flush_cache
from updater.execution.migration.lease import lease_seconds
from updater.execution.migration.rounds import Budget, Round
from updater.execution.migration.schedule import Schedule
from updater.execution.migration.status import EdgeStatus, TrafficMeter, edge_status
from updater.execution.migration.sub_rules import IngressRun
from updater.network.messages import FlowMod
from updater.network.rule import Rule
from updater.planning.flow_options import INGRESS_PRIORITIES, Terms

log = logging.getLogger(__name__)

_POLL_SECONDS = (0.25, 1.0)
_POLLS_PER_HEARTBEAT = 8


class Edge:
    """The migration on one switch. `report`, `tell` and `turned` carry its news outwards."""

    def __init__(
        self,
        edge_switch: EdgeSwitch,
        report: Callable[[Report], None],
        tell: Callable[[EdgeStatus], None],
        turned: Callable[[Rule], None],
    ) -> None:
        self.edge_switch = edge_switch
        self._report, self._tell, self._turned = report, tell, turned
        self._ingresses: list[IngressRun] = []
        self._open: list[IngressRun] = []
        self._budget = Budget(self._ingresses)
        self._schedule = Schedule(self._budget)
        self._meter = TrafficMeter()
        self._is_ticking = self._is_cache_clean = False

    @property
    def is_idle(self) -> bool:
        """Whether every ingress rule has been reported on."""
        return not self._open

    def add(self, change: Change, terms: Terms) -> None:
        """Begin a `migrate` step."""
        ingress = IngressRun(change.id, change.rule, terms, self.edge_switch, self.edge_switch.now)
        ingress.is_resumed = change.is_resumed
        self._ingresses.append(ingress)
        self._open.append(ingress)
        self._budget.limit = terms.options.budget
        self._report(Report(change.id, AckState.SENT))
        if not self._is_ticking:
            self._is_ticking = True
            self.edge_switch.start(self._tick())

    def halt(self) -> None:
        """Sub-rules stay, and idle out by themselves."""
        for ingress in self._open:
            ingress.is_halting = True

    def cut_over(self) -> None:
        """One that has not turned yet goes on: no one knows yet how many flows it has."""
        for ingress in self._open:
            ingress.is_cut |= ingress.turned_at is not None

    def pump(self) -> None:
        """Send what is due, and give up if the switch is in trouble."""
        self.edge_switch.pump()
        for ingress in list(self._open) if self.edge_switch.trouble else ():
            self._end(ingress, AckState.UNKNOWN, self.edge_switch.trouble)

    def _tick(self) -> Task[None]:
        yield from self._flush_cache()
        while self._open:
            listing = yield from self.edge_switch.read()
            self._meter.count(listing, self._ingresses)
            for ingress in self._ingresses:
                ingress.count(listing)
            self._is_cache_clean &= not (self._budget.rounds or self._budget.used)
            if all(ingress.is_finished for ingress in self._open):
                yield from self._flush_cache()
            heartbeat = self._open[0].terms.options.heartbeat_seconds
            for ingress in list(self._open):
                self._attend(ingress, listing)
            going = [x for x in self._open if x.is_known and not (x.is_halting or x.is_cut)]
            for each in self._schedule.due(going):
                self._budget.rounds.append(each)
                self._budget.totals["rounds"] += 1
                self._is_cache_clean = False
                if each.parent:
                    each.parent.is_taken = True
                self._start(each.ingress, self._run(each))
            self._tell(edge_status(self._ingresses, self._budget, self._meter))
            shortest, longest = _POLL_SECONDS
            pause = min(max(shortest, heartbeat / _POLLS_PER_HEARTBEAT), longest)
            # The kinds of round that watch for flows are those that have redirects.
            is_watching = any(each.FIRST_REDIRECTS for each in self._budget.rounds)
            yield from self.edge_switch.sleep(shortest if is_watching else pause)
        self._is_ticking = False

    def _flush_cache(self) -> Task[None]:
        """Neither this wave nor the steps after it may meet cache entries that overlap."""
        if self._is_cache_clean or not faulty_cache_version(self.edge_switch.description):
            return
        top = max(ingress.new.priority for ingress in self._open) + INGRESS_PRIORITIES - 1
        try:
            yield from flush_cache(self.edge_switch, top)
        except MigrationError as error:
            for ingress in self._open:
                ingress.notes[f"its faulty flow cache was not flushed, as {error}"] = None
        self._is_cache_clean = True

    def _attend(self, ingress: IngressRun, listing: Listing) -> None:
        if ingress.failure:
            self.halt()
        if ingress.tasks:
            return
        if ingress.failure:
            self._end(ingress, AckState.REFUSED, ingress.failure)
        elif ingress.is_finished:
            self._acknowledge(ingress)
        elif ingress.is_cut:
            self._start(ingress, self._cut(ingress))
        elif ingress.is_halting:
            self._end(ingress, AckState.WAITING, "")
        elif not ingress.is_known and listing.asked_at >= ingress.started_at:
            self._start(ingress, self._take_over(ingress, listing))

    def _start(self, ingress: IngressRun, task: Task[None]) -> None:
        def counted() -> Task[None]:
            try:
                yield from task
            except MigrationError as error:
                ingress.failure = ingress.failure or str(error)
            ingress.tasks -= 1

        ingress.tasks += 1
        self.edge_switch.start(counted())

    def _run(self, each: Round) -> Task[None]:
        try:
            yield from each.run()
        finally:
            self._budget.rounds.remove(each)

    def _take_over(self, ingress: IngressRun, listing: Listing) -> Task[None]:
        """Carry on from whatever an earlier run left above the ingress rule."""
        has_turned = listing.ingresses.get(ingress.new.key, (None,))[0] == ingress.new
        writes: list[Write] = []
        for flow_stats in (
            flow_stats for key, flow_stats in listing.entries.items() if ingress.owns(key)
        ):
            if flow_stats.lifetime_seconds or not has_turned:
                writes.append(deletion(Rule(flow_stats.key.match, (), flow_stats.key.priority)))
            elif flow_stats.idle_seconds:
                ingress.adopt(flow_stats)
            else:
                writes.append(
                    ingress.add_sub_rule(Part(flow_stats.key.match, 1), flow_stats.key.priority)[1]
                )
        if has_turned:
            writes.append(partial(FlowMod, rule=ingress.new))
        log.debug("%s: turned already: %s; %d rules to write", ingress, has_turned, len(writes))
        yield from self.edge_switch.write(*writes)
        for sub_rule in ingress.sub_rules.values():
            sub_rule.works_at = self.edge_switch.now
        if ingress.is_resumed and not has_turned:
            # A dead controller's redirect dropped packets, and TCP answers that with a silence
            # as long again. Watching within it would miss live flows.
            quiet_until = (
                self.edge_switch.now
                + lease_seconds(self.edge_switch)
                + self.edge_switch.lag_seconds
            )
            while self.edge_switch.now < quiet_until and not ingress.is_halting:
                yield from self.edge_switch.sleep(_POLL_SECONDS[0])
        ingress.is_known, ingress.turned_at = True, self.edge_switch.now if has_turned else None

    def _cut(self, ingress: IngressRun) -> Task[None]:
        sub_rules = list(ingress.sub_rules.values())
        flows = sum(max(sub_rule.part.flows, 1) for sub_rule in sub_rules)
        ingress.notes[f"cut over with about {flows:,} flow{'s' * (flows != 1)} still live"] = None
        yield from self.edge_switch.write(*(deletion(sub_rule.rule) for sub_rule in sub_rules))
        ingress.sub_rules.clear()

    def _acknowledge(self, ingress: IngressRun) -> None:
        self._turned(ingress.new)
        is_sure = self.edge_switch.method.confirms
        if not is_sure:
            ingress.notes[self.edge_switch.method.note] = None
        self._end(
            ingress, AckState.CONFIRMED if is_sure else AckState.ASSUMED, "; ".join(ingress.notes)
        )

    def _end(self, ingress: IngressRun, state: AckState, note: str) -> None:
        log.debug("%s: ends as %s %s", ingress, state, note)
        ingress.is_over = True
        self._open.remove(ingress)
        technique = self.edge_switch.method.technique if state.is_ack else None
        self._report(
            Report(ingress.id, state, technique, self.edge_switch.now - ingress.started_at, note)
        )
