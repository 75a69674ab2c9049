"""The Internet2 backbone on Open vSwitch, under traffic with every mark."""

import json
import lzma
import time
from collections import Counter
from dataclasses import replace
from random import Random

from tests.support.networks import shared_data
from updater.acks.profile import Barriers
from updater.formats.config.configuration_file import read_configuration
from updater.lab.faults import Behaviour
from updater.lab.marks import with_every_mark
from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Expectation, Flow, Traffic, judge
from updater.network.differences import differences
from updater.network.fields import NW_DST
from updater.network.topology import Port

CUSTOMER_PORT = 100
LIAR = {"kans": Behaviour(Barriers.EARLY, 3000, 0.2, 0.5)}
OVERRIDE = "--override", "some destinations loop in the real tables"


def unpacked(name, folder, first_octet):
    """With `first_octet`, only the routes into that /8."""
    document = json.loads(lzma.decompress(shared_data(f"internet2/{name}.json.xz").read_bytes()))
    if first_octet:
        for table in document["rules"].values():
            table[:] = (rule for rule in table if f"nw_dst={first_octet}." in rule)
    (path := folder / f"{name}.json").write_text(json.dumps(document))
    return path


class Backbone:
    """Packets go to destinations whose rule changes on the lying switch, and are delivered."""

    def __init__(self, ovs, lab, stack, behaviours, destinations=150, first_octet=None):
        self.lab, self.stack = lab, stack
        self.files = {x: unpacked(x, stack.folder, first_octet) for x in ("before", "drained")}
        before, drained = map(read_configuration, self.files.values())
        self.models = {"before": Expectation(before), "drained": Expectation(drained)}
        self.models["empty"] = Expectation(replace(before, rules={}))
        random, udp = Random(2), Flow.of(None, "udp,nw_src=192.0.2.1").header
        changed = [
            x.rule for x in differences(before.rules, drained.rules) if x.switch in behaviours
        ]
        plain = (
            Flow(
                Port(random.choice(list(before.rules)), CUSTOMER_PORT),
                udp | rule.match.value & NW_DST.bits,
            )
            for rule in random.sample(changed, min(4 * destinations, len(changed)))
        )
        delivered = [x for x in plain if all(self.models[m].journey(x).exits for m in self.files)]
        self.flows = with_every_mark(delivered[:destinations])
        # Another destination and another mark from each packet to the next.
        random.shuffle(self.flows)
        exits = {
            p for x in delivered for m in self.files for p, _ in self.models[m].journey(x).exits
        }
        entries = {flow.port for flow in delivered}
        self.network = OvsNetwork(ovs, lab, before.topology, more_ports=exits | entries)
        self.network.connect(stack.openflow, behaviours)

    def change(self, old, new, *options, rate=250):
        """What `apply` says, the verdicts on the packets, and the journeys that were delivered."""
        traffic = self.lab.call(lambda: Traffic(self.network, self.flows, rate))
        result = self.stack.apply(self.files[new], *OVERRIDE, *options)
        time.sleep(1)
        self.lab.call(traffic.stop)
        time.sleep(2)
        journeys = self.lab.call(traffic.collect)
        assert traffic.strays == []
        delivered = Counter({journey: n for journey, n in journeys.items() if journey.exits})
        return result, judge(journeys, (self.models[old], self.models[new])), delivered
