"""The experiment of the RUM paper: 300 flows move onto a switch that lies."""

import json
from dataclasses import replace

import pytest

from tests.support.on_ovs import apply_under_traffic, assert_holds_exactly, connected
from updater.lab.faults import EARLY, REORDERING
from updater.lab.traffic import Expectation, Verdict, judge
from updater.lab.workloads import triangle

OLD, NEW, FLOWS = triangle(300)


def move_flows(ovs, lab, stack, behaviour, *options, later=None):
    network = connected(ovs, lab, stack, OLD.topology, {"s2": behaviour})
    stack.apply(OLD)
    network.relays["s2"].behaviour = later or behaviour
    seen = apply_under_traffic(lab, network, stack, FLOWS, NEW, *options)
    return network, seen, judge(seen.journeys, map(Expectation, (OLD, NEW)))


@pytest.mark.parametrize("behaviour", [EARLY, REORDERING], ids=["early", "reordering"])
def test_the_default_loses_nothing_and_leaves_nothing_behind(ovs, lab, stack, behaviour):
    network, seen, verdicts = move_flows(ovs, lab, stack, behaviour)

    assert set(verdicts) == {Verdict.FINE}
    assert {len(journey.hops) for journey in seen.journeys} == {1, 2}
    assert seen.strays == []
    assert seen.result["acks"]["confirmed"] == 600
    assert_holds_exactly(ovs, network, json.loads(stack.file(NEW).read_text())["rules"])
    assert stack.apply(NEW)["counts"]["changes"] == 0


def test_plain_barriers_lose_packets(ovs, lab, stack):
    # A busy machine can take longer over an ack than the usual lag, which would hide the loss.
    late = replace(EARLY, min_lag_seconds=1.5, max_lag_seconds=1.7)
    _, seen, verdicts = move_flows(ovs, lab, stack, EARLY, "--ack", "barrier", later=late)

    assert verdicts[Verdict.LOST] > 0
    assert seen.result["acks"]["assumed"] >= 300  # Those of the switch that lies.


def test_a_timeout_loses_nothing_and_claims_no_confirmation(ovs, lab, stack):
    _, seen, verdicts = move_flows(ovs, lab, stack, EARLY, "--ack", "timeout")

    assert set(verdicts) == {Verdict.FINE}
    assert seen.result["acks"]["assumed"] == 600
