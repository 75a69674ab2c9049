"""Faults and an operator's controls in mid-update, on Open vSwitch under traffic."""

import json
import signal
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from tests.conftest import require
from tests.support.on_ovs import assert_holds_exactly, connected, texts, unharmed_traffic
from tests.support.stack import Stack, eventually, migrated
from updater.acks.profile import Barriers
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import Behaviour
from updater.lab.ovs import OvsSandbox, ovs_is_installed
from updater.lab.realtime import RealTime
from updater.lab.wire import connect_switches
from updater.lab.workloads import triangle
from updater.network.topology import Topology

OLD, NEW, FLOWS = triangle(40)
QUICK = Behaviour(Barriers.EARLY, 2000, 0.02, 0.05)
SLOW = Behaviour(Barriers.EARLY, 20, 0.1, 0.2)
SLOWER = Behaviour(Barriers.EARLY, 4, 0.1, 0.2)
"""A command that starts on a busy machine still finds the update running."""
STATE = "SELECT state FROM updates_update WHERE id = ?"
CONFIRMED = """SELECT count(*) FROM updates_ack JOIN updates_update ON updates_update.id = update_id
    WHERE updates_update.state = 'running' AND updates_ack.state = 'confirmed'"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    require(ovs_is_installed(), "Open vSwitch")
    with closing(RealTime()) as lab, closing(OvsSandbox()) as ovs:
        stack = Stack(migrated(tmp_path_factory.mktemp("faults")))
        try:
            network = connected(ovs, lab, stack, OLD.topology, {"s2": QUICK})
            stack.apply(OLD)
            yield SimpleNamespace(lab=lab, ovs=ovs, stack=stack, network=network)
        finally:
            stack.close(signal.SIGKILL)
    assert "Traceback" not in stack.log.read_text()


@pytest.fixture
def site(built):
    built.network.relays["s2"].behaviour = QUICK
    if "output:2" in built.network.ofctl("dump-flows", "s2"):
        built.stack.apply(OLD)
    return built


@contextmanager
def midway(site, behaviour=SLOW):
    """An `apply` of which some steps are confirmed, and most are not."""
    site.network.relays["s2"].behaviour = behaviour
    with site.stack.start("apply", site.stack.file(NEW), "--yes", "--json") as apply:
        try:
            eventually(lambda: site.stack.query(CONFIRMED)[0][0] >= 3 or apply.poll())
            assert apply.poll() is None, apply.communicate()
            yield apply
        finally:
            apply.kill()


def outcome(apply):
    return json.loads(apply.communicate(timeout=120)[0]) | {"status": apply.returncode}


def flowing(site):
    return unharmed_traffic(site.lab, site.network, FLOWS, OLD, NEW)


@pytest.mark.parametrize("victims", ["worker", "web controller", "valkey", "everything"])
def test_an_update_carries_on_by_itself_after_a_kill(site, victims):
    with flowing(site), midway(site) as apply:
        for victim in victims.split():
            site.stack.kill(victim)
        ended = outcome(apply)

    assert (ended["state"], ended["acks"]["confirmed"] + ended["acks"]["assumed"]) == ("done", 80)
    assert len(site.stack.processes()) == 5
    assert_holds_exactly(site.ovs, site.network, texts(NEW))


def test_pause_resume_and_a_scheduled_roll_back(site):
    with flowing(site):
        with midway(site, SLOWER):
            paused = site.stack.json("pause", "--why", "lunch")
        assert (paused["state"], paused["acks"]["sent"]) == ("stopped", 0)
        assert paused["acks"]["waiting"] > 0
        site.network.relays["s2"].behaviour = QUICK
        assert site.stack.json("resume")["state"] == "done"
        soon = datetime.now(UTC) + timedelta(seconds=5)
        later = site.stack.json("rollback", "--yes", "--at", soon.isoformat())
        assert (later["counts"]["changes"], later["not_before"]) == (80, soon.isoformat())
        eventually(lambda: site.stack.query(STATE, later["id"]) == [("done",)])
        assert datetime.now(UTC) > soon
    assert_holds_exactly(site.ovs, site.network, texts(OLD))


def test_an_abort_backs_out_from_where_the_update_stands(site):
    with flowing(site), midway(site, SLOWER):
        site.network.relays["s2"].behaviour = QUICK
        aborted = site.stack.json("abort")
    assert (aborted["state"], aborted["back_out"]["state"]) == ("aborted", "done")
    assert_holds_exactly(site.ovs, site.network, texts(OLD))


def test_a_switch_that_reconnects_is_read_again_and_one_that_forgot_its_rules_is_mended(site):
    with flowing(site), midway(site) as apply:
        site.ovs.run("ovs-appctl", "bridge/reconnect", site.network.bridge("s1"))
        assert outcome(apply)["state"] == "done"
    site.stack.apply(OLD)

    with midway(site) as apply:
        site.network.ofctl("del-flows", "s3")
        site.ovs.run("ovs-appctl", "bridge/reconnect", site.network.bridge("s3"))
        site.network.relays["s2"].behaviour = QUICK
        ended = outcome(apply)
    assert (ended["status"], ended["back_out"]["state"]) == (1, "done")
    assert "s3 lacks priority=100" in ended["reason"]
    assert_holds_exactly(site.ovs, site.network, texts(OLD))


def test_a_link_that_the_new_paths_need_goes_down(site):
    port = f"{site.network.bridge('s2')}p2"
    with midway(site) as apply:
        site.ovs.run("ovs-appctl", "netdev-dummy/set-admin-state", port, "down")
        ended = outcome(apply)
    site.ovs.run("ovs-appctl", "netdev-dummy/set-admin-state", port, "up")

    assert "The link from s2:2 to s3:2 went down" in ended["reason"]
    assert ended["back_out"]["state"] == "done"
    assert_holds_exactly(site.ovs, site.network, texts(OLD))


def test_a_second_switch_with_a_known_dpid_gets_no_rule_and_is_reported(site):
    with closing(RealTime()) as lab:
        twin = EmulatedNetwork(Topology({"s2": OLD.topology.switches["s2"]}), lab.clock)
        connect_switches(lab, twin, site.stack.openflow)
        eventually(lambda: "two switches claim dpid 0x2" in site.stack.log.read_text())
        with site.stack.start("apply", site.stack.file(NEW), "--yes") as apply:
            assert "Two switches claim the dpid of s2" in apply.stderr.readline()
            apply.kill()
        assert len(twin.switches["s2"].table) == 0
