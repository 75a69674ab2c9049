"""A controller that trusts barriers, for OpenFlow 1.0 or 1.3. Only its TLS is Cutover's code."""

import re
import socket
import struct
import threading
from contextlib import contextmanager, suppress
from itertools import count
from queue import Empty, SimpleQueue

from os_ken.ofproto import ofproto_parser, ofproto_protocol

from tests.support.stack import eventually, start
from updater.openflow.tls import decrypted

ERROR, ECHO, FEATURES, PACKET_IN, REMOVED, PORT_STATUS = 1, 2, 5, 10, 11, 12


class Switch(ofproto_protocol.ProtocolDesc):
    def __init__(self, connection, version):
        super().__init__(version)
        self.on_packet = None
        self.connection, self.version = connection, version
        self.heard = []
        """All but echo requests, as (kind, xid, bytes)."""
        self.is_closed = False
        self._xids, self._replies = count(1), SimpleQueue()
        if connection.family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        threading.Thread(target=self._read, daemon=True).start()
        connection.sendall(self.raw(0))
        self.dpid = int.from_bytes(self.ask(self.raw(FEATURES))[8:16])

    def _read(self):
        stream = self.connection.makefile("rb")
        with suppress(OSError, struct.error), stream:
            while True:
                _, kind, length, xid = struct.unpack("!BBHI", head := stream.read(8))
                data = head + stream.read(length - 8)
                if kind == ECHO:
                    self.connection.sendall(data[:1] + b"\3" + data[2:])
                elif kind == PACKET_IN and self.on_packet:
                    self.on_packet(data)
                else:
                    self.heard.append((kind, xid, data))
                    self._replies.put((kind, xid, data))
        self.is_closed = True

    def raw(self, kind, body=b"", xid=None):
        return (
            struct.pack("!BBHI", self.version, kind, 8 + len(body), xid or next(self._xids)) + body
        )

    def packed(self, message):
        message.xid = next(self._xids)
        message.serialize()
        return bytes(message.buf)

    def send(self, *messages):
        self.connection.sendall(b"".join(messages))

    def next_reply(self):
        return self._replies.get(timeout=30)

    def reply_to(self, request):
        while True:
            kind, xid, data = self.next_reply()
            if xid.to_bytes(4) == request[4:8] and kind != 0:
                return data

    def ask(self, *messages):
        """The reply to the last."""
        self.send(*messages)
        return self.reply_to(messages[-1])

    def parsed(self, data):
        return ofproto_parser.msg(self, *ofproto_parser.header(data), data)

    def barrier(self, xid=None):
        return self.raw(self.ofproto.OFPT_BARRIER_REQUEST, xid=xid)

    def change(self, number=None, port=None, command=0, priority=100, **options):
        """For the flow of the triangle experiment that has this number, or for all packets."""
        parser, actions = self.ofproto_parser, []
        addresses = [f"10.{side}.{(number or 0) >> 8}.{(number or 0) & 255}" for side in (1, 2)]
        names = (
            ("dl_type", "nw_src", "nw_dst")
            if self.version == 1
            else ("eth_type", "ipv4_src", "ipv4_dst")
        )
        fields = {} if number is None else dict(zip(names, (0x800, *addresses), strict=True))
        if port:
            actions.append(parser.OFPActionOutput(port))
        if self.version == 1:
            options |= {"actions": actions}
        else:
            applied = [parser.OFPInstructionActions(self.ofproto.OFPIT_APPLY_ACTIONS, actions)]
            options |= {"instructions": applied, "out_port": 2**32 - 1, "out_group": 2**32 - 1}
        match = parser.OFPMatch(**fields)
        return self.packed(
            parser.OFPFlowMod(self, match=match, command=command, priority=priority, **options)
        )

    def role(self, name, generation=0):
        """Asks for the role `MASTER`, `EQUAL` or `SLAVE`, in OpenFlow 1.0 by Nicira's extension."""
        if self.version == 1:
            number = ["EQUAL", "MASTER", "SLAVE"].index(name)
            return self.raw(4, struct.pack("!III", 0x2320, 10, number))
        number = getattr(self.ofproto, f"OFPCR_ROLE_{name}")
        return self.packed(self.ofproto_parser.OFPRoleRequest(self, number, generation))

    def bundle(self, *changes, number=1, end=4):
        """The messages that open a bundle, fill it, and commit it or (with 6) discard it."""

        def control(kind):
            return self.raw(4, struct.pack("!IIIHH", 0x4F4E4600, 2300, number, kind, 3))

        head = struct.pack("!III2xH", 0x4F4E4600, 2301, number, 3)
        adds = (self.raw(4, head + each, int.from_bytes(each[4:8])) for each in changes)
        return [control(0), *adds, control(end)]

    def statistics(self, kind):
        parser = self.ofproto_parser
        make = getattr(parser, f"OFP{kind}StatsRequest")
        rest = (
            (parser.OFPMatch(), 0xFF, 0xFFFF)
            if self.version == 1
            else (0xFF, 2**32 - 1, 2**32 - 1, 0, 0, parser.OFPMatch())
        )
        body = self.parsed(
            self.ask(self.packed(make(self, 0, *(() if kind == "Table" else rest))))
        ).body
        return body[0] if kind != "Flow" and isinstance(body, list) else body


class PlainController:
    def __init__(self, version=4, app=None, tls=None):
        """`app` is called with each switch that connects."""
        self._app, self._tls = app, tls
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address, self.switches = self._listener.getsockname(), {}
        threading.Thread(target=self._accept, args=(version,), daemon=True).start()

    def _accept(self, version):
        def greet(connection):
            with suppress(OSError, Empty):
                switch = Switch(
                    decrypted(connection, self._tls) if self._tls else connection, version
                )
                if self._app:
                    self._app(switch)
                self.switches[switch.dpid] = switch

        with suppress(OSError):
            while True:
                threading.Thread(
                    target=greet, args=self._listener.accept()[:1], daemon=True
                ).start()

    def wait_for(self, number):
        eventually(lambda: len(self.switches) >= number)
        return [self.switches[dpid] for dpid in sorted(self.switches)]

    def close(self):
        for each in (self._listener, *(switch.connection for switch in self.switches.values())):
            with suppress(OSError), each:
                each.shutdown(socket.SHUT_RDWR)


def allow_both_versions(ovs, network):
    bridges = map(network.bridge, network.topology.switches)
    ovs.vsctl(*(["set", "bridge", x, "protocols=OpenFlow10,OpenFlow13"] for x in bridges))


def move_flows(s1, s2, flows, batch=10):
    """The triangle experiment: s1 turns to s2 as soon as s2 has answered a barrier."""
    numbers = [range(first, min(first + batch, flows)) for first in range(0, flows, batch)]
    barriers = [s2.barrier() for _ in numbers]
    for some, barrier in zip(numbers, barriers, strict=True):
        s2.send(*(s2.change(number, 2) for number in some), barrier)
    for some, barrier in zip(numbers, barriers, strict=True):
        s2.reply_to(barrier)
        s1.send(*(s1.change(number, 2, command=2) for number in some))
    s1.ask(s1.barrier())


@contextmanager
def proxy(folder, topology_file, controller, *options, env=None):
    """Yields the address at which it listens."""
    addresses = "--listen", "127.0.0.1:0", "--controller", "{}:{}".format(*controller)
    log = folder / "proxy.log"
    with (
        log.open("a") as errors,
        start(
            folder / "unused", "proxy", topology_file, *addresses, *options, env=env, stderr=errors
        ) as process,
    ):
        try:
            ready = re.match(r"ready.*?:(\d+)", process.stdout.readline())
            assert ready, log.read_text()
            yield "127.0.0.1", int(ready[1])
        finally:
            process.kill()
    assert "Traceback" not in log.read_text()
    assert not (folder / "unused").exists()
