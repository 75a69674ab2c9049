"""One real bridge, written and read by our own encoder and by ovs-ofctl."""

import socket
import struct

from updater.network.actions import TO_TABLE
from updater.network.encoding.actions import items
from updater.network.messages import Barrier, FlowMod
from updater.openflow.codec import encode
from updater.openflow.wire import rules as wire

_ERROR, _MULTIPART_REQUEST, _MULTIPART_REPLY, _BARRIER_REPLY = 1, 18, 19, 21
_PACKET_OUT, _PCAP_HEAD = 13, 24
_ALL_FLOWS = struct.pack("!B3xII4xQQHH4x", 255, 2**32 - 1, 2**32 - 1, 0, 0, 1, 4)
_LISTINGS = (
    (10, struct.pack("!I4x", 2**32 - 1), lambda entry: wire.unpack_meter(entry[2:])),
    (7, b"", lambda entry: wire.unpack_group(entry[2:])),
    (1, _ALL_FLOWS, wire.unpack_statistics),
)


class Bridge:
    def __init__(self, ovs, name, ports=()):
        self.ovs, self.name = ovs, name
        ovs.vsctl(
            ["add-br", name],
            ["set", "bridge", name, "fail_mode=secure", "datapath_type=dummy"],
            *(
                command
                for n in ports
                for command in (
                    ["add-port", name, f"{name}{n}"],
                    ["set", "interface", f"{name}{n}", "type=dummy", f"ofport_request={n}"],
                    [
                        "set",
                        "interface",
                        f"{name}{n}",
                        f"options:tx_pcap={ovs.folder}/{name}{n}.pcap",
                    ],
                )
            ),
        )
        options = (f"{{class=0xffff,type={n},len={4 << n}}}->tun_metadata{n}" for n in range(3))
        self.ofctl("add-tlv-map", ",".join(options))
        self._captures = {n: (ovs.folder / f"{name}{n}.pcap").open("rb") for n in ports}
        for capture in self._captures.values():
            capture.seek(_PCAP_HEAD)
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.connect(str(ovs.folder / f"{name}.mgmt"))
        self._replies = self._socket.makefile("rb")
        self._socket.sendall(struct.pack("!BBHI", 4, 0, 8, 0))

    def close(self):
        for each in (self._replies, self._socket, *self._captures.values()):
            each.close()

    def ofctl(self, command, *words, stdin="", version="13"):
        options = ("-O", f"OpenFlow{version}", "--no-names")
        return self.ovs.run("ovs-ofctl", *options, command, self.name, *words, stdin=stdin)

    def clear(self):
        for command in ("del-flows", "del-groups", "del-meters"):
            self.ofctl(command)

    def load(self, lines):
        """By ovs-ofctl."""
        for line in lines:
            if line.startswith(("meter", "group_id")):
                self.ofctl(f"add-{line[:5]}", line)
        flows = (line for line in lines if not line.startswith(("meter", "group_id")))
        self.ofctl("add-flows", "-", stdin="\n".join(flows))

    def send(self, data):
        """The type, xid and body of each reply."""
        self._socket.sendall(data + encode(Barrier(0)))
        replies = []
        while True:
            _, kind, length, xid = struct.unpack("!BBHI", self._replies.read(8))
            body = self._replies.read(length - 8)
            if kind == _BARRIER_REPLY:
                return replies
            replies.append((kind, xid, body))

    def write(self, rules, delete=False):
        """By our encoder. Returns those that the switch refused."""
        rules = sorted(rules, key=lambda rule: -rule.table)
        changes = (encode(FlowMod(n, rule, delete)) for n, rule in enumerate(rules, 1))
        return [rules[xid - 1] for kind, xid, _ in self.send(b"".join(changes)) if kind == _ERROR]

    def read(self):
        """By our decoder."""
        found = []
        for kind, body, unpack in _LISTINGS:
            head = struct.pack("!BBHIH6x", 4, _MULTIPART_REQUEST, 16 + len(body), 1, kind)
            for reply, _, listed in self.send(head + body):
                found += map(unpack, items(listed[8:], 0)) if reply == _MULTIPART_REPLY else ()
        return found

    def forward(self, in_port, frame):
        """The port and the bytes of each copy that the rules send."""
        body = struct.pack("!IIH6xHHI8x", 2**32 - 1, in_port, 16, 0, 16, TO_TABLE) + frame
        self.send(struct.pack("!BBHI", 4, _PACKET_OUT, 8 + len(body), 1) + body)
        copies = []
        for port, capture in self._captures.items():
            while head := capture.read(16):
                copies.append((port, capture.read(struct.unpack("=8xI4x", head)[0])))
        return copies

    def dump(self, version="13"):
        """The flows as ovs-ofctl prints them."""
        return self.ofctl("dump-flows", "--no-stats", version=version).splitlines()

    def differences(self, other):
        try:
            return self.ofctl("diff-flows", other.name)
        except RuntimeError as error:
            return str(error)
