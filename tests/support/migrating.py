"""Per-flow updates under connections, on emulated switches in virtual time."""

from itertools import chain

from tests.support.networks import example
from tests.support.virtual import profiles_of
from updater.acks.probing.marks import choose_marks, is_standing
from updater.acks.setup import AckSetup
from updater.acks.states import AckState
from updater.formats.ofctl.matches import parse_match
from updater.lab.connections import Connections, any_client, power_law
from updater.lab.emulator import EmulatedNetwork
from updater.lab.simulation import Simulation
from updater.lab.traffic import Flow
from updater.network.clock import Clock
from updater.network.rule import is_transient
from updater.network.topology import Port
from updater.planning.flow_options import FlowOptions
from updater.planning.levels import Mechanism
from updater.planning.planner import plan_update

ONE, TWO = example("load-balancer/one-server"), example("load-balancer/two-servers")
CLIENTS = Port("balancer", 1)
MOVING = any_client(CLIENTS, parse_match("tcp,nw_src=100.96.0.0/11,nw_dst=192.0.2.100,tp_dst=80"))
SHORT = power_law(0.3, 1.5, 8)


def client(address, port=1000):
    return Flow.of(CLIENTS, f"tcp,nw_src={address},nw_dst=192.0.2.100,tp_src={port},tp_dst=80")


class Migration:
    def __init__(
        self,
        mechanism="sard",
        old=ONE,
        new=TWO,
        behaviours=None,
        profiled=True,
        gap=0.4,
        seed=0,
        **options,
    ):
        self.old, self.new, self.mechanism = old, new, Mechanism(mechanism)
        self.options = {"heartbeat_seconds": 1, "budget": 32} | options
        self.clock = Clock()
        self.network = EmulatedNetwork(old.topology, self.clock, behaviours, seed=seed)
        self.most_sub_rules = self.most_transient = 0
        for name, switch in self.network.switches.items():
            for rule in old.rules.get(name, ()):
                switch.table.put(rule)
            switch.on_active = lambda _, name=name: self._count(name)
        marks = choose_marks(
            new.topology, chain(*old.rules.values(), *new.rules.values()), new.settings
        )
        profiles = profiles_of(new.topology, behaviours or {}) if profiled else {}
        self.setup = AckSetup(new.topology, new.settings, marks, profiles=profiles)
        self.connections = Connections(self.network, gap, seed)
        self.done = set()

    def load(self, per_second=30, flows=MOVING, seconds=SHORT):
        self.connections.keep_opening(per_second, flows, seconds)
        self.wait(3)
        return self

    def wait(self, seconds):
        self.clock.run_until(self.clock.now + seconds)

    def run(self, seconds=600, **simulation_options):
        """Start, or carry on as a new controller would, for at most so long."""
        level, options = self.mechanism.level, FlowOptions(**self.options)
        self.steps = plan_update(
            self.old, self.new, level, self.mechanism, flow_options=options
        ).steps
        self.simulation = Simulation(self.network, self.setup, **simulation_options)
        self.executor = self.simulation.run(self.steps, self.done, self.clock.now + seconds)
        self.done |= {r.id for _, r in self.simulation.reports if r.state.is_ack}
        self.done |= {s.id for s in self.steps if not s.rule and self._precedes_done(s)}
        return self

    def harm(self):
        """Broken connections and lost packets, once the traffic has gone on a little and ended."""
        self.wait(2)
        self.connections.stop()
        self.wait(1)
        self.connections.judge()
        return self.connections.broken, self.connections.lost_packets

    def assert_finished_unharmed(self):
        assert self.executor.finished, self.executor.failure
        assert self.harm() == (0, 0)
        self.assert_left_nothing()
        assert self.most_sub_rules <= self.options["budget"]
        assert self.most_transient <= self.options["budget"] + 2

    def assert_left_nothing(self):
        for name, switch in self.network.switches.items():
            held = {rule for rule in switch.table if not is_standing(rule)}
            assert held == set(self.new.rules.get(name, ()))

    @property
    def status(self):
        return next(iter(self.simulation.engine.statuses.values()))

    @property
    def migrate_reports(self):
        return [
            report
            for _, report in self.simulation.reports
            if self.steps[report.id - 1].terms and report.state is not AckState.SENT
        ]

    def transient(self, switch="balancer"):
        return [rule for rule in self.network.switches[switch].table if is_transient(rule.cookie)]

    def _precedes_done(self, step):
        return any(step.id in later.after for later in self.steps if later.id in self.done)

    def _count(self, switch):
        rules = self.transient(switch)
        self.most_transient = max(self.most_transient, len(rules))
        redirects = sum("CONTROLLER" in repr(rule.actions) for rule in rules)
        self.most_sub_rules = max(self.most_sub_rules, len(rules) - redirects)
