"""Two of each process, on Debian's PostgreSQL and Redis, with Open vSwitch under traffic."""

import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.conftest import require
from tests.support.on_ovs import assert_holds_exactly, texts, unharmed_traffic
from tests.support.services import POSTGRES, Cluster
from tests.support.stack import Commands, call, eventually
from updater.acks.profile import Barriers
from updater.formats.config.configuration_file import format_configuration
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import HONEST, Behaviour, ControlPlane
from updater.lab.ovs import OvsNetwork
from updater.lab.wire import connect_switches, start_relay
from updater.lab.workloads import triangle

OLD, NEW, FLOWS = triangle(40)


@pytest.fixture
def cluster(tmp_path):
    require(POSTGRES, "PostgreSQL")
    require(shutil.which("redis-server"), "Redis")
    with Cluster(tmp_path) as cluster:
        yield cluster
    logged = list(map(json.loads, cluster.log.read_text().splitlines()))
    assert [line for line in logged if "exception" in line] == []
    assert "approved" in (line.get("action") for line in logged)


def test_updates_span_controllers_and_outlive_a_master_and_a_worker(ovs, lab, cluster, tmp_path):
    network = OvsNetwork(ovs, lab, OLD.topology)
    (lead,) = cluster.add("controller")
    other, worker, *webs = cluster.add("controller", "worker", "web", "web")
    token = cluster.json("token", "admin", "test", "--role", "approver")["token"]
    lying = ControlPlane(Behaviour(Barriers.EARLY, 25, 0.1, 0.2), lab.clock, None)
    by_relay = {each: start_relay(lab, lying, each.address) for each in (lead, other)}

    def connect(switch, *controllers):
        addresses = (by_relay[x] if switch == "s2" else x.address for x in controllers)
        ovs.vsctl(
            ["set-controller", network.bridge(switch), *(f"tcp:{h}:{p}" for h, p in addresses)]
        )

    def api(path, body=None, web=webs[0]):
        return call(f"http://127.0.0.1:{web.address[1]}/api/{path}", body, token)

    def awaited(path, condition):
        try:
            return eventually(lambda: condition(found := api(path)[1]) and found, 60)
        except AssertionError as error:
            error.add_note(f"{path} is {api(path)[1]}\n{cluster.log.read_text()}")
            raise

    def start(configuration, **options):
        """Two people approve at once, each at a web server of their own."""
        file = {"name": "network.json", "text": format_configuration(configuration)}
        path = f"updates/{api('updates', {'files': [file], **options})[1]['id']}"
        digest = {"digest": awaited(path, lambda x: x["digest"])["digest"]}
        with ThreadPoolExecutor() as pool:
            answers = pool.map(lambda web: api(f"{path}/approve", digest, web)[0], webs)
        assert sorted(answers) == [200, 409]
        return path

    def finish(path):
        ended = awaited(path, lambda update: update["finished_at"])
        assert ended["state"] == "done", ended["reason"]
        return ended

    for switch, master in (("s1", other), ("s2", other), ("s3", lead)):
        connect(switch, master)
    finish(start(OLD))

    # The probes of s2 leave by one controller, and s3 returns them by the other.
    with unharmed_traffic(lab, network, FLOWS, OLD, NEW):
        assert finish(start(NEW))["acks"]["confirmed"] == 80

    slow, lying.behaviour = lying.behaviour, HONEST
    with unharmed_traffic(lab, network, FLOWS[:4], OLD, NEW, rate=40) as traffic:
        path = start(OLD, consistency="per-flow", heartbeat=0.5, ack="barrier")
        awaited(path, lambda x: any(edge["packets_redirected"] for edge in x["edges"]))
        lab.call(traffic.stop)
        finish(path)
    lying.behaviour = slow

    for switch in OLD.topology.switches:
        connect(switch, lead, other)
    with unharmed_traffic(lab, network, FLOWS, OLD, NEW):
        path = start(NEW)
        awaited(path, lambda update: update["acks"]["confirmed"] > 2)
        for frozen in (other, worker):
            frozen.send_signal(signal.SIGSTOP)
        cluster.add("worker")
        finish(path)
        for frozen in (other, worker):
            frozen.send_signal(signal.SIGCONT)
        awaited("network", lambda x: x["healthy"] and x["controllers"] == x["workers"] == 2)

    assert_holds_exactly(ovs, network, texts(NEW))
    query = ("ovs-vsctl", "--bare", "--columns=role", "find", "controller")
    target = f'target="tcp:127.0.0.1:{other.address[1]}"'
    eventually(lambda: ovs.run(*query, target).split() == ["slave"] * 2)
    events = api("audit?q=ended")[1]["items"]
    assert [event["subject"] for event in events] == [f"update {n}" for n in (4, 3, 2, 1)]

    # One switch at two controllers was no conflict. Two switches with one dpid are.
    assert "two switches claim" not in cluster.log.read_text()
    connect("s1", lead)
    impostor = lab.call(lambda: EmulatedNetwork(OLD.topology, lab.clock))
    connect_switches(lab, impostor, other.address, ["s1"])
    eventually(lambda: "two switches claim dpid 0x1" in cluster.log.read_text())
    assert len(impostor.switches["s1"].table) == 0

    cluster.json("backup", tmp_path / "backup")
    on_sqlite = Commands(tmp_path / "restored")
    assert on_sqlite.run("restore", tmp_path / "backup").returncode == 0
    assert on_sqlite.status() == json.loads(cluster.run("status", "--json").stdout)
