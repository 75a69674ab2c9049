"""Undecided verdicts and live traces, through `serve` on Open vSwitch."""

import json

from tests.support.networks import configuration
from tests.support.on_ovs import connected

NETWORK = {
    "switches": {"s1": {"dpid": 1}},
    "hosts": {"h1": {"at": "s1:1"}, "h2": {"at": "s1:2"}},
    "settings": {"unmanaged_cookies": [7]},
}
TO_H2 = "priority=9,in_port=1,actions=output:2"
BLOCK = "priority=9,in_port=2,actions=drop"
FOREIGN = "cookie=7,priority=5,in_port=2,actions=encap(nsh),encap(ethernet),output:1"


def test_another_owners_rule_that_is_not_understood_needs_an_override(ovs, lab, stack, tmp_path):
    def file(*rules):
        (path := tmp_path / "net.json").write_text(json.dumps(NETWORK | {"rules": {"s1": rules}}))
        return path

    network = connected(ovs, lab, stack, configuration(NETWORK | {"rules": {}}).topology)
    never = "--property", "h2 never reaches h1"
    stack.apply(file(TO_H2, BLOCK), *never)
    ovs.run("ovs-ofctl", "-O", "OpenFlow13", "add-flow", network.bridge("s1"), FOREIGN)

    refused = stack.run("apply", file(TO_H2), *never, "--yes")

    assert refused.returncode == 1
    assert "h2 never reaches h1: UNDECIDED" in refused.stdout
    assert "cannot follow encap" in refused.stdout
    assert stack.apply(file(TO_H2), *never, "--override", "ours")["state"] == "done"
    traced = stack.run("trace", "--live", "--at", "h2", "--packet", "udp").stdout
    assert "(0 packets, 0 bytes)" in traced
    assert "Undecided: cookie=0x7" in traced
