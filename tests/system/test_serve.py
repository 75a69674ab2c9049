"""Starting and stopping the processes."""

import argparse
import os
import socket
from contextlib import closing

import psutil
import pytest

from console.runtime.listening import add_tls_options, tls_arguments, tls_from
from tests.support.stack import ANY_PORTS, Stack, cutover, eventually
from tests.system.test_networks_in_use import certificate
from updater.openflow.tls import may_speak_for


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


def test_requiring_a_dpid_reaches_the_controller_and_needs_tls(tmp_path):
    key, authority = certificate(tmp_path, "authority")
    options = {"tls_cert": authority, "tls_key": key, "tls_ca": authority}
    for is_required in (False, True):
        parser = argparse.ArgumentParser()
        add_tls_options(parser)
        handed_down = parser.parse_args(tls_arguments(options | {"tls_require_dpid": is_required}))
        assert may_speak_for({}, 1, tls_from(vars(handed_down))) != is_required
    assert "TLS needs all of" in cutover(tmp_path, "serve", *ANY_PORTS, "--tls-require-dpid").stderr
