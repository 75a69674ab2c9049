"""Other controllers through the proxy, to Open vSwitch behind relays that lie."""

import os
import socket
import struct
import subprocess
import time
from contextlib import ExitStack, closing, suppress

import pytest

from tests.conftest import require
from tests.support.networks import EXAMPLES, ROOT, configuration
from tests.support.plain_controller import (
    ERROR,
    PACKET_IN,
    REMOVED,
    PlainController,
    move_flows,
    proxy,
)
from tests.support.services import free_port
from tests.support.stack import Commands, call, eventually
from updater.acks.profile import Barriers
from updater.lab.faults import EARLY, REORDERING, Behaviour
from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Expectation, Flow, Traffic, Verdict, judge
from updater.lab.workloads import triangle
from updater.network.packet import Packet
from updater.network.topology import Port

OLD, NEW, FLOWS = triangle(60)
TOPOLOGY = EXAMPLES / "triangle/direct.yaml"
FAUCET = ROOT / ".venv-faucet/bin/osken-manager"


@pytest.fixture
def wired(ovs, lab, tmp_path):
    """Returns the network, and the plain controller's three switches."""
    with ExitStack() as stack:

        def wired(version=4, behaviour=EARLY, proxies=1, options=(), env=None):
            controller = stack.enter_context(closing(PlainController(version)))
            address = controller.address
            for _ in range(proxies):
                address = stack.enter_context(proxy(tmp_path, TOPOLOGY, address, *options, env=env))
            network = OvsNetwork(ovs, lab, OLD.topology)
            bridges = map(network.bridge, OLD.topology.switches)
            ovs.vsctl(*(["set", "bridge", x, "protocols=OpenFlow10,OpenFlow13"] for x in bridges))
            network.connect(address, {"s2": behaviour})
            return network, controller.wait_for(3)

        yield wired


def experiment(lab, network, switches):
    s1, s2, s3 = switches
    for switch, port in ((s1, 3), (s3, 1)):
        switch.ask(*(switch.change(n, port) for n in range(len(FLOWS))), switch.barrier())
    time.sleep(0.1)
    traffic = lab.call(lambda: Traffic(network, FLOWS, 500))
    move_flows(s1, s2, len(FLOWS))
    time.sleep(0.5)
    lab.call(traffic.stop)
    time.sleep(0.3)
    journeys = lab.call(traffic.collect)
    assert traffic.strays == []
    assert any(len(journey.hops) == 2 for journey in journeys)
    return judge(journeys, map(Expectation, (OLD, NEW)))


@pytest.mark.parametrize("behaviour", [EARLY, REORDERING], ids=["early", "reordering"])
def test_a_controller_that_trusts_barriers_loses_packets(lab, wired, behaviour):
    assert experiment(lab, *wired(4, behaviour, proxies=0))[Verdict.LOST] > 0


@pytest.mark.parametrize(
    ("version", "behaviour", "proxies", "options"),
    [
        (4, EARLY, 1, ("--barriers", "s2=early", "--ack", "sequential")),
        (4, REORDERING, 1, ()),
        (1, REORDERING, 1, ()),
        (4, EARLY, 2, ()),
    ],
    ids=["early", "reordering", "OpenFlow 1.0", "chained"],
)
def test_through_the_proxy_it_loses_none(lab, wired, version, behaviour, proxies, options):
    network, switches = wired(version, behaviour, proxies, options)
    assert set(experiment(lab, network, switches)) == {Verdict.FINE}
    assert not {ERROR, PACKET_IN} & {kind for each in switches for kind, _, _ in each.heard}


@pytest.mark.parametrize("version", [1, 4], ids=["1.0", "1.3"])
def test_the_controller_sees_no_trace_of_the_proxy(ovs, wired, version):
    network, (s1, s2, _) = wired(version, options=["--rule-acks"])

    def acks_for(*changes):
        s2.ask(*changes, s2.barrier(0xC0700001))
        codes = {xid: data[10:12].hex() for kind, xid, data in s2.heard if kind == ERROR}
        return [codes.get(int.from_bytes(change[4:8])) for change in changes]

    assert acks_for(s2.change(1, 2), s2.change(2, 2, idle_timeout=60)) == ["c07e"] * 2
    assert "0xc07e" in network.ofctl("dump-flows", "s2")
    assert [flow.priority for flow in s2.statistics("Flow")] == [100, 100]
    assert s2.statistics("Aggregate").flow_count == s2.statistics("Table").active_count == 2

    acks_for(s2.change(command=3))
    s1.ask(s1.change(command=3), s1.barrier())
    assert acks_for(s2.change(1, 2), s2.change(2, 1)) == ["c07e"] * 2
    assert acks_for(s2.change(1, 1, command=1, priority=7)) == ["c07e"]
    assert not {PACKET_IN, REMOVED} & {kind for each in (s1, s2) for kind, _, _ in each.heard}

    unknown = s2.raw(99, b"as it was")
    assert s2.ask(unknown)[12:] == unknown
    limit = ["--id=@t", "create", "Flow_Table", "flow_limit=1", "overflow_policy=refuse"]
    ovs.vsctl(limit, ["set", "bridge", network.bridge("s2"), "flow_tables=0=@t"])
    assert acks_for(s2.change(9, 2))[0] in ("0000", "0001")

    s2.send(s2.change(1, 2, command=2), barrier := s2.barrier())
    s2.ask(s2.raw(2, b"echo"))
    assert int.from_bytes(barrier[4:8]) not in {xid for _, xid, _ in s2.heard}
    ovs.vsctl(["del-controller", network.bridge("s1")])
    eventually(lambda: s1.is_closed)


def test_a_neighbour_that_drops_out_costs_a_timer_and_no_error(ovs, wired):
    network, (_, s2, _) = wired(
        4, Behaviour(Barriers.EARLY, 200, 0.6, 0.6), options=["--rule-acks"]
    )
    s2.ask(s2.change(1, 2), s2.barrier())
    s2.send(change := s2.change(2, 2))
    time.sleep(0.1)
    ovs.vsctl(["del-controller", network.bridge("s3")])
    assert s2.reply_to(change)[10:12].hex() == "c07f"
    assert "10.1.0.2" in network.ofctl("dump-flows", "s2")


def test_a_switch_that_stops_reading_holds_its_controller_back(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        proxy(tmp_path, TOPOLOGY, listener.getsockname()) as address,
        socket.create_connection(address) as switch,
        listener.accept()[0] as controller,
    ):
        controller.settimeout(1)
        with pytest.raises(TimeoutError):
            controller.sendall((struct.pack("!BBHI", 4, 99, 60_000, 1) + bytes(59_992)) * 1000)
        switch.shutdown(socket.SHUT_WR)
        controller.settimeout(10)
        with suppress(ConnectionResetError):
            assert controller.recv(100) == b""


def test_a_console_shows_its_acks(stack, wired):
    token = stack.json("token", "admin", "proxy", "--role", "operator")["token"]
    _, (_, s2, _) = wired(options=["--console", stack.url], env={"CUTOVER_TOKEN": token})
    s2.ask(s2.change(1, 2), s2.barrier())

    def acks():
        return [
            x for each in call(f"{stack.url}/api/proxies", token=token)[1] for x in each["acks"]
        ]

    (ack,) = eventually(acks)
    assert (ack["switch"], ack["state"]) == ("s2", "confirmed")


@pytest.fixture
def launch(tmp_path):
    """Runs an app in Faucet's environment. Returns the address at which it listens."""
    require(FAUCET.exists(), "Faucet")
    with ExitStack() as stack:

        def launch(app, **env):
            port = free_port()
            listening = "--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(port)
            log = stack.enter_context((tmp_path / "app.log").open("w"))
            process = subprocess.Popen(
                [FAUCET, *listening, app], env=os.environ | env, stdout=log, stderr=log
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return "127.0.0.1", port

        yield launch


def test_the_example_app_hears_its_acks(ovs, lab, tmp_path, launch):
    with proxy(tmp_path, TOPOLOGY, launch(EXAMPLES / "ryu/rule_acks.py")) as address:
        OvsNetwork(ovs, lab, OLD.topology).connect(address, {"s2": EARLY})
        said = "switch 2: the rule for 10.0.0.2 is confirmed"
        eventually(lambda: said in (tmp_path / "app.log").read_text())


FAUCET_CONFIGURATION = """
vlans: {office: {vid: 100}}
dps:
  s1: {dp_id: 1, hardware: Open vSwitch, interfaces: {1: {native_vlan: office}, 2: {tagged_vlans: [office]}}}
  s2: {dp_id: 2, hardware: Open vSwitch, interfaces: {1: {native_vlan: office}, 2: {tagged_vlans: [office]}}}
"""  # noqa: E501


def test_faucet_runs_unchanged_and_learns_its_hosts(ovs, lab, tmp_path, launch):
    line = configuration(
        {
            "switches": {"s1": {"dpid": 1}, "s2": {"dpid": 2}},
            "links": [["s1:2", "s2:2"]],
            "hosts": {"h1": {"at": "s1:1"}, "h2": {"at": "s2:1"}},
        }
    )
    (tmp_path / "faucet.yaml").write_text(FAUCET_CONFIGURATION)
    files = {f"FAUCET_{name}": str(tmp_path / name) for name in ("LOG", "EXCEPTION_LOG")}
    monitoring = {"FAUCET_PROMETHEUS_ADDR": "127.0.0.1", "FAUCET_PROMETHEUS_PORT": str(free_port())}
    faucet = launch(
        "faucet.faucet", FAUCET_CONFIG=str(tmp_path / "faucet.yaml"), **files, **monitoring
    )
    network, arrived = OvsNetwork(ovs, lab, line.topology), set()
    network.taps.append(
        lambda port, packet: port.number == 1 and arrived.add((port.switch, packet.payload))
    )

    def has_learned():
        for near, far in ((1, 2), (2, 1)):
            addresses = f"dl_src=02:00:00:00:00:0{near},dl_dst=02:00:00:00:00:0{far}"
            port, header = Flow.of(Port(f"s{near}", 1), f"udp,{addresses}")
            lab.call(lambda p=port, h=header: network.enter(p, Packet(h, b"hello".ljust(30))))
        dumps = (network.ofctl("dump-flows", name) for name in ("s1", "s2"))
        return all(dump.count("dl_dst=02:00:00:00:00:0") == 2 for dump in dumps)

    with proxy(tmp_path, Commands(tmp_path).file(line), faucet) as address:
        network.connect(address, {"s1": EARLY, "s2": Behaviour(Barriers.REORDERING, 500, 0, 0.2)})
        eventually(has_learned, 90)

    assert arrived == {(name, b"hello".ljust(30)) for name in ("s1", "s2")}
    assert "OFError" not in (tmp_path / "LOG").read_text()
    assert (tmp_path / "EXCEPTION_LOG").read_text() == ""
