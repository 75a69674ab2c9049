"""A per-flow update of the load balancer under connections and random faults.

`python -m tests.support.chaos_per_flow SEED` runs one again.
"""

from dataclasses import replace

from tests.support.chaos import SETTINGS, Chaos, replay
from tests.support.migrating import MOVING, ONE, TWO
from updater.lab.connections import Connections, power_law
from updater.lab.marks import with_every_mark
from updater.network import fields as f
from updater.planning.flow_options import INGRESS_PRIORITIES, FlowOptions
from updater.planning.levels import Consistency, Mechanism
from updater.planning.planner import plan_update

MECHANISMS = [Mechanism.SARD, Mechanism.SARD, Mechanism.SARD_COPY, Mechanism.PERIODIC]
OPTIONS = FlowOptions(heartbeat_seconds=1, budget=32)
LOSE_REDIRECTED_PACKETS = {"kill_controller", "disconnect", "stall", "lose_probes"}


def marked_client(random):
    flow = MOVING(random)
    marked = random.choice(with_every_mark([flow]))
    return marked if f.NW_PROTO.get(marked.header) == f.TCP else flow


class PerFlowChaos(Chaos):
    """`is_naive` makes the update per-packet, to show that connections can break."""

    mean_seconds_to_fault = 1.5
    lasting_faults = Chaos.lasting_faults | {"lose_probes"}

    def __init__(self, seed, is_naive=False):
        self.level = Consistency.PER_PACKET if is_naive else Consistency.PER_FLOW
        super().__init__(seed)

    def _choose_update(self):
        pair = [replace(each, settings=SETTINGS) for each in (ONE, TWO)]
        old, new = self.random.sample(pair, 2)
        self._choose_switches(old.topology.switches)
        how = self.random.choice(MECHANISMS)
        how = how if self.level is Consistency.PER_FLOW else Mechanism.AUTO
        return old, new, plan_update(old, new, self.level, how, flow_options=OPTIONS), ()

    def _plan_again(self, start, target, in_doubt):
        return plan_update(start, target, self.level, unacknowledged=in_doubt, flow_options=OPTIONS)

    def _start_traffic(self, flows):
        self.connections = Connections(self.network, 0.3, self.random.getrandbits(32))
        self.connections.keep_opening(6, marked_client, power_law(0.5, 1.5, 4))
        self.clock.run_until(2)

    def _check_change(self, name, change, cause):
        """A `migrate` step writes rules of its own, within its match and just above it."""
        released = [
            step for step in self.plan.steps if step.terms and step.id in self.journal.states
        ]
        rule = change.rule
        if not any(
            step.rule.match.covers(rule.match)
            and 0 <= rule.priority - step.rule.priority < INGRESS_PRIORITIES
            for step in released
        ):
            super()._check_change(name, change, cause)

    def _check_traffic(self):
        self._rest(1.5)
        self.connections.stop()
        self._rest(1.1)
        self.connections.judge()
        broken, lost = self.connections.broken, self.connections.lost_packets
        if broken and not self.is_damaged:
            self.breaches.append(f"{broken} connections broke")
        if lost and not (self.is_damaged or self.happened & LOSE_REDIRECTED_PACKETS):
            self.breaches.append(f"{lost} packets were lost")


if __name__ == "__main__":
    replay(PerFlowChaos)
