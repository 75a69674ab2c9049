"""The whole product on switches that use the freedoms of the specification."""

import socket
import ssl
import struct
import subprocess
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from tests.support.stack import ANY_PORTS, Stack, eventually, migrated
from updater.acks.profile import Barriers
from updater.formats.ofctl.rules import parse_rule
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import HONEST, Behaviour
from updater.lab.traffic import Flow, Traffic
from updater.lab.wire import connect_switches
from updater.lab.workloads import TRIANGLE
from updater.network.configuration import Configuration
from updater.network.messages import Identity
from updater.network.topology import Port
from updater.openflow import switch_codec

HABITS = {"first_table": 100, "has_auxiliary": True, "interleaves": True, "drops_on_miss": True}
GROUP = "group_id=1,type=all,bucket=actions=output:2"


def routed(way_out, *more):
    rules = {
        "s1": [f"table=100,ip,actions=output:{way_out}", *more],
        "s2": [GROUP, "table=100,ip,actions=group:1"],
        "s3": ["table=100,ip,actions=output:1"],
    }
    return Configuration(TRIANGLE, {name: list(map(parse_rule, x)) for name, x in rules.items()})


def test_they_are_profiled_unasked_and_nothing_is_assumed_or_lost(lab, stack):
    lying = Behaviour(Barriers.EARLY, 2000, 0.05, 0.08, **HABITS)
    behaviours = dict.fromkeys(TRIANGLE.switches, replace(HONEST, **HABITS)) | {"s2": lying}
    network = lab.call(lambda: EmulatedNetwork(TRIANGLE, lab.clock, behaviours))
    connect_switches(lab, network, stack.openflow)
    profiled = partial(stack.query, "SELECT DISTINCT switch FROM profiles_profile WHERE id > ?")

    installed = stack.apply(routed(3))
    assert (installed["acks"]["assumed"], len(profiled(0))) == (0, 3)
    assert all(switch.to_auxiliary for switch in network.switches.values())

    traffic = lab.call(lambda: Traffic(network, [Flow.of(Port("s1", 1), "udp")], 100))
    ((newest,),) = stack.query("SELECT max(id) FROM profiles_profile")
    network.switches["s3"].identity = Identity("new software", ("1.3",), 254)
    stack.kill("controller")
    assert stack.apply(routed(2))["acks"]["assumed"] == 0
    assert profiled(newest) == [("s3",)]
    assert all(journey.exits for journey in lab.call(partial(traffic.collect, 0.5)))
    assert traffic.strays == []

    refused = stack.run("apply", stack.file(routed(2, "arp,actions=output:2")), "--yes")
    assert refused.returncode == 2
    assert "its table 0 is read-only" in refused.stderr
    bucket = ",bucket=actions=mod_dl_dst:02:00:00:00:00:01,mod_dl_src:02:00:00:00:00:02,2,3"
    file = stack.file(routed(2))
    file.write_text(file.read_text().replace("type=all", "type=all" + bucket * 900))
    refused = stack.run("apply", file, "--yes")
    assert (refused.returncode, "is too long" in refused.stderr) == (2, True), refused.stderr
    assert "two switches claim" not in stack.log.read_text()

    stack.json("profile", "--automatic", "off")
    network.switches["s1"].identity = Identity("new software", ("1.3",), 254)
    stack.kill("controller")
    assert stack.apply(routed(3))["forecast"]["unprofiled"] == ["s1"]


def test_a_certificate_that_names_a_dpid_serves_no_other_and_bad_messages_end_nothing(tmp_path):
    def certificate(name, *signed):
        files = tmp_path / f"{name}.pem", tmp_path / f"{name}.key"
        request = [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-nodes",
        ]
        options = "-subj", f"/CN={name}", "-out", files[0], "-keyout", files[1], *signed
        subprocess.run([*request, *options], check=True, capture_output=True)
        return files

    authority = certificate("authority")
    signed = "-CA", authority[0], "-CAkey", authority[1]
    ours = certificate("controller", *signed)
    client = ssl.create_default_context(cafile=authority[0])
    client.check_hostname, client.verify_flags = False, ssl.VERIFY_DEFAULT
    client.load_cert_chain(*certificate("dpid-0000000000000001", *signed))
    tls = "--tls-cert", ours[0], "--tls-key", ours[1], "--tls-ca", authority[0]
    tls += ("--tls-require-dpid",)

    def is_asked_to_describe_itself(dpid, then=b""):
        connection = socket.create_connection(stack.openflow, 20)
        with suppress(ConnectionError, ssl.SSLEOFError), client.wrap_socket(connection) as switch:
            switch.sendall(switch_codec.HELLO)
            buffer = bytearray()
            while data := switch.recv(4096):
                buffer += data
                for request in switch_codec.split_messages(buffer):
                    if request[1] == 18 and request[8:10] == bytes(2):
                        switch.sendall(then)
                        return True
                    reply = switch_codec.decode_request(request, dpid, Identity("", (), 1))
                    ports = request[:1] + b"\x13" + request[2:]
                    switch.sendall(reply if isinstance(reply, bytes) else ports)
        return False

    with closing(Stack(migrated(tmp_path), options=(*ANY_PORTS, *tls))) as stack:
        processes = {process.pid for process in stack.processes()}
        assert not is_asked_to_describe_itself(2)
        eventually(lambda: "its certificate is not for dpid 0x2" in stack.log.read_text())
        for kind in (1, 4, 10, 11, 12, 19, 25, 99):
            cut_short = struct.pack("!BBHI3B", 4, kind, 11, 1, 0, 1, 0)
            assert is_asked_to_describe_itself(1, cut_short)
        client.load_cert_chain(*certificate("any-switch", *signed))
        assert not is_asked_to_describe_itself(1)
        assert processes <= {process.pid for process in stack.processes()}
