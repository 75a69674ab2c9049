"""Updates on emulated switches in virtual time."""

from collections import defaultdict
from functools import cache
from itertools import chain

from updater.acks.probing.marks import choose_marks
from updater.acks.setup import AckSetup, switches_at_top
from updater.acks.states import AckState, Technique
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import HONEST
from updater.lab.simulation import Simulation, simulate_profile
from updater.lab.traffic import Expectation, Traffic, judge
from updater.lab.workloads import TRIANGLE
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.planning.planner import plan_update
from updater.profiling.profiler import ProfileRequest


@cache
def measured(behaviour):
    """The profile that the real profiler finds for a switch that behaves so."""
    network = EmulatedNetwork(TRIANGLE, Clock(), {"s2": behaviour})
    return simulate_profile(network, ProfileRequest(TRIANGLE, Settings(), ["s2"])).profiles["s2"]


def profiles_of(topology, behaviours):
    return {name: measured(behaviours.get(name, HONEST)) for name in topology.switches}


class VirtualUpdate:
    def __init__(
        self,
        old,
        new,
        behaviours=None,
        technique=Technique.AUTO,
        profiles=None,
        steps=None,
        **network_options,
    ):
        self.old, self.new = old, new
        self.steps = plan_update(old, new).steps if steps is None else steps
        self.clock = Clock()
        self.network = EmulatedNetwork(old.topology, self.clock, behaviours, **network_options)
        self.activations = defaultdict(list)
        for name, switch in self.network.switches.items():
            for rule in old.rules.get(name, ()):
                switch.table.put(rule)
            switch.on_active = lambda change, name=name: self.activations[
                name, change.rule, change.delete
            ].append(self.clock.now)
        rules = chain(*old.rules.values(), *new.rules.values())
        marks = choose_marks(new.topology, rules, new.settings)
        self.setup = AckSetup(
            new.topology,
            new.settings,
            marks,
            technique,
            {},
            profiles or {},
            switches_at_top(new.rules),
        )

    def run(self, flows=(), rate=2000, **simulation_options):
        traffic = Traffic(self.network, flows, rate if flows else 0)
        if not flows:
            traffic.stop()
        simulation = Simulation(self.network, self.setup, **simulation_options)
        self.executor = simulation.run(self.steps)
        self.clock.run_until(self.clock.now + 0.5)
        traffic.stop()
        self.clock.run_until(self.clock.now + 0.5)
        self.reports = simulation.reports
        self.last = {report.id: report for _, report in simulation.reports}
        self.verdicts = judge(traffic.collect(), map(Expectation, (self.old, self.new)))
        self.strays = traffic.strays
        return self

    def acked_too_soon(self, states=(AckState.CONFIRMED, AckState.ASSUMED)):
        """The steps whose ack came before the switch's data plane had changed."""
        early = []
        for at, report in self.reports:
            step = self.steps[report.id - 1]
            times = self.activations[step.switch, step.rule, step.kind == "delete"]
            if report.state in states and not any(report.sent_at <= time <= at for time in times):
                early.append(step)
        return early
