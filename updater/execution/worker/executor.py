"""Walking a plan: each step is released as soon as its own predecessors are done."""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from updater.acks.states import AckState, Change, Report
from updater.network.clock import Clock
from updater.network.rule import Rule
from updater.planning.plan import Kind, Step, chains_ahead

MAX_UNDER_WAY = 40_000
"""In all switches together. With many more, a controller is late for its barriers and echoes."""


class Executor:
    """Reports and the time go in, changes to send come out.

    A switch has at most its window of changes under way, those with the longest chain behind them
    first, and at most an equal share of `MAX_UNDER_WAY`. After a failure or `stop` nothing more is
    released: every order of a plan is safe, so it can rest there.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        done: Collection[int] = (),
        windows: Mapping[str, int] | None = None,
    ) -> None:
        self._windows = windows or {}
        self._ahead = chains_ahead(steps)
        self._queues: dict[str, list[tuple[int, int, Rule, bool]]] = defaultdict(list)
        self._bundles: dict[tuple[str, int], list[Change]] = defaultdict(list)
        self._under_way: Counter[str] = Counter()
        self._stopped = False
        self._clock = Clock()
        self._left = {step.id for step in steps if step.id not in done}
        self._followers: dict[int, list[Step]] = defaultdict(list)
        self._awaited: dict[int, int] = {}
        self._ready: deque[Step] = deque()
        self._out: dict[int, str] = {}
        self._passed: list[int] = []
        self.failure: Report | None = None
        self._bundle_sizes = Counter(
            (step.switch, step.bundle)
            for step in steps
            if step.bundle is not None and step.id not in done
        )
        for step in steps:
            if step.id in done:
                continue
            undone = [first for first in step.after if first not in done]
            for first in undone:
                self._followers[first].append(step)
            is_any = step.kind is Kind.ANY and step.after
            self._awaited[step.id] = int(len(undone) == len(step.after)) if is_any else len(undone)
            if not self._awaited[step.id]:
                self._ready.append(step)

    @property
    def wake_at(self) -> float | None:
        """When the next delay is over."""
        return None if self._stopped else self._clock.next_due

    @property
    def ended(self) -> bool:
        """Whether all is done, or it has stopped and all that was under way has reported."""
        return not (self._out if self._stopped else self._left)

    @property
    def finished(self) -> bool:
        """Whether every step is done."""
        return not self._left

    @property
    def stopped(self) -> bool:
        """Whether it releases no more steps."""
        return self._stopped

    def stop(self) -> None:
        """Release no more steps."""
        self._stopped = True

    def take(self, report: Report) -> None:
        """Hear what became of a change."""
        if report.state.is_failure:
            self.failure = self.failure or report
            self.stop()
        if report.id in self._out and report.state is not AckState.SENT:
            self._under_way[self._out.pop(report.id)] -= 1
            if report.state.is_ack:
                self._complete(report.id)

    def advance(self, now: float) -> tuple[list[Change], list[int]]:
        """The changes to send now, and the ids of the delays and joins that have just passed."""
        self._clock.catch_up(now)
        changes = []
        while self._ready and not self._stopped:
            step = self._ready.popleft()
            if step.switch and step.rule and step.terms:
                # It may last for hours, and so takes no place in the window.
                changes.append(Change(step.id, step.switch, step.rule, terms=step.terms))
                self._out[step.id] = ""
            elif step.switch and step.rule and step.bundle is not None:
                # Its steps wait for the same ones, and so come up together.
                size = self._bundle_sizes[step.switch, step.bundle]
                change = Change(step.id, step.switch, step.rule, step.kind is Kind.DELETE)
                change = replace(change, bundle=step.bundle, bundle_size=size)
                self._bundles[step.switch, step.bundle].append(change)
            elif step.switch and step.rule:
                entry = (-self._ahead[step.id], step.id, step.rule, step.kind is Kind.DELETE)
                heapq.heappush(self._queues[step.switch], entry)
            elif step.seconds:
                self._clock.call_later(step.seconds, self._pass, step.id)
            else:
                self._pass(step.id)
        if not self._stopped:
            for change in (*self._next_bundles(), *self._next_queued()):
                changes.append(change)
                self._out[change.id] = change.switch
                self._under_way[change.switch] += 1
        passed, self._passed = self._passed, []
        return changes, passed

    def _next_bundles(self) -> Iterator[Change]:
        """A bundle goes whole, whatever the window."""
        room = MAX_UNDER_WAY - len(self._out)
        while self._bundles and room > 0:
            members = self._bundles.pop(next(iter(self._bundles)))
            room -= len(members)
            yield from members

    def _next_queued(self) -> Iterator[Change]:
        waiting = {switch: queue for switch, queue in self._queues.items() if queue}
        for switch, queue in waiting.items():
            share = max(1, MAX_UNDER_WAY // len(waiting))
            window = min(share, self._windows.get(switch, share))
            room = min(len(queue), window - self._under_way[switch])
            queued = len(queue) - room
            for _ in range(room):
                _, step_id, rule, delete = heapq.heappop(queue)
                yield Change(step_id, switch, rule, delete, queued)

    def _pass(self, step_id: int) -> None:
        self._passed.append(step_id)
        self._complete(step_id)

    def _complete(self, step_id: int) -> None:
        self._left.remove(step_id)
        for step in self._followers.pop(step_id, ()):
            self._awaited[step.id] -= 1
            if not self._awaited[step.id]:
                self._ready.append(step)
