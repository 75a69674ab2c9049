"""Real TCP connections through a NAT load balancer on Open vSwitch, which gains a server."""

import json
import re
import time

import pytest

from tests.support.balancer import ONE_SERVER, TWO_SERVERS, Balancer
from tests.support.namespaces import require_namespaces
from tests.support.stack import eventually
from updater.execution.migration.flow_cache import faulty_cache_version

SAYING = "SELECT 1 FROM updates_update WHERE state = 'running' AND reason LIKE ?"
URGENT = "priority=500,ip,nw_src=203.0.113.9,actions=drop"
PER_FLOW = ("--consistency", "per-flow", "--heartbeat", "1", "--ack", "barrier")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    require_namespaces()
    with Balancer(tmp_path_factory.mktemp("balancer")) as balancer:
        yield balancer
    assert "Traceback" not in balancer.stack.log.read_text()


@pytest.fixture
def balancer(built):
    if "192.0.2.2" in built.rules():
        built.stack.apply(ONE_SERVER, "--consistency", "eventual", "--ack", "barrier")
    return built


def connections_through(balancer, file, *options, rate=15):
    clients = balancer.start("clients", "clients", rate)
    time.sleep(0.5)
    result = balancer.stack.apply(file, *options)
    time.sleep(0.7)
    return result, clients.findings()


def has_faulty_cache(balancer):
    return faulty_cache_version(balancer.ovs.run("ovs-vswitchd", "--version"))


def assert_spared(balancer, counts):
    assert counts.keys() == {"server1", "server2"}
    assert "0xc07e0001" not in balancer.rules()


@pytest.mark.parametrize("mechanism", ["sard", "sard-copy", "cloning"])
def test_every_connection_survives(balancer, mechanism):
    options = *PER_FLOW, "--mechanism", mechanism, "--budget", 200 if mechanism == "cloning" else 16
    result, counts = connections_through(balancer, TWO_SERVERS, *options)
    assert_spared(balancer, counts)
    (edge,) = result["edges"]
    redirected, copied = edge["packets_redirected"], edge["packets_copied"]
    assert {
        "sard": redirected > 20,
        "sard-copy": copied > redirected,
        "cloning": copied + redirected == 0,
    }[mechanism]
    assert (edge["rounds"] > 1) == (mechanism != "cloning")


def test_periodic_division_spares_them_too(balancer):
    options = *PER_FLOW, "--mechanism", "periodic"
    assert_spared(balancer, connections_through(balancer, TWO_SERVERS, *options, rate=4)[1])


def test_a_per_packet_update_breaks_some_and_per_flow_takes_the_server_away_unharmed(balancer):
    _, counts = connections_through(balancer, TWO_SERVERS, "--ack", "barrier")
    assert counts["broken"] > 3
    assert_spared(balancer, connections_through(balancer, ONE_SERVER, *PER_FLOW[:4])[1])


def test_the_rollback_of_a_per_flow_update_spares_connections_too(balancer):
    done = balancer.stack.apply(TWO_SERVERS, *PER_FLOW)
    assert "disable-megaflows" in " ".join(done["cautions"]) or not has_faulty_cache(balancer)
    clients = balancer.start("clients", "clients", 15)
    time.sleep(0.5)
    back = balancer.stack.json("rollback", "--yes", "--ack", "barrier")
    time.sleep(0.7)
    assert back["consistency"] == "per-flow"
    assert_spared(balancer, clients.findings())


def test_listed_flows_that_never_end_outlast_a_stop_and_are_cut_over(balancer, tmp_path):
    stack, listed = balancer.stack, tmp_path / "ss.txt"
    clients = balancer.start("clients", "clients", 0.001, 2)
    eventually(lambda: "100.96.0.2:" in balancer.sockets("server1"))
    listed.write_text(balancer.sockets("server1"))
    options = *PER_FLOW, "--mechanism", "feedback", "--flows", listed
    with stack.start("apply", TWO_SERVERS, "--yes", *options) as apply:
        eventually(lambda: stack.query(SAYING, "Waiting for 2 long-lived flows%"))
        assert stack.run("stop").returncode == 0
        apply.communicate()
    refused = stack.run("apply", ONE_SERVER, "--yes")
    assert "balancer still keeps live flows" in refused.stderr

    with stack.start("resume", "--json") as resume:
        eventually(lambda: stack.query(SAYING, "%long-lived%"))
        assert "100.96.0.2:" in balancer.sockets("server1")
        (urgent := tmp_path / "urgent.sh").write_text(f"ovs-ofctl add-flow balancer {URGENT}")
        assert stack.apply(urgent, "--patch")["state"] == "done"
        assert stack.query(SAYING, "%long-lived%")
        declined = stack.run("finish", stdin="n\n")
        assert "nw_src=100.96.0.2," in declined.stdout
        assert "may break 2 flows" in declined.stderr
        assert stack.run("finish", "--yes").returncode == 0
        assert json.loads(resume.communicate()[0])["state"] == "done"
    assert clients.findings()["broken"] == 2
    assert URGENT in stack.run("export").stdout
    assert stack.run("drift").returncode == 0


def test_no_connection_breaks_when_processes_are_killed_inside_a_redirect(balancer):
    def is_redirected():
        dump = balancer.ovs.run("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "br0")
        return re.search(r"cookie=0xc07e0001.*duration=0\.[0-4].*actions=CONTROLLER", dump)

    stack = balancer.stack
    clients = balancer.start("clients", "clients", 3, 0, 30)
    options = "--consistency", "per-flow", "--heartbeat", "2", "--ack", "barrier"
    with stack.start("apply", TWO_SERVERS, "--yes", *options) as apply:
        for victims in (["web", "valkey"], ["controller"], ["everything"], ["worker"]):
            eventually(is_redirected)
            for victim in victims:
                stack.kill(victim)
            time.sleep(0.6)
        _, errors = apply.communicate()
    assert apply.returncode == 0, errors
    assert_spared(balancer, clients.findings())
