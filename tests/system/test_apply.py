"""`apply`, `status` and `resume` against Open vSwitch."""

import json
import socket
import struct

import pytest

from tests.support.networks import EXAMPLES, example, example_document
from tests.support.on_ovs import assert_holds_exactly, connected
from tests.support.rules import SPELLINGS
from tests.support.stack import eventually

DIRECT, DETOUR = (EXAMPLES / "triangle" / f"{name}.yaml" for name in ("direct", "detour"))


@pytest.fixture
def network(ovs, lab, stack):
    return connected(ovs, lab, stack, example("triangle/direct").topology)


def test_the_first_file_is_planned_from_what_the_switches_hold(ovs, stack, network):
    rules = example_document("triangle/direct")["rules"]
    network.ofctl("add-flows", "s1", "-", stdin=f"{rules['s1'][0]}\npriority=7,arp,actions=2")
    result = stack.run("apply", DIRECT, stdin="y\n")

    assert result.returncode == 0
    assert "5 to add, 0 to modify, 1 to delete" in result.stdout
    assert "6/6 rules" in result.stderr
    assert "done" in stack.run("status").stdout
    assert_holds_exactly(ovs, network, rules)


def test_every_field_and_action_is_installed_as_written_and_removed_again(ovs, stack, network):
    document = {**example_document("triangle/direct"), "settings": {"max_lag": 0.05}}
    file = stack.folder / "all.json"
    for rules in ({"s1": SPELLINGS}, {}):
        file.write_text(json.dumps({**document, "rules": rules}))
        assert stack.apply(file, "--consistency", "eventual")["counts"]["changes"] == len(SPELLINGS)
        assert_holds_exactly(ovs, network, rules)
        assert stack.apply(file)["counts"]["changes"] == 0


def test_nothing_is_sent_without_approval_or_for_a_stale_plan(stack, network):
    assert stack.run("apply", DIRECT, stdin="n\n").returncode == 1
    assert stack.status()["state"] == "rejected"

    with stack.start("apply", DIRECT) as apply:
        eventually(lambda: stack.query("SELECT 1 FROM updates_update WHERE state = 'planned'"))
        network.ofctl("add-flow", "s2", "priority=9,ip,actions=drop")
        _, errors = apply.communicate("y\n")
    assert apply.returncode == 1
    assert "s2 has priority=9,ip,actions=drop" in errors
    assert stack.status()["state"] == "stale"
    assert network.ofctl("dump-flows", "s1", "--no-stats") == ""


def test_a_refused_rule_fails_the_update_until_it_is_resumed(ovs, stack, network):
    stack.apply(DIRECT)
    limit = ["--id=@t", "create", "Flow_Table", "flow_limit=2", "overflow_policy=refuse"]
    ovs.vsctl(limit, ["set", "bridge", network.bridge("s2"), "flow_tables=0=@t"])
    result = stack.run("apply", DETOUR, "--yes", "--json", "--on-failure", "hold")

    assert result.returncode == 1
    assert "actions=output:2: s2 refused it: the table is full" in result.stderr
    assert json.loads(result.stdout)["acks"]["refused"] == 2
    assert network.ofctl("dump-flows", "s1").count("output:3") >= 2

    ovs.vsctl(["clear", "bridge", network.bridge("s2"), "flow_tables"])
    assert stack.run("resume").returncode == 0
    assert_holds_exactly(ovs, network, example_document("triangle/detour")["rules"])


def test_by_default_a_refused_rule_backs_the_update_out(ovs, stack, network):
    stack.apply(DIRECT)
    limit = ["--id=@t", "create", "Flow_Table", "flow_limit=2", "overflow_policy=refuse"]
    ovs.vsctl(limit, ["set", "bridge", network.bridge("s2"), "flow_tables=0=@t"])
    result = stack.run("apply", DETOUR, "--yes")
    assert result.returncode == 1
    assert "s2 refused it: the table is full" in result.stderr
    assert "Update 3 has backed it out" in result.stdout
    assert_holds_exactly(ovs, network, example_document("triangle/direct")["rules"])


def test_a_rule_that_cannot_be_modelled_goes_only_with_an_acknowledgement(stack, network):
    network.ofctl("add-flow", "s2", "priority=3,actions=NORMAL")
    result = stack.run("apply", DIRECT, "--yes")
    assert result.returncode == 1
    assert "priority=3,actions=NORMAL" in result.stderr
    assert "NORMAL" in network.ofctl("dump-flows", "s2")
    stack.apply(DIRECT, "--acknowledge")
    assert "NORMAL" not in network.ofctl("dump-flows", "s2")


def test_a_malformed_message_costs_only_its_own_connection(stack, network):
    with socket.create_connection(stack.openflow, timeout=10) as peer:
        hello, cut_short = (struct.pack("!BBHI", 4, kind, 8, 1) for kind in (0, 6))
        peer.sendall(hello + cut_short)
        while peer.recv(1000):
            pass
    assert stack.apply(DIRECT)["state"] == "done"
