"""Rules that Open vSwitch lists otherwise than they were written, or that it makes itself."""

from tests.support.on_ovs import connected
from tests.support.stack import eventually
from updater.formats.config.configuration_file import parse_configuration

TEACHER = "in_port=2,actions=learn(table=8,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:in_port)"
WANTED = parse_configuration(
    f"""
switches: {{s1: {{dpid: 1}}}}
hosts: {{h1: "s1:1", h2: "s1:2"}}
rules:
  s1:
    - priority=7,in_port=1,vlan_tci=0,actions=drop
    - {TEACHER}
""",
    "wanted",
)


def test_a_twin_from_openflow_10_is_replaced_and_a_learned_rule_is_no_drift(ovs, lab, stack):
    network = connected(ovs, lab, stack, WANTED.topology)
    bridge = network.bridge("s1")

    def trace(*packet):
        return ovs.run("ovs-appctl", "ofproto/trace", bridge, *packet)

    ovs.vsctl(["set", "bridge", bridge, "protocols=OpenFlow10,OpenFlow13"])
    twin = "priority=7,in_port=1,vlan_tci=0,actions=output:2"
    ovs.run("ovs-ofctl", "-O", "OpenFlow10", "add-flow", bridge, twin)
    assert "Datapath actions: drop" not in trace("in_port=1")

    assert stack.apply(WANTED, "--acknowledge")["state"] == "done"
    assert "Datapath actions: drop" in trace("in_port=1")
    assert network.ofctl("dump-flows", "s1").count("priority=7,") == 1

    trace("in_port=2,dl_src=02:00:00:00:00:09", "--generate")
    eventually(lambda: "dl_dst=02:00:00:00:00:09" in network.ofctl("dump-flows", "s1"))
    assert stack.run("drift").returncode == 0

    network.ofctl("add-flow", "s1", "table=8,priority=5,dl_dst=02:00:00:00:00:07,actions=1")
    found = stack.run("drift")
    assert (found.returncode, "00:07" in found.stdout, "00:09" in found.stdout) == (1, True, False)
