"""Two updates of one network at the same time, under random faults that pass.

`python -m tests.support.chaos_side_by_side SEED` runs one again.
"""

from dataclasses import replace

from tests.support.chaos import FAULTS, HOP, SETTINGS, Chaos, Journal, replay
from tests.support.networks import configuration
from tests.support.random_networks import random_routing
from tests.support.random_pipelines import finite_flows
from updater.execution.worker.drift import as_differences
from updater.execution.worker.scope import scope_of
from updater.execution.worker.walk import Result, Route, Walk
from updater.network.differences import applied, differences
from updater.network.topology import Port
from updater.planning.plan import Kind
from updater.planning.planner import plan_update

BESIDE = "beside"


def keys_of(plan):
    return {each.place for each in as_differences(plan.steps)}


class SideBySideChaos(Chaos):
    """Each update has some of the destinations. `is_naive` tells neither of the other."""

    faults = tuple(x for x in FAULTS if x not in Chaos.lasting_faults)

    def __init__(self, seed, is_naive=False):
        self.is_shared = not is_naive
        self.other_walk, self.other_journal, self.other_channel = None, Journal(), ""
        self.other_end, self.overlapped = None, False
        super().__init__(seed)

    def _choose_update(self):
        while True:
            documents = random_routing(self.random, [f"10.0.0.{n}" for n in range(4)])
            old, new = (replace(configuration(x), settings=SETTINGS) for x in documents)
            changes = differences(old.rules, new.rules)
            mine = set(
                self.random.sample(sorted({x.rule.match for x in changes}) * 2, 2 * bool(changes))
            )
            halves = (
                [x for x in changes if (x.rule.match in mine) == side] for side in (True, False)
            )
            targets = [replace(old, rules=applied(old.rules, half)) for half in halves]
            plans = [plan_update(old, target) for target in targets]
            scopes = [scope_of(x.steps, old.rules, y) for x, y in zip(plans, targets, strict=True)]
            if all(x.steps for x in plans) and all(scopes) and not scopes[0].conflict(scopes[1]):
                self._choose_switches(old.topology.switches)
                self.other_plan = plans[1]
                ports = [Port(name, 1) for name in old.topology.switches]
                return old, new, plans[0], finite_flows(old, new, ports=ports)

    def _beside(self, name, plan, other):
        route = Route(self.setup, plan.tables, plan.steps)
        return (
            replace(route, share=name, ignored=lambda: keys_of(other)) if self.is_shared else route
        )

    def _route(self):
        return self._beside("first", self.plan, self.other_plan)

    def _steps_on(self, channel):
        return self.other_plan.steps if channel.startswith(BESIDE) else super()._steps_on(channel)

    def _check_change(self, name, change, cause):
        released = self.other_journal.progress()[1]
        open_steps = (step for step in self.other_plan.steps if step.id in released)
        if (name, change.rule, change.delete) not in (
            (step.switch, step.rule, step.kind is Kind.DELETE) for step in open_steps
        ):
            super()._check_change(name, change, cause)

    def _answer(self, redis, channel, answer):
        super()._answer(redis, channel, answer)
        if redis is self.redis and self.other_walk and channel == self.other_channel:
            self.other_walk.hear([answer])
            self.heard = True

    def _strike(self, fault):
        if self.walk and fault.startswith("kill"):
            self.other_walk = None
        super()._strike(fault)

    def _turn(self):
        super()._turn()
        if not (self.other_walk or self.other_end) and self.clock.now >= self.mended_at:
            self.other_channel = BESIDE + next(self.channels)
            route = self._beside("second", self.other_plan, self.plan)
            self.other_walk = Walk(self.other_channel, route, self.other_journal)
        if walk := self.other_walk:
            walk.advance(self.clock.now)
            for _, command in walk.outbox:
                self.clock.call_later(HOP, self._obey, self.redis, command)
            walk.outbox = []
            self.overlapped |= all(x.progress()[1] for x in (self.journal, self.other_journal))
            if walk.ending:
                self.other_walk = None
                self.other_end = None if walk.ending.result is Result.INTERRUPTED else walk.ending

    def read_back(self):
        return []

    def run(self):
        end = self._see_through()
        self._pass_time(lambda: self.other_end)
        if (end, self.other_end.result) != ("done", Result.FINISHED):
            self.breaches.append(f"they ended as {end} and {self.other_end}")
        self._check_end(self.new)
        return self.breaches


if __name__ == "__main__":
    replay(SideBySideChaos)
