"""Updates under traffic on Open vSwitch, with `ovs-ofctl` as the judge of the tables."""

import time
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from updater.formats.config.export import ofctl_files
from updater.formats.ofctl.rules import format_rule
from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Expectation, Traffic, Verdict, judge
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


def add_spare_bridge(ovs):
    options = ["datapath_type=dummy", "fail_mode=secure"]
    ovs.vsctl(["--may-exist", "add-br", "spare"], ["set", "bridge", "spare", *options])


def assert_holds_exactly(ovs, network, rules):
    """Each switch holds what `ovs-ofctl` makes of the uploaded text, and standing probe rules.

    The text goes through a spare bridge, because `diff-flows` tells two spellings apart in a file.
    """
    add_spare_bridge(ovs)
    ofctl = partial(ovs.run, "ovs-ofctl", "-O", "OpenFlow13")
    for switch in network.topology.switches:
        held = network.ofctl("dump-flows", switch, "--no-stats").splitlines()
        own = [line for line in held if "cookie=0xc07e" in line]
        assert len(own) <= 4
        assert all(f"cookie={PROBE_COOKIE:#x}," in line for line in own)
        ofctl("del-flows", "spare")
        ofctl("add-flows", "spare", "-", stdin="\n".join([*rules.get(switch, ()), *own]))
        assert ofctl("diff-flows", "spare", network.bridge(switch)) == ""


def load(ovs, network, configuration):
    """Replace the switches' rules with the configuration's, as it is exported."""
    files = ofctl_files(configuration)
    for switch in configuration.topology.switches:
        meters, groups = (files.get(f"{switch}.{kind}", "") for kind in ("meters", "groups"))
        network.ofctl("del-flows", switch)
        for meter in meters.splitlines()[1:]:
            network.ofctl("del-meter", switch, meter.partition(",")[0])
            network.ofctl("add-meter", switch, meter)
        if groups:
            network.ofctl("del-groups", switch)
            network.ofctl("add-groups", switch, "-", stdin=groups)
        network.ofctl("add-flows", switch, "-", stdin=files[f"{switch}.flows"])
    ovs.run("ovs-appctl", "revalidator/purge")


@contextmanager
def unharmed_traffic(lab, network, flows, *configurations, rate=200):
    """Each packet that is sent meanwhile must go as one of the configurations says."""
    traffic = lab.call(lambda: Traffic(network, flows, rate))
    yield traffic
    lab.call(traffic.stop)
    time.sleep(0.4)
    assert set(judge(lab.call(traffic.collect), map(Expectation, configurations))) == {Verdict.FINE}
    assert traffic.strays == []


def texts(configuration):
    rules = configuration.rules.items()
    return {name: [format_rule(x) for x in table if x.is_flow] for name, table in rules}
