"""Per-flow updates on Open vSwitch, judged by the bytes that the hosts get."""

import time
from collections import Counter

import pytest

from tests.support.networks import configuration
from tests.support.on_ovs import connected
from tests.support.stack import eventually
from updater.execution.migration.flow_cache import faulty_cache_version, flush_rule
from updater.formats.ofctl.rules import format_rule
from updater.lab.marks import with_every_mark
from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Expectation, Flow, Traffic, Verdict, judge
from updater.network.fields import ARP, DL_TYPE
from updater.network.packet import Packet
from updater.network.topology import Port

CLIENTS = Port("s1", 1)
QUICK = ("--heartbeat", "1", "--ack", "barrier", "--yes")


def two_switches(port, is_pipeline=False):
    """Clients at s1 reach the server at this port of s2, over the link with the same number."""
    first = [f"in_port=1,actions=output:{port}"]
    if is_pipeline:
        first = ["in_port=1,actions=goto_table:1", f"table=1,actions=output:{port}"]
    return configuration(
        {
            "switches": {"s1": {"dpid": 1}, "s2": {"dpid": 2}},
            "links": [["s1:2", "s2:12"], ["s1:3", "s2:13"]],
            "hosts": {"clients": {"at": "s1:1"}, "a": {"at": "s2:2"}, "b": {"at": "s2:3"}},
            "rules": {"s1": first, "s2": [f"in_port={10 + port},actions=output:{port}"]},
        }
    )


def client(source):
    return Flow.of(CLIENTS, f"udp,nw_src={source},nw_dst=192.0.2.1,tp_src=7")


def has_faulty_cache(network):
    return faulty_cache_version(network.ofctl("dump-desc", "s1").replace("\nSoftware:", ","))


def move_under_marked_traffic(lab, network, stack, old, new, mechanism):
    """Live flows must get the old bytes, and those that begin after the handover the new ones."""

    live, later = (with_every_mark([client(source)]) for source in ("10.0.0.1", "200.0.0.1"))

    def has_handed_over():
        """Whether the ingress rules for IPv4, IPv6 and the rest all stamp, with no redirect."""
        dump = network.ofctl("dump-flows", "s1").splitlines()
        own = [line for line in dump if "cookie=0xc07e0001" in line]
        is_turned = sum("ETH_SRC" in line and " idle_timeout" not in line for line in own) == 3
        return is_turned and not any("hard_timeout" in line for line in own)

    flows = list(live)
    traffic = lab.call(lambda: Traffic(network, flows, 250))
    options = *QUICK, "--consistency", "per-flow", "--mechanism", mechanism
    with stack.start("apply", stack.file(new), *options) as apply:
        eventually(lambda: apply.poll() is not None or has_handed_over(), 90)
        lab.call(lambda: flows.extend(later))
        time.sleep(0.7)
        lab.call(lambda: flows.__delitem__(slice(len(live))))
        try:
            _, errors = apply.communicate(timeout=60)
        finally:
            apply.kill()
    lab.call(traffic.stop)
    assert apply.returncode == 0, errors
    journeys = lab.call(lambda: traffic.collect(0.5))
    assert traffic.strays == []
    for some, expected in ((live, old), (later, new)):
        # ARP has no flows, and turns at once.
        with_ip = {flow for flow in some if DL_TYPE.get(flow.header) != ARP}
        seen = Counter({x: n for x, n in journeys.items() if x.flow in with_ip})
        assert set(judge(seen, [Expectation(expected)])) == {Verdict.FINE}, mechanism
    assert set(judge(journeys, map(Expectation, (old, new)))) == {Verdict.FINE}, mechanism


def test_marked_packets_keep_their_bytes_and_live_flows_their_way(ovs, lab, stack):
    here, there = two_switches(2), two_switches(3)
    network = connected(ovs, lab, stack, here.topology)
    stack.apply(here, "--consistency", "eventual", "--ack", "barrier")
    for mechanism in ("sard", "sard-copy", "cloning"):
        move_under_marked_traffic(lab, network, stack, here, there, mechanism)
        here, there = there, here
        if has_faulty_cache(network):
            assert "skb_mark" in ovs.run("ovs-appctl", "dpctl/dump-flows")


@pytest.mark.parametrize("is_flushed", [False, True])
def test_a_faulty_flow_cache_forwards_by_old_rules_unless_it_is_flushed(ovs, lab, is_flushed):
    network, exits = OvsNetwork(ovs, lab, two_switches(2).topology), []
    if not has_faulty_cache(network):
        pytest.skip("this Open vSwitch does not have the fault")
    network.taps.append(lambda port, _: exits.append(port.number))

    def change(*command):
        network.ofctl(command[0], "s1", *command[1:])
        for _ in range(2):
            ovs.run("ovs-appctl", "revalidator/wait")

    def exit_of(source):
        exits.clear()
        lab.call(lambda: network.enter(CLIENTS, Packet(client(source).header, bytes(30))))
        return eventually(lambda: exits)[0]

    def sub_rule(prefix, port):
        return f"priority=3,ip,nw_src={prefix},actions=output:{port}"

    rule = "priority=1,ip,nw_src={}.0.0.0/8,actions=output:{}".format
    network.ofctl("add-flows", "s1", "-", stdin=f"{rule(10, 2)}\n{rule(11, 2)}")
    exit_of("11.0.0.1")
    change("add-flow", sub_rule("10.1.2.0/24", 2))
    exit_of("10.1.2.2")
    change("del-flows", "ip,nw_src=10.1.2.0/24")
    exit_of("10.200.0.1")
    if is_flushed:
        change("add-flow", format_rule(flush_rule(2, 7, seed=0)))
        change("del-flows", "cookie=7/-1")
    change("add-flow", rule(10, 3))
    change("add-flow", sub_rule("10.200.0.0/24", 3))
    assert exit_of("10.1.2.2") == (3 if is_flushed else 2)
