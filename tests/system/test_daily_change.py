"""One rule, one link and one undo, on Open vSwitch under traffic with every mark."""

import json
import time

from tests.support.networks import EXAMPLES, example
from tests.support.on_ovs import assert_holds_exactly, connected, texts
from tests.support.stack import call, eventually
from updater.lab.marks import with_every_mark
from updater.lab.traffic import Flow, Traffic
from updater.network.topology import Port

DIRECT = example("triangle/direct")
H1, H2, LINK = Port("s1", 1), Port("s3", 1), Port("s1", 3)
FIRST = "udp,nw_src=10.0.1.1,nw_dst=10.0.2.1"
BLOCK = "priority=200,tcp,nw_dst=10.0.2.0/24,tp_dst=23,actions=drop"


def test_a_patch_a_drain_and_their_undoing_harm_no_packet(ovs, lab, stack, tmp_path):
    network = connected(ovs, lab, stack, DIRECT.topology)
    stack.apply(EXAMPLES / "triangle/direct.yaml")
    marked = with_every_mark([Flow.of(H1, FIRST)])
    flows = [flow for flow in marked if DIRECT.rules["s1"][0].match.accepts(flow.header)]
    traffic, journeys = lab.call(lambda: Traffic(network, flows, 200)), []

    def links_in_use():
        journeys.extend(lab.call(lambda: traffic.collect(1)).elements())
        count = len(journeys)
        eventually(
            lambda: (
                journeys.extend(lab.call(lambda: traffic.collect(1)).elements())
                or len(journeys) > count + 210
            )
        )
        return journeys[-1].hops

    (line := tmp_path / "line.sh").write_text(f"sudo ovs-ofctl -O OpenFlow13 add-flow s1 {BLOCK}")
    patched = stack.apply(line, "--patch")
    assert (patched["counts"]["changes"], patched["acks"]["confirmed"]) == (1, 1)
    with_block = texts(DIRECT) | {"s1": [*texts(DIRECT)["s1"], BLOCK]}
    assert_holds_exactly(ovs, network, with_block)

    found = stack.json("find", "ip,nw_dst=10.0.2.1")["rules"]
    assert [(x["switch"], x["rule"][:12]) for x in found] == [
        ("s1", "priority=200"),
        ("s1", "priority=100"),
        ("s3", "priority=100"),
    ]
    assert stack.json("find", "table=0,ip,nw_dst=10.0.2.1")["rules"][0]["rule"] == found[0]["rule"]
    assert stack.json("find", "table=1,ip,nw_dst=10.0.2.1")["rules"] == []
    assert "belongs to a rule" in stack.run("find", "priority=200,ip").stderr
    token = stack.json("token", "admin", "test")["token"]
    trace = call(f"{stack.url}/api/network/trace?at=h1&packet={FIRST}", token=token)[1]
    assert [(x["switch"], x["rules"][0]["packets"] > 0) for x in trace["hops"]] == [
        ("s1", True),
        ("s3", True),
    ]

    assert stack.json("drain", "s3:3", "--yes")["state"] == "done"
    assert LINK not in links_in_use()
    ovs.run("ovs-appctl", "netdev-dummy/set-admin-state", f"{network.bridge('s1')}p3", "down")
    status = eventually(lambda: (found := stack.status())["links_down"] and found)
    assert (status["links_down"], status["drained"]) == (["from s1:3 to s3:3"], ["s3:3"])
    drift = stack.run("drift", "--json")
    assert (drift.returncode, json.loads(drift.stdout)["links_down"]) == (1, status["links_down"])
    ovs.run("ovs-appctl", "netdev-dummy/set-admin-state", f"{network.bridge('s1')}p3", "up")
    eventually(lambda: not stack.status()["links_down"])

    assert stack.json("undrain", "s1:3", "--yes")["state"] == "done"
    assert links_in_use() == {LINK}
    assert_holds_exactly(ovs, network, with_block)
    undone = stack.json("rollback", "--undo", patched["id"], "--yes")
    assert (undone["consistency"], undone["counts"]["deleted"]) == ("per-packet", 1)
    assert_holds_exactly(ovs, network, texts(DIRECT))

    network.ofctl("add-flow", "s1", BLOCK)
    line.write_text("ovs-ofctl del-flows s1 tcp")
    removed = stack.apply(line, "--patch")
    assert_holds_exactly(ovs, network, texts(DIRECT))
    assert stack.json("rollback", "--undo", removed["id"], "--yes")["state"] == "done"
    assert_holds_exactly(ovs, network, with_block)

    lab.call(traffic.stop)
    time.sleep(0.5)
    journeys += lab.call(traffic.collect).elements()
    harmed = [
        x for x in journeys if x.exits != {(H2, x.flow.header)} or x.is_damaged or x.inner_headers
    ]
    assert (harmed, traffic.strays) == ([], [])
    assert {journey.flow for journey in journeys} == set(flows)
