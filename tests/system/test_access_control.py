"""Section 2 of "Abstractions for Network Update", on Open vSwitch with filters that lag."""

import pytest

from tests.support.networks import EXAMPLES, example, example_document
from tests.support.on_ovs import apply_under_traffic, assert_holds_exactly, connected
from updater.lab.faults import EARLY
from updater.lab.traffic import Expectation, Flow, Verdict, judge

BEFORE = example("access-control/before")
HOSTS = BEFORE.topology.hosts


def flows(names, fields):
    return [Flow.of(HOSTS[name].at, f"tcp,nw_src={HOSTS[name].ip},{fields}") for name in names]


UNTRUSTED, TRUSTED = ("unknown", "guest"), ("student", "faculty")
FORBIDDEN = flows(UNTRUSTED, "tp_dst=22")
FORGED = flows(UNTRUSTED, "tp_dst=22,dl_vlan=4094")
ALLOWED = flows(TRUSTED, "tp_dst=22") + flows(UNTRUSTED + TRUSTED, "tp_dst=80")


def update_to(name, ovs, lab, stack, *options):
    filters = dict.fromkeys(("F1", "F2", "F3"), EARLY)
    network = connected(ovs, lab, stack, BEFORE.topology, filters, delay_seconds=0.005)
    stack.apply(BEFORE)
    file = EXAMPLES / "access-control" / f"{name}.yaml"
    seen = apply_under_traffic(lab, network, stack, FORBIDDEN + FORGED + ALLOWED, file, *options)
    got_through = [j for j in seen.journeys if j.flow in FORBIDDEN + FORGED and j.exits]
    return network, seen, got_through


@pytest.mark.parametrize("name", ["after", "swapped"])
def test_no_untrusted_ssh_gets_through_and_all_else_does(ovs, lab, stack, name):
    network, seen, got_through = update_to(name, ovs, lab, stack)

    assert got_through == []
    honest = {journey: n for journey, n in seen.journeys.items() if journey.flow not in FORGED}
    allowed = map(Expectation, (BEFORE, example(f"access-control/{name}")))
    assert set(judge(honest, allowed)) == {Verdict.FINE}
    assert all(journey.exits for journey in honest if journey.flow in ALLOWED)
    assert seen.strays == []
    assert_holds_exactly(ovs, network, example_document(f"access-control/{name}")["rules"])


@pytest.mark.parametrize("name", ["after", "swapped"])
def test_the_same_plan_on_plain_barriers_opens_a_hole(ovs, lab, stack, name):
    _, _, got_through = update_to(name, ovs, lab, stack, "--ack", "barrier")

    assert got_through
