"""The weaker levels, both limits and a change of course, under traffic on Open vSwitch."""

import json
import re
from dataclasses import replace

from tests.support.networks import example, example_document
from tests.support.on_ovs import apply_under_traffic, assert_holds_exactly, connected
from tests.support.stack import eventually
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import EARLY
from updater.lab.traffic import Expectation, Flow, Traffic, Verdict, judge
from updater.lab.workloads import triangle
from updater.network.configuration import Settings
from updater.network.topology import Port

QUICK = Settings(lag_seconds=0.4, drain_seconds=0.2)
BEFORE, AFTER = (replace(example(f"swap/{name}"), settings=QUICK) for name in ("before", "after"))
OFFICE = BEFORE.topology.hosts["office"].at
BOTH_DEMANDS = [Flow.of(OFFICE, f"udp,nw_dst=10.{d}.0.{n}") for n in range(16) for d in (1, 2)]


def verdicts(seen, *configurations):
    assert seen.strays == []
    return judge(seen.journeys, map(Expectation, configurations))


def test_a_ring_turns_without_loss_when_loop_free_and_with_loss_when_eventual(ovs, lab, stack):
    old, new = (replace(example(f"ring/{n}clockwise"), settings=QUICK) for n in ("", "anti"))
    network = connected(ovs, lab, stack, old.topology, {"s2": EARLY})
    pairs = [(a, b) for a in (1, 2, 3) for b in (1, 2, 3) if a != b]
    flows = [Flow.of(Port(f"s{a}", 1), f"udp,nw_dst=10.0.0.{b}") for a, b in pairs]
    stack.apply(old, "--consistency", "eventual", "--override", "other addresses circle")

    seen = apply_under_traffic(lab, network, stack, flows, new, "--consistency", "loop-free")
    assert (seen.result["mechanism"], set(verdicts(seen, old, new))) == ("forest", {Verdict.FINE})
    assert seen.result["counts"]["temporary"] > 0
    assert_holds_exactly(ovs, network, example_document("ring/anticlockwise")["rules"])

    seen = apply_under_traffic(lab, network, stack, flows, old, "--consistency", "eventual")
    assert verdicts(seen, old, new)[Verdict.LOST] > 0


def test_drop_free_loses_nothing_where_eventual_does(ovs, lab, stack):
    old, new, flows = triangle(20)
    old, new = (replace(each, settings=QUICK) for each in (old, new))
    network = connected(ovs, lab, stack, old.topology, {"s2": EARLY})
    for level, loses in (("drop-free", False), ("eventual", True)):
        stack.apply(old, "--consistency", "eventual")
        seen = apply_under_traffic(lab, network, stack, flows, new, "--consistency", level)
        assert bool(verdicts(seen, old, new)[Verdict.LOST]) == loses


def test_no_link_carries_more_than_its_capacity_unless_the_demands_are_left_out(ovs, lab, stack):
    network = connected(ovs, lab, stack, BEFORE.topology, {"south": EARLY})
    stack.apply(BEFORE, "--consistency", "eventual")
    ports = []

    @network.taps.append
    def count(port, packet):
        if port.switch == "west" and packet.payload.startswith(b"traffic"):
            ports.append(port.number)

    def most_gbps(target):
        """Each packet of one round of the flows stands for a sixteenth of a demand."""
        ports.clear()
        seen = apply_under_traffic(lab, network, stack, BOTH_DEMANDS, target, rate=400)
        assert set(verdicts(seen, BEFORE, AFTER)) == {Verdict.FINE}
        rounds = (ports[start : start + 32] for start in range(len(ports) - 32))
        return max(each.count(port) for each in rounds for port in (2, 3)) * 7 / 16

    assert 7 < most_gbps(AFTER) <= 10
    assert_holds_exactly(ovs, network, example_document("swap/after")["rules"])
    assert most_gbps(replace(BEFORE, demands=())) == 14


def test_nearly_full_tables_swap_their_flows_and_refuse_a_plan_that_ignores_that(ovs, lab, stack):
    def spread(turn, size=None):
        rules = {"west": [], "north": [], "south": [], "east": BEFORE.rules["east"]}
        for n in range(6):
            head, side = f"priority=100,ip,nw_dst=10.1.0.{n},actions=output:", (n + turn) % 2
            rules["west"].append(parse_rule(f"{head}{2 + side}"))
            rules[("north", "south")[side]].append(parse_rule(f"{head}2"))
        switches = dict(BEFORE.topology.switches)
        switches |= {name: replace(switches[name], table_size=size) for name in ("north", "south")}
        return replace(
            BEFORE, rules=rules, demands=(), topology=replace(BEFORE.topology, switches=switches)
        )

    network = connected(ovs, lab, stack, BEFORE.topology)
    for name in ("north", "south"):
        limit = ["--id=@t", "create", "Flow_Table", "flow_limit=6", "overflow_policy=refuse"]
        ovs.vsctl(limit, ["set", "bridge", network.bridge(name), "flow_tables=0=@t"])
    stack.apply(spread(0, 7), "--consistency", "eventual")
    seen = apply_under_traffic(lab, network, stack, BOTH_DEMANDS[:12:2], spread(1, 7), rate=200)
    assert set(verdicts(seen, spread(0), spread(1))) == {Verdict.FINE}
    assert "the table is full" in stack.run("apply", stack.file(spread(0)), "--yes").stderr


def test_a_tagged_update_is_stopped_and_taken_back_without_loss(ovs, lab, stack):
    old, new = (replace(example(f"two-forks/{n}"), settings=QUICK) for n in ("north", "south"))
    network = connected(ovs, lab, stack, old.topology, {"south1": EARLY})
    stack.apply(old, "--consistency", "eventual")
    flows = [Flow.of(OFFICE, "udp,nw_dst=10.1.0.1")]
    traffic = lab.call(lambda: Traffic(network, flows, 200))
    slow = replace(new, settings=replace(QUICK, drain_seconds=10))

    def is_stamping():
        return re.search(
            r"(?i)nw_dst=10\.1\..* actions=.*eth_src", network.ofctl("dump-flows", "west")
        )

    with stack.start("apply", stack.file(slow), "--yes") as apply:
        eventually(is_stamping)
        assert json.loads(stack.run("stop", "--json").stdout)["state"] == "stopped"
        assert "stopped on request" in apply.communicate()[1]
    assert is_stamping()

    assert stack.apply(old)["state"] == "done"
    journeys = lab.call(lambda: traffic.collect(0.3))
    assert set(judge(journeys, map(Expectation, (old, new)))) == {Verdict.FINE}
    assert len({journey.hops for journey in journeys}) == 2
    assert_holds_exactly(ovs, network, example_document("two-forks/north")["rules"])
