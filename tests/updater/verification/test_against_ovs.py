"""Traces and counterexamples, beside what Open vSwitch does with real packets."""

import json
import time
from random import Random

from tests.support.networks import configuration, shared_data
from tests.support.on_ovs import load
from tests.support.random_pipelines import SHAPES, finite_flows, random_pipelines
from tests.support.stack import eventually
from updater.formats.ofctl.matches import parse_match
from updater.formats.properties.packets import parse_entry
from updater.formats.properties.sentences import read_properties
from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Expectation, Flow
from updater.network.fields import NW_DST
from updater.network.packet import Packet
from updater.network.topology import Port
from updater.verification.results import verify
from updater.verification.tracing import Tracer


class Wires:
    """Sends packets, and notes each port that they leave by. None goes round a loop thrice."""

    def __init__(self, lab, network):
        self.lab, self.network, self.seen = lab, network, {}
        network.leave = self._leave

    def _leave(self, port, packet):
        left = self.seen.get(packet.payload, [])
        left.append((port, packet.header))
        far = self.network.topology.peers[port.switch].get(port.number)
        if far and left.count((port, packet.header)) < 2:
            self.network.enter(far, packet)

    def send(self, flows, expected):
        """What each did, once that is as expected and has stayed so, or else after a while."""
        payloads = [b"%24d" % (len(self.seen) + n) for n in range(len(flows))]
        self.seen |= {payload: [] for payload in payloads}
        for (port, header), payload in zip(flows, payloads, strict=True):
            self.lab.call(lambda p=port, x=Packet(header, payload): self.network.enter(p, x))  # noqa: B008
            time.sleep(0.001)

        def ports():
            return [{str(port) for port, _ in list(self.seen[each])} for each in payloads]

        deadline = time.monotonic() + 10
        eventually(lambda: ports() == expected or time.monotonic() > deadline)
        time.sleep(0.05)
        assert ports() == expected
        return [self.seen[payload] for payload in payloads]


def ports_left(trace):
    """But for FLOOD, which stands for the ports that nothing names."""
    ports = (p for hop in trace["hops"] for p in (*hop["exits"], *(x[0] for x in hop["links"])))
    return {port for port in ports if not port.endswith("FLOOD")}


def test_random_pipelines_forward_as_traced(ovs, lab):
    first = configuration(random_pipelines(Random(0), SHAPES[0])[0])
    wires = Wires(lab, OvsNetwork(ovs, lab, first.topology))
    delivered = 0
    for seed in range(12):
        network = configuration(random_pipelines(Random(seed), SHAPES[0])[0])
        load(ovs, wires.network, network)
        flows, tracer, model = finite_flows(network), Tracer(network), Expectation(network)
        expected = [ports_left(tracer.trace(*flow).to_json()) for flow in flows]
        for flow, left in zip(flows, wires.send(flows, expected), strict=True):
            assert {each for each in left if each[0].number == 1} == model.journey(flow).exits
            delivered += bool(model.journey(flow).exits)
    assert delivered > 40


def test_on_the_stanford_backbone_random_traces_and_counterexamples_are_real(ovs, lab):
    document = json.loads(shared_data("stanford/backbone.json").read_text())
    routers = [name for name in document["switches"] if not name.startswith("lan")]
    document["hosts"] = {f"at-{name}": {"at": f"{name}:999"} for name in routers}
    backbone, random = configuration(document), Random(0)
    tracer, hosts = Tracer(backbone), backbone.topology.hosts
    routes = [rule.match for name in routers for rule in backbone.rules[name]]
    udp = parse_match("udp").value
    flows = [
        Flow(hosts[f"at-{random.choice(routers)}"].at, udp | match.value & NW_DST.bits)
        for match in random.sample(routes, 200)
    ]
    texts = ["no loops", "no black holes", "at-boza must avoid bbra", "at-goza must pass bbrb"]
    results = verify(backbone, read_properties(backbone, "", {text: text for text in texts}))
    examples = [each.counterexample for each in results if not each.holds]
    assert len(examples) >= 3
    flows += (
        Flow(parse_entry(x["entry"], backbone.topology), parse_match(x["packet"]).value)
        for x in examples
    )
    expected = [ports_left(tracer.trace(*flow).to_json()) for flow in flows]
    used = {
        Port(*(int(x) if x.isdigit() else x for x in p.split(":"))) for e in expected for p in e
    }
    wires = Wires(lab, OvsNetwork(ovs, lab, backbone.topology, more_ports=used))
    load(ovs, wires.network, backbone)

    shown = wires.send(flows, expected)[200:]

    assert sum(len(ports) > 2 for ports in expected) > 50
    for example, left in zip(examples, shown, strict=True):
        assert ports_left(example) <= {str(port) for port, _ in left}
    assert examples[0]["loops"]
    assert len(set(shown[0])) < len(shown[0])
