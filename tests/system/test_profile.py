"""Profiles of Open vSwitch behind each behaviour, and the updates that rest on them."""

import json
import signal
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from functools import partial

import pytest

from tests.support.networks import configuration
from tests.support.on_ovs import apply_under_traffic, assert_holds_exactly, connected, texts
from tests.support.stack import eventually
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import EARLY, HONEST, REORDERING
from updater.lab.traffic import Expectation, Traffic, Verdict, judge
from updater.lab.workloads import triangle
from updater.network.rule import PROFILE_COOKIE

OLD, NEW, FLOWS = triangle(60)


def profile(stack, *arguments):
    result = stack.run("profile", "--json", *arguments)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)["switches"]


def kinds(stack, switch):
    """What the switch's profiles that can be relied on have called it, oldest first."""
    stored = stack.query("SELECT data FROM profiles_profile WHERE switch = ? ORDER BY id", switch)
    return [x["barriers"] for (text,) in stored if (x := json.loads(text))["conclusive"]]


def watch_acks(stack, network, switch, update):
    """Follow an update, and return the acked rules that the switch did not hold at the time.

    The acks are read before the table, so a rule that is missing was acked too soon.
    """
    early = set()
    acked = """SELECT rule FROM updates_ack ack JOIN updates_step step ON step.plan_id = update_id
        AND step.number = ack.number WHERE state IN ('confirmed', 'assumed') AND switch = ?
        AND update_id = (SELECT max(id) FROM updates_update) AND update_id > 1"""
    with closing(sqlite3.connect(stack.data / "cutover.sqlite3")) as database:
        while update.poll() is None:
            rules = {parse_rule(text) for (text,) in database.execute(acked, [switch])}
            held = network.ofctl("dump-flows", switch, "--no-stats").splitlines()
            early |= rules - set(map(parse_rule, held))
    assert update.returncode == 0, update.stderr.read()
    return early


@pytest.fixture
def only_on_request(monkeypatch):
    monkeypatch.setenv("CUTOVER_AUTO_PROFILE", "0")


def test_each_behaviour_is_named_under_traffic_and_then_acked_no_sooner_than_true(
    only_on_request, ovs, lab, stack
):
    network = connected(ovs, lab, stack, OLD.topology, {"s2": EARLY, "s3": REORDERING})
    stack.apply(OLD)
    traffic = lab.call(lambda: Traffic(network, FLOWS, 100))
    found = profile(stack)
    lab.call(traffic.stop)
    time.sleep(0.5)

    assert {name: (p["barriers"], p["conclusive"]) for name, p in found.items()} == {
        "s1": ("honest", True),
        "s2": ("early", True),
        "s3": ("reordering", True),
    }
    assert 0 < found["s2"]["changes_per_second"] < 240
    support = found["s1"]["support"]
    assert [support[name] for name in ("groups", "bundles", "learn")] == [True] * 3
    evidence = ("counts_truly", "injects_truly", "bundles_atomically", "drops_on_miss")
    assert [found["s1"][name] for name in evidence] == [True, True, True, False]
    assert [found["s3"][name] for name in evidence] == [True, True, False, False]
    assert (support["versions"], support["tables"], support["refused_fields"]) == (["1.3"], 254, [])
    assert set(judge(lab.call(traffic.collect), [Expectation(OLD)])) == {Verdict.FINE}
    assert traffic.strays == []
    assert_holds_exactly(ovs, network, texts(OLD))

    def too_soon(switch, technique, third_octet):
        """Add rules of which half lead to a host, beside all that was added before."""
        nonlocal target
        rules = [
            parse_rule(
                f"priority=7,ip,nw_dst=10.9.{third_octet}.{n},actions=output:{2 + n % 2 * 7}"
            )
            for n in range(60)
        ]
        target = replace(
            target, rules={**target.rules, switch: [*target.rules.get(switch, ()), *rules]}
        )
        with stack.start(
            "apply", stack.file(target), "--yes", "--json", "--ack", technique
        ) as apply:
            early = watch_acks(stack, network, switch, apply)
            return bool(early), json.loads(apply.stdout.read())["acks"]["confirmed"]

    target = OLD
    assert too_soon("s1", "auto", 1) == (False, 60)
    assert too_soon("s2", "auto", 2) == (False, 60)
    assert too_soon("s2", "sequential", 3) == (False, 60)
    assert too_soon("s2", "adaptive", 4) == (False, 0)
    assert too_soon("s3", "auto", 5) == (False, 60)
    assert too_soon("s2", "barrier", 6) == (True, 0)
    assert traffic.strays == []
    assert_holds_exactly(ovs, network, texts(target))


def test_a_switch_that_starts_to_lie_is_found_out_before_a_packet_is_lost(ovs, lab, stack):
    network = connected(ovs, lab, stack, OLD.topology, {"s2": HONEST})
    stack.apply(OLD)
    assert kinds(stack, "s2") == ["honest"]
    # Long enough for the three probes that a contradiction takes, on a busy machine too.
    lying = replace(EARLY, min_lag_seconds=0.3, max_lag_seconds=0.5)
    lab.call(partial(setattr, network.relays["s2"], "behaviour", lying))
    seen = apply_under_traffic(lab, network, stack, FLOWS, NEW)

    assert set(judge(seen.journeys, map(Expectation, (OLD, NEW)))) == {Verdict.FINE}
    assert seen.result["alerts"][0].startswith("s2 was profiled as honest, but")
    assert "s2" not in seen.result["forecast"]["unprofiled"]
    assert stack.apply(OLD)["acks"]["assumed"] == 0
    assert kinds(stack, "s2") == ["honest", "early"]


def test_a_lie_too_short_to_be_found_out_on_a_busy_machine_loses_no_packet(ovs, lab, stack):
    network = connected(ovs, lab, stack, OLD.topology, {"s2": HONEST})
    stack.apply(OLD)
    assert kinds(stack, "s2") == ["honest"]
    lab.call(partial(setattr, network.relays["s2"], "behaviour", EARLY))
    seen = apply_under_traffic(lab, network, stack, FLOWS, NEW)

    assert set(judge(seen.journeys, map(Expectation, (OLD, NEW)))) == {Verdict.FINE}


def test_switches_without_neighbours_confirm_the_rules_that_face_their_hosts(ovs, lab, stack):
    names = ("honest", "early", "reordering")

    def lone(*rules):
        hosts = {f"{name}-{n}": {"at": f"{name}:{n}"} for name in names for n in (1, 2)}
        switches = {name: {"dpid": dpid} for dpid, name in enumerate(names, 1)}
        rules = {name: list(rules) for name in names}
        return configuration({"switches": switches, "hosts": hosts, "rules": rules})

    new = lone(*(f"ip,nw_dst=10.0.0.{n},actions=output:{1 + n % 2}" for n in range(20)))
    network = connected(ovs, lab, stack, new.topology, {"early": EARLY, "reordering": REORDERING})
    at_hosts = []
    network.taps.append(lambda port, _: at_hosts.append(port))
    acks = stack.apply(new, "--consistency", "eventual")["acks"]

    assert (acks["confirmed"], acks["assumed"], at_hosts) == (60, 0, [])
    assert_holds_exactly(ovs, network, texts(new))


@pytest.fixture
def alone(only_on_request, ovs, lab, stack):
    lone = configuration({"switches": {"s1": {"dpid": 1}}})
    network = connected(ovs, lab, stack, lone.topology, {"s1": EARLY})
    stack.apply(lone)
    return network


def test_a_switch_without_neighbours_is_measured_filled_and_cleared(alone, ovs, stack):
    with stack.start("profile") as interrupted:
        eventually(lambda: f"{PROFILE_COOKIE:#x}" in alone.ofctl("dump-flows", "s1"))
        interrupted.send_signal(signal.SIGINT)
    eventually(lambda: alone.ofctl("dump-flows", "s1", "--no-stats") == "", seconds=10)
    time.sleep(1.5)  # The interrupted run waits out the switch's lag before it ends.
    assert stack.run("profile", "s9").returncode == 2

    limit = ["--id=@t", "create", "Flow_Table", "flow_limit=450", "overflow_policy=refuse"]
    ovs.vsctl(limit, ["set", "bridge", alone.bridge("s1"), "flow_tables=0=@t"])
    found = profile(stack, "--fill")["s1"]

    assert (found["barriers"], found["conclusive"]) == ("early", True)
    assert found["table_size"] == pytest.approx(450, abs=2)
    assert alone.ofctl("dump-flows", "s1", "--no-stats") == ""
