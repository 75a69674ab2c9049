"""Other controllers through the proxy, to Open vSwitch behind relays that lie."""

import os
import re
import socket
import struct
import subprocess
import time
from contextlib import ExitStack, closing, suppress

import pytest

from console.cli.management.commands import proxy as command
from console.runtime.listening import Address
from tests.conftest import require
from tests.support.learning_switch import learning_switch, line, ping
from tests.support.networks import EXAMPLES, ROOT
from tests.support.plain_controller import (
    ERROR,
    PACKET_IN,
    PORT_STATUS,
    REMOVED,
    PlainController,
    allow_both_versions,
    move_flows,
    proxy,
)
from tests.support.services import free_port
from tests.support.stack import Commands, call, eventually
from tests.system.test_networks_in_use import certificate
from updater.acks.profile import Barriers
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import EARLY, REORDERING, Behaviour
from updater.lab.marks import with_every_mark
from updater.lab.ovs import OvsNetwork
from updater.lab.traffic import Expectation, Flow, Traffic, Verdict, judge
from updater.lab.workloads import triangle
from updater.network.fields import DL_TYPE, IP_DSCP, IPV4
from updater.network.packet import Packet
from updater.network.topology import Port
from updater.openflow.tls import server_context

OLD, NEW, FLOWS = triangle(60)
MARKED = [*FLOWS, *(x for x in with_every_mark(FLOWS[30:31]) if DL_TYPE.get(x.header) == IPV4)]
"""Other protocols would miss the table, which in OpenFlow 1.0 sends them to the controller."""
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
            allow_both_versions(ovs, network)
            network.connect(address, {"s2": behaviour})
            return network, controller.wait_for(3)

        yield wired


def experiment(lab, network, switches):
    s1, s2, s3 = switches
    for switch, port in ((s1, 3), (s3, 1)):
        switch.ask(*(switch.change(n, port) for n in range(len(FLOWS))), switch.barrier())
    time.sleep(0.1)
    traffic = lab.call(lambda: Traffic(network, MARKED, 500))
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
        (4, REORDERING, 1, ("--wait-for", "overlapping")),
    ],
    ids=["early", "reordering", "OpenFlow 1.0", "chained", "waiting little"],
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

    network.relays["s2"].behaviour = Behaviour(Barriers.EARLY, 200, 30, 30)
    s2.send(s2.change(1, 2, command=2), barrier := s2.barrier())
    s2.ask(s2.raw(2, b"echo"))
    assert int.from_bytes(barrier[4:8]) not in {xid for _, xid, _ in s2.heard}
    ovs.vsctl(["del-controller", network.bridge("s1")])
    eventually(lambda: s1.is_closed)


def test_a_neighbour_that_drops_out_costs_a_timer_and_no_error(wired):
    network, (_, s2, s3) = wired(
        4, Behaviour(Barriers.EARLY, 200, 0.6, 0.6), options=["--rule-acks"]
    )
    s2.ask(s2.change(1, 2), s2.barrier())
    s2.send(change := s2.change(2, 2))
    time.sleep(0.1)
    s3.connection.shutdown(socket.SHUT_RDWR)
    assert s2.reply_to(change)[10:12].hex() == "c07f"
    assert "10.1.0.2" in network.ofctl("dump-flows", "s2")


def acks_for(switch, *changes):
    switch.ask(*changes, switch.barrier())
    codes = {xid: data[10:12].hex() for kind, xid, data in switch.heard if kind == ERROR}
    return [codes.get(int.from_bytes(change[4:8])) for change in changes]


def own_rules(network, switch):
    dump = network.ofctl("dump-flows", switch, "--no-stats").splitlines()
    return {rule for rule in map(parse_rule, dump) if rule.is_own}


@pytest.mark.parametrize("version", [1, 4], ids=["1.0", "1.3"])
@pytest.mark.parametrize("options", [(), ("--barriers=honest",)], ids=["unknown", "honest"])
def test_a_learning_switch_waits_for_no_lag(ovs, lab, tmp_path, version, options):
    slow = line(max_lag="60s")
    with (
        closing(PlainController(version, learning_switch)) as controller,
        proxy(tmp_path, Commands(tmp_path).file(slow), controller.address, *options) as address,
    ):
        network = OvsNetwork(ovs, lab, slow.topology)
        allow_both_versions(ovs, network)
        network.connect(address)
        controller.wait_for(2)
        eventually(
            lambda: (
                version == 1
                or all("priority=0" in network.ofctl("dump-flows", x) for x in ("s1", "s2"))
            )
        )
        assert all(ping(lab, network, number, 20) for number in range(3))
        assert network.ofctl("dump-flows", "s1").count("dl_dst=02:00:00:00:") >= 6


def test_its_address_is_drawn_and_old_catch_rules_go(ovs, lab, tmp_path):
    network, drawn = OvsNetwork(ovs, lab, OLD.topology), []
    network.connect(("127.0.0.1", free_port()))
    old = "cookie=0xc07e000000000001,priority=65535,ip,nw_tos=12,actions=controller"
    for _ in range(2):
        for name in OLD.topology.switches:
            network.ofctl("del-flows", name)
            network.ofctl("add-flow", name, old)
        with (
            closing(PlainController()) as controller,
            proxy(tmp_path, TOPOLOGY, controller.address, "--rule-acks") as address,
        ):
            network.connect(address)
            _, s2, _ = controller.wait_for(3)
            assert acks_for(s2, s2.change(1, 2)) == ["c07e"]
            drawn.append({rule.match for rule in own_rules(network, "s2")})
        assert drawn[-1]
        assert not any(match.mask & IP_DSCP.bits for match in drawn[-1])
    assert drawn[0].isdisjoint(drawn[1])


@pytest.mark.parametrize("version", [1, 4], ids=["1.0", "1.3"])
def test_a_slave_catches_no_probe_and_reads_the_rules_again_as_master(wired, version):
    network, (s1, s2, s3) = wired(version, options=["--rule-acks"])
    assert acks_for(s2, s2.change(1, 2)) == ["c07e"]
    s3.ask(s3.role("SLAVE", 1))
    assert acks_for(s2, s2.change(2, 2)) == ["c07f"]
    assert acks_for(s3, s3.change(2, 1)) == ["0005" if version == 1 else "000a"]

    network.ofctl("del-flows", "s3")
    network.ofctl("add-flow", "s3", "priority=200,ip,nw_dst=10.2.0.4,actions=drop")
    assert acks_for(s3, s3.role("MASTER", 2), s3.change(3, 2), s3.change(4, 2))[1:] == [
        "c07e",
        "c07f",
    ]
    assert acks_for(s2, s2.change(3, 2)) == ["c07e"]
    assert not [kind for kind, _, _ in s1.heard if kind == ERROR]


def test_a_controller_that_wants_no_packet_ins_gets_none_and_its_rules_are_confirmed(lab, wired):
    network, switches = wired(options=["--rule-acks"])
    s1, s2, _ = switches
    for switch in switches:
        switch.send(switch.raw(28, bytes(24)))
        assert switch.ask(switch.raw(26))[8:] == bytes(24)
    assert acks_for(s2, s2.change(1, 2)) == ["c07e"]

    acks_for(s1, s1.change(port=s1.ofproto.OFPP_CONTROLLER))
    port, header = FLOWS[0]
    lab.call(lambda: network.enter(port, Packet(header, bytes(30))))
    eventually(lambda: s1.statistics("Flow")[0].packet_count)
    assert PACKET_IN not in {kind for kind, _, _ in s1.heard}
    s1.ask(s1.raw(28, b"\xff" * 24), s1.barrier())
    lab.call(lambda: network.enter(port, Packet(header, bytes(30))))
    eventually(lambda: PACKET_IN in {kind for kind, _, _ in s1.heard})


def test_it_follows_bundles_and_new_table_features(wired):
    network, (_, s2, s3) = wired(options=["--rule-acks", "--barriers=honest", "--ack=general"])
    s2.ask(*s2.bundle(s2.change(command=3), s2.change(1, 1, priority=200), s2.change(2, 1)))
    # The first is hidden by a rule of the bundle, so a probe for it would never come back.
    assert acks_for(s2, s2.change(1, 2), s2.change(2, 2), s2.change(3, 2)) == ["c07e"] * 3
    eventually(lambda: own_rules(network, "s2"))

    # A switch may empty its tables for this request. Open vSwitch does not, so the test does.
    network.ofctl("del-flows", "s3")
    table = s3.ofproto_parser.OFPTableFeaturesStats(0, b"first", 0, 0, 0, 1000, [])
    s3.ask(s3.packed(s3.ofproto_parser.OFPTableFeaturesStatsRequest(s3, 0, [table])))
    assert acks_for(s3, s3.change(4, 2)) == acks_for(s2, s2.change(4, 2)) == ["c07e"]
    assert own_rules(network, "s3")


def test_a_link_that_goes_down_costs_a_timer_and_no_error(wired):
    network, (_, s2, s3) = wired(options=["--rule-acks"])
    assert acks_for(s2, s2.change(1, 2)) == ["c07e"]
    network.ofctl("mod-port", "s3", "2", "no-receive")
    eventually(lambda: PORT_STATUS in {kind for kind, _, _ in s3.heard})
    assert acks_for(s2, s2.change(2, 2)) == ["c07f"]


def test_over_tls_on_both_sides_a_certificate_speaks_only_for_its_dpid(ovs, lab, tmp_path):
    authority_key, authority = certificate(tmp_path, "authority")
    signed = "-CA", authority, "-CAkey", authority_key
    names = "proxy", "controller", "dpid-0000000000000002"
    ours, theirs, switch = (certificate(tmp_path, name, *signed) for name in names)
    below = "--tls-key", ours[0], "--tls-cert", ours[1], "--tls-ca", authority
    above = "--controller-key", ours[0], "--controller-cert", ours[1], "--controller-ca", authority
    network, log = OvsNetwork(ovs, lab, line().topology), tmp_path / "proxy.log"
    bridges = list(map(network.bridge, ("s1", "s2")))

    def connect(address):
        target = "ssl:{}:{}".format(*address)
        ovs.vsctl(
            ["set-ssl", *switch, authority], *(["set-controller", x, target] for x in bridges)
        )

    with closing(PlainController(tls=server_context(*theirs[::-1], authority))) as controller:
        with proxy(tmp_path, TOPOLOGY, controller.address, *below, *above) as address:
            connect(address)
            eventually(lambda: "certificate is not valid for '127.0.0.1'" in log.read_text())
        named = *below, *above, "--controller-name", "controller"
        with proxy(tmp_path, TOPOLOGY, controller.address, *named) as address:
            with socket.create_connection(address, 20) as plain:
                plain.sendall(struct.pack("!BBHI", 4, 0, 8, 1))
                eventually(lambda: "is not let in" in log.read_text())
            connect(address)
            (s2,) = controller.wait_for(1)
            s2.ask(s2.change(1, 2), s2.barrier())
            assert "10.1.0.1" in network.ofctl("dump-flows", "s2")
            eventually(lambda: "its certificate is not for dpid 0x1" in log.read_text())
    assert list(controller.switches) == [2]


def test_by_default_it_also_listens_on_its_former_port_if_that_is_free(monkeypatch):
    assert command.DEFAULT_ADDRESS.port < 6633
    new, former, other = (Address("127.0.0.1", free_port()) for _ in range(3))
    monkeypatch.setattr(command, "DEFAULT_ADDRESS", new)
    monkeypatch.setattr(command, "_FORMER_ADDRESS", former)

    def taken(chosen=None, controller=other):
        with ExitStack() as stack:
            listeners = map(stack.enter_context, command._listeners(chosen, controller))
            return [each.getsockname() for each in listeners]

    assert taken() == [new, former]
    assert taken(new) == taken(controller=former) == [new]
    with socket.create_server(former):
        assert taken() == [new]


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
    def ack_of(dpid):
        said = re.compile(rf"switch {dpid}: the rule for 10\.0\.0\.2 is (\w+)\n")
        return eventually(lambda: said.search((tmp_path / "app.log").read_text()), 90)[1]

    with proxy(tmp_path, TOPOLOGY, launch(EXAMPLES / "ryu/rule_acks.py")) as address:
        network = OvsNetwork(ovs, lab, OLD.topology)
        # The app sends its rule as a switch connects. Those of s1 and s3 lead to s2, and its to s3.
        network.connect(address, only=["s1", "s3"])
        assert [ack_of(1), ack_of(3)] == ["assumed"] * 2
        network.connect(address, {"s2": EARLY}, only=["s2"])
        assert ack_of(2) == "confirmed"


FAUCET_CONFIGURATION = """
vlans: {office: {vid: 100}}
dps:
  s1: {dp_id: 1, hardware: Open vSwitch, interfaces: {1: {native_vlan: office}, 2: {tagged_vlans: [office]}}}
  s2: {dp_id: 2, hardware: Open vSwitch, interfaces: {1: {native_vlan: office}, 2: {tagged_vlans: [office]}}}
"""  # noqa: E501


def test_faucet_runs_unchanged_and_learns_its_hosts(ovs, lab, tmp_path, launch):
    (tmp_path / "faucet.yaml").write_text(FAUCET_CONFIGURATION)
    files = {f"FAUCET_{name}": str(tmp_path / name) for name in ("LOG", "EXCEPTION_LOG")}
    monitoring = {"FAUCET_PROMETHEUS_ADDR": "127.0.0.1", "FAUCET_PROMETHEUS_PORT": str(free_port())}
    faucet = launch(
        "faucet.faucet", FAUCET_CONFIG=str(tmp_path / "faucet.yaml"), **files, **monitoring
    )
    network, arrived = OvsNetwork(ovs, lab, line().topology), set()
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

    with proxy(tmp_path, Commands(tmp_path).file(line()), faucet) as address:
        network.connect(address, {"s1": EARLY, "s2": Behaviour(Barriers.REORDERING, 500, 0, 0.2)})
        eventually(has_learned, 90)

    assert arrived == {(name, b"hello".ljust(30)) for name in ("s1", "s2")}
    assert "OFError" not in (tmp_path / "LOG").read_text()
    assert (tmp_path / "EXCEPTION_LOG").read_text() == ""
