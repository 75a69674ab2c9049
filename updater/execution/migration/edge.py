"""All the lanes of one edge switch, from their first round to their report."""

from collections.abc import Callable
from functools import partial

from updater.acks.states import AckState, Change, Report
from updater.analysis.holding import Part
from updater.execution.migration.holds import LaneRun
from updater.execution.migration.lease import lease_seconds
from updater.execution.migration.line import Line, Listing, MigrationError, Task, Write, deletion
from updater.execution.migration.rounds import Budget, Round
from updater.execution.migration.schedule import Schedule
from updater.execution.migration.status import EdgeStatus, TrafficMeter, edge_status
from updater.network.messages import FlowMod
from updater.network.rule import Rule
from updater.planning.terms import Terms

_POLL_SECONDS = (0.25, 1.0)
_POLLS_PER_HEARTBEAT = 8


class Edge:
    def __init__(
        self,
        line: Line,
        report: Callable[[Report], None],
        tell: Callable[[EdgeStatus], None],
        turned: Callable[[Rule], None],
    ) -> None:
        self.line = line
        self._report, self._tell, self._turned = report, tell, turned
        self._lanes: list[LaneRun] = []
        self._open: list[LaneRun] = []
        self._budget = Budget(self._lanes)
        self._schedule = Schedule(self._budget)
        self._meter = TrafficMeter()
        self._is_ticking = False

    @property
    def is_idle(self) -> bool:
        return not self._open

    def add(self, change: Change, terms: Terms) -> None:
        lane = LaneRun(change.id, change.rule, terms, self.line, self.line.now)
        lane.is_resumed = change.is_resumed
        self._lanes.append(lane)
        self._open.append(lane)
        self._budget.most = terms.options.budget
        self._report(Report(change.id, AckState.SENT))
        if not self._is_ticking:
            self._is_ticking = True
            self.line.start(self._tick())

    def halt(self) -> None:
        """Sub-rules stay, and idle out by themselves."""
        for lane in self._open:
            lane.is_halting = True

    def cut_over(self) -> None:
        """A lane that has not turned yet goes on: no one knows yet how many flows it has."""
        for lane in self._open:
            lane.is_cut |= lane.turned_at is not None

    def pump(self) -> None:
        self.line.pump()
        for lane in list(self._open) if self.line.trouble else ():
            self._end(lane, AckState.UNKNOWN, self.line.trouble)

    def _tick(self) -> Task[None]:
        while self._open:
            listing = yield from self.line.read()
            self._meter.count(listing, self._lanes)
            for lane in self._lanes:
                lane.count(listing)
            heartbeat = self._open[0].terms.options.heartbeat_seconds
            for lane in list(self._open):
                self._attend(lane, listing)
            going = [x for x in self._open if x.is_known and not (x.is_halting or x.is_cut)]
            for each in self._schedule.due(going):
                self._budget.rounds.append(each)
                self._budget.totals["rounds"] += 1
                if each.parent:
                    each.parent.is_taken = True
                self._start(each.lane, self._run(each))
            self._tell(edge_status(self._lanes, self._budget, self._meter))
            shortest, longest = _POLL_SECONDS
            pause = min(max(shortest, heartbeat / _POLLS_PER_HEARTBEAT), longest)
            is_watching = any(each.redirects for each in self._budget.rounds)
            yield from self.line.sleep(shortest if is_watching else pause)
        self._is_ticking = False

    def _attend(self, lane: LaneRun, listing: Listing) -> None:
        if lane.failure:
            self.halt()
        if lane.tasks:
            return
        if lane.failure:
            self._end(lane, AckState.REFUSED, lane.failure)
        elif lane.turned_at is not None and not lane.holds:
            self._acknowledge(lane)
        elif lane.is_cut:
            self._start(lane, self._cut(lane))
        elif lane.is_halting:
            self._end(lane, AckState.WAITING, "")
        elif not lane.is_known and listing.asked_at >= lane.started_at:
            self._start(lane, self._take_over(lane, listing))

    def _start(self, lane: LaneRun, task: Task[None]) -> None:
        def counted() -> Task[None]:
            try:
                yield from task
            except MigrationError as error:
                lane.failure = lane.failure or str(error)
            lane.tasks -= 1

        lane.tasks += 1
        self.line.start(counted())

    def _run(self, each: Round) -> Task[None]:
        try:
            yield from each.run()
        finally:
            self._budget.rounds.remove(each)

    def _take_over(self, lane: LaneRun, listing: Listing) -> Task[None]:
        """Carry on from whatever an earlier run left above the lane."""
        has_turned = listing.lanes.get(lane.new.key, (None,))[0] == lane.new
        writes: list[Write] = []
        for tally in (tally for key, tally in listing.tallies.items() if lane.owns(key)):
            if tally.lifetime_seconds or not has_turned:
                writes.append(deletion(Rule(tally.key.match, (), tally.key.priority)))
            elif tally.idle_seconds:
                lane.adopt(tally)
            else:
                writes.append(lane.hold(Part(tally.key.match, 1), tally.key.priority)[1])
        if has_turned:
            writes.append(partial(FlowMod, rule=lane.new))
        yield from self.line.write(*writes)
        for hold in lane.holds.values():
            hold.works_at = self.line.now
        if lane.is_resumed and not has_turned:
            # A dead controller's redirect dropped packets, and TCP answers that with a silence
            # as long again. Watching within it would miss live flows.
            quiet_until = self.line.now + lease_seconds(self.line) + self.line.lag_seconds
            while self.line.now < quiet_until and not lane.is_halting:
                yield from self.line.sleep(_POLL_SECONDS[0])
        lane.is_known, lane.turned_at = True, self.line.now if has_turned else None

    def _cut(self, lane: LaneRun) -> Task[None]:
        holds = list(lane.holds.values())
        flows = sum(max(hold.part.flows, 1) for hold in holds)
        lane.notes[f"cut over with about {flows:,} flow{'s' * (flows != 1)} still held"] = None
        yield from self.line.write(*(deletion(hold.rule) for hold in holds))
        lane.holds.clear()

    def _acknowledge(self, lane: LaneRun) -> None:
        self._turned(lane.new)
        is_sure = self.line.method.confirms
        if not is_sure:
            lane.notes[self.line.method.note] = None
        self._end(lane, AckState.CONFIRMED if is_sure else AckState.ASSUMED, "; ".join(lane.notes))

    def _end(self, lane: LaneRun, state: AckState, note: str) -> None:
        lane.is_over = True
        self._open.remove(lane)
        technique = self.line.method.technique if state.is_ack else None
        self._report(Report(lane.id, state, technique, self.line.now - lane.started_at, note))
