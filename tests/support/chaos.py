"""A random update under random faults, in virtual time, with the real worker and controller logic.

`python -m tests.support.chaos SEED` runs one again, and prints what happened in it.
"""

import sys
from dataclasses import replace
from functools import partial
from itertools import chain, count
from random import Random

from tests.support.networks import configuration
from tests.support.random_networks import random_pair, random_routing
from tests.support.random_pipelines import finite_flows, random_pipelines
from updater.acks.probing.marks import choose_marks, is_standing
from updater.acks.profile import Barriers
from updater.acks.setup import AckSetup, switches_at_top
from updater.acks.states import AckState
from updater.execution.commands import Reports
from updater.execution.controller.agent import Agent
from updater.execution.worker.drift import find_drift
from updater.execution.worker.walk import Result, Route, Walk, links_needed
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import HONEST, Behaviour
from updater.lab.traffic import Expectation, Traffic
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.messages import FlowMod, PacketIn, Refusal
from updater.network.topology import Port
from updater.planning.levels import Consistency, Mechanism
from updater.planning.plan import Kind, PlanningError
from updater.planning.planner import plan_update
from updater.planning.resume.way_back import unacknowledged

SETTINGS = Settings(drain_seconds=0.05, lag_seconds=0.15, settle_seconds=0)
BEHAVIOURS = [
    HONEST,
    Behaviour(Barriers.EARLY, 500, 0.04, 0.1, answers_at_once=False),
    Behaviour(Barriers.REORDERING, 500, 0, 0.12),
]
FAULTS = [
    *("kill_worker", "kill_controller", "kill_redis", "disconnect", "stall", "lose_probes"),
    *("refuse", "pause", "abort", "restart_switch", "cut_link"),
]
HOP = 0.001


class Journal:
    """The database."""

    def __init__(self):
        self.states = {}

    def progress(self):
        done = {number for number, state in self.states.items() if state.is_ack}
        return done, self.states.keys() - done

    def release(self, changes, passed):
        self.states |= dict.fromkeys(changes, AckState.WAITING)
        self.states |= dict.fromkeys(passed, AckState.CONFIRMED)

    def record(self, reports):
        self.states |= {report.id: report.state for report in reports}


def _random_update(random):
    while True:
        kind = random.choice([random_pair, random_routing, random_routing, random_pipelines])
        old, new = (replace(configuration(x), settings=SETTINGS) for x in kind(random))
        mechanism = random.choice([Mechanism.AUTO, Mechanism.AUTO, Mechanism.TWO_PHASE])
        flows = finite_flows(old, new, ports=[Port(name, 1) for name in old.topology.switches])
        try:
            plan = plan_update(old, new, Consistency.PER_PACKET, mechanism)
        except PlanningError:
            continue
        if plan.steps and flows:
            return old, new, plan, flows


class Chaos:
    """`is_naive` believes every barrier, to show that the checks can fail."""

    def __init__(self, seed, is_naive=False):
        random = self.random = Random(seed)
        self.old, self.new, self.plan, flows = _random_update(random)
        self.topology, self.clock, self.log = self.old.topology, Clock(), []
        behaviours = {name: random.choice(BEHAVIOURS) for name in self.topology.switches}
        self.network = EmulatedNetwork(self.topology, self.clock, behaviours, seed=seed)
        self.names = {switch.dpid: name for name, switch in self.topology.switches.items()}
        rules = [*chain(*self.old.rules.values(), *self.new.rules.values())]
        at_top = switches_at_top(
            {n: [s.rule for s in self.plan.steps if s.rule] for n in behaviours}
        )
        marks = choose_marks(self.topology, rules, SETTINGS)
        self.setup = AckSetup(self.topology, SETTINGS, marks, at_top=at_top)
        if is_naive:
            self.setup = replace(self.setup, technique=self.setup.technique.BARRIER)
        self.agent, self.walk, self.channel, self.journal = Agent(), None, "", Journal()
        self.channels, self.sessions, self.heard = map(str, count()), {}, False
        self.stalled, self.deaf, self.refusing = set(), set(), set()
        self.mended_at, self.is_damaged, self.is_aborted, self.redis = 0, False, False, object()
        self.breaches, self.happened = [], set()
        for name, switch in self.network.switches.items():
            for rule in self.old.rules.get(name, ()):
                switch.table.put(rule)
            self._connect(name)
        self.traffic = Traffic(self.network, random.sample(flows, len(flows)), 250)
        for fault in random.choices(FAULTS, k=random.randint(1, 3)):
            self.clock.call_later(random.expovariate(3), self._strike, fault)

    def note(self, *words):
        self.log.append(f"{self.clock.now:8.3f} {' '.join(map(str, words))}")

    # The connections.

    def _connect(self, name):
        if name not in self.sessions:
            session = self.sessions[name] = object()
            self.network.switches[name].to_controller = partial(
                self.clock.call_later, HOP, self._from_switch, name, session
            )
            self.agent.connect(self.topology.switches[name].dpid)

    def _drop(self, name):
        if self.sessions.pop(name, None):
            self.agent.disconnect(self.topology.switches[name].dpid)
        self.stalled.discard(name)
        self._later(self._connect, name)

    def _from_switch(self, name, session, message):
        is_lost = name in self.stalled or (name in self.deaf and isinstance(message, PacketIn))
        if self.sessions.get(name) is session and not is_lost:
            self.agent.receive(self.topology.switches[name].dpid, message, self.clock.now)
            self.heard = True

    def _to_switch(self, name, session, message):
        switch = self.network.switches[name]
        if self.sessions.get(name) is not session or name in self.stalled:
            return
        if isinstance(message, FlowMod) and name in self.refusing and not message.delete:
            switch.to_controller(Refusal(message.xid, "the table is full"))
        else:
            switch.obey(message)

    def _obey(self, redis, command):
        if redis is self.redis:
            self.agent.obey(command, self.clock.now)
            self.heard = True

    def _answer(self, redis, channel, answer):
        if redis is self.redis and self.walk and channel == self.channel:
            self.walk.hear([answer])
            self.heard = True

    # The faults.

    def _later(self, mend, *arguments):
        at = self.clock.now + self.random.uniform(0.01, 0.4)
        self.mended_at = max(self.mended_at, at)
        self.clock.call_at(at, lambda: (mend(*arguments), setattr(self, "heard", True)))

    def _strike(self, fault):
        name = self.random.choice(list(self.topology.switches))
        if self.walk is None:
            return
        self.note("fault:", fault, name)
        self.happened.add(fault)
        self.heard = True
        if fault.startswith("kill"):
            self.walk = None
            self._later(lambda: None)
        if fault in ("kill_redis", "kill_controller"):
            self.redis = object()
            self.agent.abandon("Redis was restarted")
        if fault == "kill_controller":
            self.agent = Agent(self.random.getrandbits(31))
            for each in self.topology.switches:
                self._drop(each)
        elif fault == "stall":
            self.stalled.add(name)
            self._later(self._drop, name)
        elif fault in ("disconnect", "restart_switch"):
            self._drop(name)
        elif fault in ("lose_probes", "refuse"):
            group = self.deaf if fault == "lose_probes" else self.refusing
            group.add(name)
            self._later(group.discard, name)
        elif fault in ("pause", "abort"):
            self.walk.stop()
            self.is_aborted |= fault == "abort"
        elif fault == "cut_link":
            port = self.random.choice(self.topology.links).ends[0]
            self.network.set_link(port, False)
            self._later(self.network.set_link, port, True)
        if fault == "restart_switch":
            self.network.switches[name].restart()
        self.is_damaged |= fault in ("restart_switch", "cut_link")

    # The promises.

    def _check_change(self, name, change, cause):
        """What was approved is what runs, and only after it is on record. No step runs twice."""
        released = self.journal.progress()[1]
        is_planned = any(
            (step.switch, step.rule, step.kind is Kind.DELETE) == (name, change.rule, change.delete)
            for step in self.plan.steps
            if step.id in released
        )
        if not (is_planned or is_standing(change.rule)):
            self.breaches.append(f"{cause}: {name} was sent {change}, which no open step has")

    def _check_ack(self, report):
        """Never early."""
        step = self.plan.steps[report.id - 1]
        held = self.network.switches[step.switch].table.get(step.rule.key)
        if report.state.is_ack and held != (None if step.kind is Kind.DELETE else step.rule):
            is_excused = report.state is AckState.ASSUMED and "restart_switch" in self.happened
            self.breaches += [f"step {step.id} was {report.state} too soon"] * (not is_excused)

    def _check_end(self, target):
        """Safe at every step, and nothing left behind."""
        self.clock.run_until(self.clock.now + 0.2)
        self.traffic.stop()
        self.clock.run_until(self.clock.now + 0.1)
        models = Expectation(self.old), Expectation(self.new)
        for journey in self.traffic.collect():
            allowed = [model.journey(journey.flow) for model in models]
            is_part = any(journey.hops <= x.hops and journey.exits <= x.exits for x in allowed)
            if journey not in allowed and not (self.is_damaged and is_part):
                self.breaches.append(f"a packet went {journey}, and not {allowed}")
        held = self._tables()
        self.breaches += find_drift(target.rules, held)
        self.breaches += (
            f"{n} has too many probe rules"
            for n, rules in held.items()
            if sum(map(is_standing, rules)) > 4
        )
        self.breaches += (f"a probe left at {port}" for port, _ in self.traffic.strays)

    # The worker and the controller.

    def _tables(self):
        return {name: list(switch.table) for name, switch in self.network.switches.items()}

    def _turn(self):
        now = self.clock.now
        messages, answers = self.agent.advance(now)
        for dpid, message in messages:
            name = self.names[dpid]
            if isinstance(message, FlowMod):
                self._check_change(name, message, f"at {now:.3f}")
            self.clock.call_later(HOP, self._to_switch, name, self.sessions.get(name, 0), message)
        for channel, answer in answers:
            for report in answer.reports if isinstance(answer, Reports) else ():
                self.note(channel, report.id, report.state, report.technique, report.note)
                self._check_ack(report)
            self.clock.call_later(HOP, self._answer, self.redis, channel, answer)
        if self.walk:
            self.walk.advance(now)
            for _, command in self.walk.outbox:
                self.clock.call_later(HOP, self._obey, self.redis, command)
            self.walk.outbox = []

    def _pass_time(self, is_over):
        while True:
            self._turn()
            if is_over():
                return
            assert self.clock.now < 600, "it never ends"
            times = self.agent.wake_at, self.walk and self.walk.wake_at, self.clock.now + 0.05
            until, self.heard = min(at for at in times if at is not None), False
            while not self.heard and self.clock.now < until:
                self.clock.run_until(min(until, self.clock.next_due))

    def _rest(self, seconds=0.0):
        until = self.clock.now + seconds
        self._pass_time(lambda: self.clock.now >= max(until, self.mended_at))

    def _walk(self):
        """Returns how the plan ended. Interruptions and pauses are followed by another walk."""
        needed = links_needed(self.topology, self.plan.steps, ())
        route = Route(self.setup, self.plan.tables, self.plan.steps, needed)
        for _ in range(20):
            self._rest()
            self.channel = next(self.channels)
            self.walk = Walk(self.channel, route, self.journal)
            self._pass_time(lambda: self.walk is None or self.walk.ending)
            ending, self.walk = self.walk and self.walk.ending, None
            self.note("walk", self.channel, "ended:", ending)
            if ending and ending.result not in (Result.INTERRUPTED, Result.STOPPED):
                return ending.result
            if ending and self.is_aborted:
                self.is_aborted = False
                return Result.STOPPED
        raise AssertionError("it is interrupted for ever")

    def run(self):
        """Returns the promises that were broken."""
        target = self.new
        for _ in range(6):
            result = self._walk()
            if result is Result.FINISHED and not find_drift(target.rules, self._tables()):
                break
            if result is Result.FINISHED and not self.is_damaged and "refuse" not in self.happened:
                self.breaches.append("it finished, but the switches hold other rules")
            if not self.happened & {"refuse", "abort", "restart_switch", "cut_link"}:
                self.breaches.append(f"it ended as {result} over faults that pass")
            self.happened.add("back_out")
            self._rest(SETTINGS.lag_seconds)
            held = {
                n: [r for r in rules if not is_standing(r)] for n, rules in self._tables().items()
            }
            in_doubt = unacknowledged(self.plan.steps, self.journal.progress()[1], held)
            target = self.old
            self.plan = plan_update(replace(target, rules=held), target, unacknowledged=in_doubt)
            self.journal = Journal()
            self.note("backing out in", len(self.plan.steps), "steps")
        self._check_end(target)
        return self.breaches


if __name__ == "__main__":
    chaos = Chaos(int(sys.argv[1]))
    try:
        print(*chaos.run(), sep="\n")
    finally:
        print(*chaos.log, sep="\n")
