"""Ordering a plan further, so that no table overflows.

Each free place in a table is a token. An addition takes one, and waits for the deletion that gave
it. Whether some order fits is NP-complete, so the search is greedy: it works toward one deletion
at a time, and makes no addition before a deletion needs it.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence

from updater.planning.graph import Graph
from updater.planning.plan import Kind, Step

_EFFORT_PER_STEP = 30


class _Schedule:
    def __init__(self, steps: Sequence[Step], free: Mapping[str, int]) -> None:
        self._steps = steps
        self._free = dict(free)
        self._spare = {name: max(count, 0) for name, count in free.items()}
        self._tokens: dict[str, deque[int]] = {name: deque() for name in free}
        self._debts: dict[str, list[int]] = defaultdict(list)
        """The deletions that bring a table that starts too full down to its size."""
        self._placed: set[int] = set()
        self._effort = _EFFORT_PER_STEP * len(steps) + 100_000
        self.edges: list[tuple[int, int]] = []
        self.short: Counter[str] = Counter()

    def _closure(self, goal: Step) -> list[Step]:
        """What is still to do up to the goal. An `any` step is given all its parents."""
        found, pending = {goal.id}, [goal]
        while pending:
            after = pending.pop().after
            self._effort -= len(after) + 1
            for first in after:
                if first not in self._placed and first not in found:
                    found.add(first)
                    pending.append(self._steps[first - 1])
        return [self._steps[number - 1] for number in sorted(found)]

    def _needs(self, steps: list[Step]) -> tuple[dict[str, int], bool]:
        """The places that these steps lack, and whether they end with more rules somewhere."""
        used: Counter[str] = Counter()
        lacking: dict[str, int] = {}
        for step in steps:
            if step.switch in self._free and step.kind in (Kind.ADD, Kind.DELETE):
                used[step.switch] += 1 if step.kind is Kind.ADD else -1
                over = used[step.switch] - self._free[step.switch]
                if step.kind is Kind.ADD and over > lacking.get(step.switch, 0):
                    lacking[step.switch] = over
        return lacking, any(count > 0 for count in used.values())

    def _place(self, step: Step) -> None:
        self._placed.add(step.id)
        switch = step.switch
        if switch not in self._free:
            return
        if step.kind is Kind.DELETE:
            self._free[switch] += 1
            (self._tokens if self._free[switch] > 0 else self._debts)[switch].append(step.id)
        elif step.kind is Kind.ADD:
            self.edges += ((first, step.id) for first in self._debts[switch])
            if self._free[switch] <= 0:
                self.short[switch] += 1 - self._free[switch]
                self._free[switch] = 0
                return
            self._free[switch] -= 1
            if self._spare[switch]:
                self._spare[switch] -= 1
            else:
                self.edges.append((self._tokens[switch].popleft(), step.id))

    def run(self) -> None:
        goals = deque(s for s in self._steps if s.kind is Kind.DELETE and s.switch in self._free)
        costly: deque[Step] = deque()
        parked: dict[str, deque[Step]] = defaultdict(deque)
        while self._effort > 0:
            is_last_resort = not (goals or costly)
            queue = next((q for q in (goals, costly, *parked.values()) if q), None)
            if not queue:
                break
            may_cost = queue is not goals
            goal = queue.popleft()
            if goal.id in self._placed:
                continue
            closure = self._closure(goal)
            lacking, costs = self._needs(closure)
            if lacking and not is_last_resort:
                parked[next(iter(lacking))].append(goal)
            elif costs and not may_cost:
                costly.append(goal)
            else:
                for step in closure:
                    self._place(step)
                # A few at a time, or each deletion would have every waiting goal looked at again.
                for name in [step.switch for step in closure if step.switch in parked]:
                    if parked[name] and self._free[name] > 0:
                        goals.append(parked[name].popleft())
                if is_last_resort:
                    for name, waiting in parked.items():
                        if waiting and self._free[name] > 0:
                            goals.append(waiting.popleft())
        for step in self._steps:
            if step.id not in self._placed:
                self._place(step)


def fit(
    steps: tuple[Step, ...], free: Mapping[str, int]
) -> tuple[tuple[Step, ...], Mapping[str, int]]:
    """The steps, with waits that keep each table within its free places, or else what is short."""
    added = Counter(step.switch for step in steps if step.kind is Kind.ADD)
    tight = {name: count for name, count in free.items() if added[name] > max(count, 0)}
    if not tight:
        return steps, {}
    # A switch may add a bundle's rules before it deletes any.
    if bundled := {s.switch for s in steps if s.bundle is not None} & tight.keys():
        return steps, {
            name: added[name] - max(n, 0) for name, n in tight.items() if name in bundled
        }
    schedule = _Schedule(steps, tight)
    schedule.run()
    if schedule.short:
        return steps, schedule.short
    graph = Graph.of(steps)
    for first, then in schedule.edges:
        graph.order(first - 1, then - 1)
    return graph.steps(), {}
