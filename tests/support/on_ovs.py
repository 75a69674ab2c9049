"""Updates under traffic on Open vSwitch, with `ovs-ofctl` as the judge of the tables."""

import time
from dataclasses import dataclass
from functools import partial

from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Traffic
from updater.network.rule import PROBE_COOKIE


def connected(ovs, lab, stack, topology, behaviours=None, delay_seconds=0.0):
    network = OvsNetwork(ovs, lab, topology, delay_seconds)
    network.connect(stack.openflow, behaviours)
    return network


@dataclass
class Observed:
    result: dict
    journeys: dict
    strays: list


def apply_under_traffic(lab, network, stack, flows, configuration, *options, rate=500):
    traffic = lab.call(lambda: Traffic(network, flows, rate))
    result = stack.apply(configuration, *options)
    time.sleep(0.6)  # A lying switch may still be at work.
    lab.call(traffic.stop)
    time.sleep(0.6)
    return Observed(result, lab.call(traffic.collect), traffic.strays)


def assert_holds_exactly(ovs, network, rules):
    """Each switch holds what `ovs-ofctl` makes of the uploaded text, and standing probe rules.

    The text goes through a spare bridge, because `diff-flows` tells two spellings apart in a file.
    """
    options = ["datapath_type=dummy", "fail_mode=secure"]
    ovs.vsctl(["--may-exist", "add-br", "spare"], ["set", "bridge", "spare", *options])
    ofctl = partial(ovs.run, "ovs-ofctl", "-O", "OpenFlow13")
    for switch in network.topology.switches:
        held = network.ofctl("dump-flows", switch, "--no-stats").splitlines()
        own = [line for line in held if "cookie=0xc07e" in line]
        assert len(own) <= 4
        assert all(f"cookie={PROBE_COOKIE:#x}," in line for line in own)
        ofctl("del-flows", "spare")
        ofctl("add-flows", "spare", "-", stdin="\n".join([*rules.get(switch, ()), *own]))
        assert ofctl("diff-flows", "spare", network.bridge(switch)) == ""
