"""Starting and stopping the processes."""

import os
import signal
import socket
from contextlib import closing

import psutil
import pytest

from tests.support.networks import example
from tests.support.stack import ANY_PORTS, Stack, cutover, eventually
from updater.acks.profile import Barriers
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import Behaviour
from updater.lab.traffic import Expectation, Flow, Traffic, Verdict, judge
from updater.lab.wire import connect_switches


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_ctrl_c_ends_every_process_quietly(tmp_path):
    stack = Stack(tmp_path, "demo")
    processes = stack.processes()
    assert {os.getpgid(process.pid) for process in processes} == {stack.process.pid}
    assert len(processes) == 5
    assert stack.close() == 0
    assert not any(map(is_alive, processes))
    assert stack.log.read_text() == ""


def test_no_child_outlives_serve(tmp_path):
    with closing(Stack(tmp_path)) as stack:
        processes = stack.processes()
        processes[0].kill()
        eventually(lambda: not any(map(is_alive, processes)))


@pytest.mark.parametrize("option", ["--http", "--openflow"])
def test_a_taken_port_gets_a_clear_message(tmp_path, option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        result = cutover(tmp_path, "demo", *ANY_PORTS, option, address)
    assert result.returncode == 2
    assert result.stderr == (
        f"cannot listen on {address}: the port is already in use. "
        f"Choose another with {option} HOST:PORT\n"
    )


def test_a_second_serve_on_one_folder_is_refused(stack):
    assert "already running" in stack.run("serve", *ANY_PORTS).stderr
    assert stack.status() == {"state": "none"}


def test_an_update_carries_on_after_everything_was_killed(tmp_path, lab):
    old, new = example("demo/1-north"), example("demo/3-south")
    slow = dict.fromkeys(("south1", "hub"), Behaviour(Barriers.EARLY, 20, 0.1, 0.3))
    network = EmulatedNetwork(old.topology, lab.clock, slow)
    flows = [
        Flow.of(old.topology.hosts["office"].at, f"ip,nw_dst=10.1.{n}.1") for n in range(1, 25)
    ]
    with closing(Stack(tmp_path)) as first:
        connect_switches(lab, network, first.openflow)
        first.apply(old, "--consistency", "eventual")
        traffic = lab.call(lambda: Traffic(network, flows, 300))
        with first.start("apply", first.file(new), "--yes") as apply:
            hub = network.switches["hub"].table
            eventually(lambda: len(hub) > 35)
            first.close(signal.SIGKILL)
            apply.kill()
    assert first.status()["state"] == "running"

    with closing(Stack(tmp_path, options=first.options)) as second:
        assert not hasattr(second, "login")
        assert second.status("--wait")["state"] == "done"
        assert second.apply(new)["counts"]["changes"] == 0
    journeys = lab.call(lambda: traffic.collect(older_than_seconds=0.5))
    assert set(judge(journeys, map(Expectation, (old, new)))) == {Verdict.FINE}
    assert "holds a real network" in cutover(first.data, "demo", *ANY_PORTS).stderr
