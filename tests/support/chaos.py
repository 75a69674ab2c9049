"""A random update under random faults, in virtual time, with the real worker and controller logic.

`python -m tests.support.chaos SEED` runs one again, and prints what happened in it.
`tests.support.chaos_per_flow` does the same for per-flow updates.
"""

import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, count
from random import Random

from tests.support.networks import configuration
from tests.support.random_networks import random_pair, random_routing
from tests.support.random_pipelines import finite_flows, random_pipelines
from tests.support.virtual import measured
from updater.acks.probing.marks import choose_marks, is_standing
from updater.acks.profile import Barriers
from updater.acks.setup import AckSetup, switches_at_top
from updater.acks.states import AckState
from updater.execution.commands import Reports
from updater.execution.controller.agent import Agent
from updater.execution.worker.backing_out import sparing_strangers
from updater.execution.worker.drift import find_drift
from updater.execution.worker.run import End, PassingFaultError, carry_out
from updater.execution.worker.walk import Route, Walk, links_needed
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import HONEST, Behaviour
from updater.lab.marks import with_every_mark
from updater.lab.traffic import Expectation, Traffic
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.messages import BundleAdd, FlowMod, PacketIn, Refusal
from updater.network.rule import is_transient
from updater.network.topology import Port
from updater.planning.levels import Consistency, Mechanism
from updater.planning.plan import Kind, PlanningError
from updater.planning.planner import plan_update
from updater.planning.resume.way_back import unacknowledged
from updater.planning.tagging.tags import is_label_harm
from updater.verification.tracing import Tracer

SETTINGS = Settings(drain_seconds=0.05, lag_seconds=0.15, settle_seconds=0)
EARLY = Behaviour(Barriers.EARLY, 500, 0.04, 0.1, answers_at_once=False)
REORDERING = Behaviour(Barriers.REORDERING, 500, 0, 0.12)
BEHAVIOURS = [
    *(HONEST, EARLY, REORDERING),
    replace(HONEST, has_bundles=True, has_monitor=True),
    replace(EARLY, has_bundles=True, interleaves=True, drops_on_miss=True),
    replace(REORDERING, has_shadow_table=True, interleaves=True),
]
READ_ONLY_TABLE_0 = replace(EARLY, first_table=100)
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


def only_finite(flows, *configurations):
    models = list(map(Tracer, configurations))
    traces = {flow: [model.trace(*flow) for model in models] for flow in flows}
    return [x for x in flows if not any(t.loops or len(t.hops) > 12 for t in traces[x])]


class WorkerDiedError(Exception):
    pass


def behind_table_0(document, names):
    """The rules of these switches, as those of a switch whose table 0 is read-only."""
    rules = dict(document["rules"])
    for name in names:
        rules[name] = [
            "priority=0,actions=goto_table:100",
            *(f"table=100,{x}" for x in rules[name]),
        ]
    return document | {"rules": rules}


class Chaos:
    """`is_naive` believes every barrier, to show that the checks can fail.

    It is the `Site` of the worker's own `carry_out`.
    """

    name, lag_seconds, mean_seconds_to_fault = "the update", SETTINGS.lag_seconds, 1 / 3
    faults = FAULTS
    lasting_faults = frozenset({"refuse", "abort", "restart_switch", "cut_link"})

    def __init__(self, seed, is_naive=False):
        random = self.random = Random(seed)
        self.old, self.new, self.plan, flows = self._choose_update()
        self.topology, self.clock, self.log = self.old.topology, Clock(), []
        behaviours = self.behaviours
        self.network = EmulatedNetwork(self.topology, self.clock, behaviours, seed=seed)
        self.names = {switch.dpid: name for name, switch in self.topology.switches.items()}
        rules = [*chain(*self.old.rules.values(), *self.new.rules.values())]
        at_top = switches_at_top(
            {n: [s.rule for s in self.plan.steps if s.rule] for n in behaviours}
        )
        marks = choose_marks(self.topology, rules, SETTINGS)
        self.setup = AckSetup(
            self.topology, SETTINGS, marks, profiles=self.profiles, at_top=at_top, is_brief=True
        )
        if is_naive:
            self.setup = replace(self.setup, technique=self.setup.technique.BARRIER)
        self.agent, self.walk, self.channel, self.journal = Agent(), None, "", Journal()
        self.channels, self.sessions, self.heard = map(str, count()), {}, False
        self.steps_by_channel = {}
        self.stalled, self.deaf, self.refusing = set(), set(), set()
        self.mended_at, self.is_damaged, self.is_aborted, self.redis = 0, False, False, object()
        self.breaches, self.happened, self.is_worker_dead = [], set(), False
        for name, switch in self.network.switches.items():
            for rule in self.old.rules.get(name, ()):
                switch.table.put(rule)
            self._connect(name)
        self._start_traffic(flows)
        for fault in random.choices(self.faults, k=random.randint(1, 3)):
            self.clock.call_later(
                random.expovariate(1 / self.mean_seconds_to_fault), self._strike, fault
            )

    def _choose_switches(self, names, choices=BEHAVIOURS):
        """Some have been profiled. One whose table 0 is read-only must be."""
        self.behaviours = {name: self.random.choice(choices) for name in names}
        self.profiles = {
            name: measured(behaviour)
            for name, behaviour in self.behaviours.items()
            if behaviour.first_table or self.random.random() < 0.6
        }

    def _choose_update(self):
        random = self.random
        while True:
            kind = random.choice([random_pair, random_routing, random_routing, random_pipelines])
            documents = kind(random)
            choices = BEHAVIOURS + [READ_ONLY_TABLE_0] * (kind is random_routing)
            self._choose_switches(documents[0]["switches"], choices)
            shifted = [name for name, each in self.behaviours.items() if each.first_table]
            old, new = (
                replace(configuration(behind_table_0(x, shifted)), settings=SETTINGS)
                for x in documents
            )
            mechanism = random.choice([Mechanism.AUTO, Mechanism.AUTO, Mechanism.TWO_PHASE])
            flows = finite_flows(old, new, ports=[Port(name, 1) for name in old.topology.switches])
            try:
                plan = plan_update(old, new, Consistency.PER_PACKET, mechanism, **self._known())
            except PlanningError:
                continue
            if plan.steps and flows and not plan.harms:
                marked = random.sample(with_every_mark(random.choices(flows, k=8)), len(flows))
                return old, new, plan, flows + only_finite(marked, old, new)

    def _known(self):
        """What the console tells the planner of the switches."""
        return {
            "bundles": {name for name, each in self.profiles.items() if each.bundles_atomically},
            "first_tables": {n: x.first_table for n, x in self.behaviours.items() if x.first_table},
        }

    def _start_traffic(self, flows):
        self.traffic = Traffic(self.network, self.random.sample(flows, len(flows)), 250)

    def note(self, *words):
        self.log.append(f"{self.clock.now:8.3f} {' '.join(map(str, words))}")

    # The connections.

    def _connect(self, name):
        if name not in self.sessions:
            session = self.sessions[name] = object()
            switch, dpid = self.network.switches[name], self.topology.switches[name].dpid
            switch.connect(partial(self.clock.call_later, HOP, self._from_switch, name, session))
            self.agent.connect(dpid)
            self.agent.receive(dpid, switch.identity, self.clock.now)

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
        if self.walk is None or (fault == "cut_link" and not self.topology.links):
            return
        self.note("fault:", fault, name)
        self.happened.add(fault)
        self.heard = True
        if fault.startswith("kill"):
            self.walk, self.is_worker_dead = None, fault == "kill_worker"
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

    def _steps_on(self, channel):
        return self.steps_by_channel[channel]

    def _check_ack(self, report, channel):
        """Never early."""
        step = self._steps_on(channel)[report.id - 1]
        held = self.network.switches[step.switch].table.get(step.rule.key)
        if report.state.is_ack and held != (None if step.kind is Kind.DELETE else step.rule):
            is_excused = report.state is AckState.ASSUMED and "restart_switch" in self.happened
            self.breaches += [f"step {step.id} was {report.state} too soon"] * (not is_excused)

    def _check_traffic(self):
        """Safe at every step, and no bystander harmed."""
        self.clock.run_until(self.clock.now + 0.2)
        self.traffic.stop()
        self.clock.run_until(self.clock.now + 0.1)
        models = Expectation(self.old), Expectation(self.new)
        for journey in self.traffic.collect():
            allowed = [model.journey(journey.flow) for model in models]
            is_part = any(journey.hops <= x.hops and journey.exits <= x.exits for x in allowed)
            if journey not in allowed and not (self.is_damaged and is_part):
                self.breaches.append(f"a packet went {journey}, and not {allowed}")
        self.breaches += (f"a probe left at {port}" for port, _ in self.traffic.strays)

    def _check_end(self, target):
        """Nothing left behind."""
        self._check_traffic()
        held = self._tables()
        self.breaches += find_drift(target.rules, held)
        self.breaches += (
            f"{n} has too many probe rules"
            for n, rules in held.items()
            if sum(map(is_standing, rules)) > 4
        )

    # The worker and the controller.

    def _tables(self):
        return {name: list(switch.table) for name, switch in self.network.switches.items()}

    def _turn(self):
        now = self.clock.now
        messages, answers = self.agent.advance(now)
        for dpid, message in messages:
            name = self.names[dpid]
            change = message.change if isinstance(message, BundleAdd) else message
            if isinstance(change, FlowMod):
                self._check_change(name, change, f"at {now:.3f}")
            self.clock.call_later(HOP, self._to_switch, name, self.sessions.get(name, 0), message)
        for channel, answer in answers:
            for report in answer.reports if isinstance(answer, Reports) else ():
                self.note(channel, report.id, report.state, report.technique, report.note)
                self._check_ack(report, channel)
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
                self.clock.run_until(min(until, self.clock.next_due or until))

    def _rest(self, seconds=0.0):
        until = self.clock.now + seconds
        self._pass_time(lambda: self.clock.now >= max(until, self.mended_at))

    # What `carry_out` asks of its site.

    def now(self):
        return self.clock.now

    def sleep(self, seconds):
        self._rest(seconds)

    def progress(self):
        return self.journal.progress()

    def await_switches(self):
        self._rest()

    def obstacle(self):
        return ""

    def interrupted(self, reason):
        self.note(reason)

    def read_back(self):
        steps = self.plan.steps
        changed = {step.switch for step in steps}
        tables = {name: rules for name, rules in self._tables().items() if name in changed}
        return find_drift(self.plan.tables, tables, steps, {step.id for step in steps})

    def _route(self):
        needed = links_needed(self.topology, self.plan.steps, ())
        return Route(self.setup, self.plan.tables, self.plan.steps, needed)

    def walk_plan(self):
        self.channel = next(self.channels)
        self.steps_by_channel[self.channel] = self.plan.steps
        self.walk = Walk(self.channel, self._route(), self.journal)
        self._pass_time(lambda: self.walk is None or self.walk.ending)
        ending, self.walk = self.walk and self.walk.ending, None
        self.note("walk", self.channel, "ended:", ending)
        if ending is None:
            raise WorkerDiedError if self.is_worker_dead else PassingFaultError("no controller")
        return ending

    # The operator.

    def _see_through(self):
        """Another worker takes over from a dead one, and a pause is followed by `resume`."""
        while True:
            with suppress(WorkerDiedError):
                outcome = carry_out(self)
                self.note(*outcome)
                if outcome.end is not End.STOPPED or self.is_aborted:
                    self.is_aborted = False
                    return outcome.end

    def _plan_again(self, start, target, in_doubt):
        return plan_update(start, target, unacknowledged=in_doubt, **self._known())

    def _back_out(self):
        self.happened.add("back_out")
        self._rest(SETTINGS.lag_seconds)
        self._pass_time(
            lambda: not any(is_transient(x.cookie) for x in chain(*self._tables().values()))
        )
        held = {n: [r for r in rules if not is_standing(r)] for n, rules in self._tables().items()}
        in_doubt = unacknowledged(self.plan.steps, self.journal.progress()[1], held)
        self.written += self.plan.steps
        target = sparing_strangers(self.old, held, self.written)
        self.plan = self._plan_again(replace(target, rules=held), target, in_doubt)
        self.journal = Journal()
        self.note("backing out in", len(self.plan.steps), "steps")

    def run(self):
        """Returns the promises that were broken."""
        target, self.written = self.new, []
        for _ in range(6):
            end = self._see_through()
            if end is End.DONE and not find_drift(target.rules, self._tables()):
                break
            if end is End.DONE and not self.is_damaged:
                self.breaches.append("it is done, but the switches have other rules")
            if not self.happened & self.lasting_faults:
                self.breaches.append(f"it ended as {end} over faults that pass")
            self._back_out()
            if not all(map(is_label_harm, self.plan.harms)):
                # The console lets it wait for an approver, and the update rests where it is.
                self._check_traffic()
                return self.breaches
            target = self.old
        self._check_end(target)
        return self.breaches


def replay(kind):
    chaos = kind(int(sys.argv[1]))
    try:
        print(*chaos.run(), sep="\n")
    finally:
        print(*chaos.log, sep="\n")


if __name__ == "__main__":
    replay(Chaos)
