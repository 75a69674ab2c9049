"""Plans carried out step by step on Open vSwitch, while frames cross it one switch at a time.

Frames are sent in by packet-out and read from each port's capture file, so nothing depends on time.
"""

import struct
from collections import Counter, defaultdict
from itertools import count

from tests.support.reference import is_ready
from updater.formats.ofctl.rules import format_rule
from updater.network.topology import Port

_COMMANDS = {"add": "add", "modify": "add", "migrate": "add", "delete": "delete_strict"}


def _ipv4(destination, tos=0, size=26):
    head = struct.pack("!BBHIBBH4s4s", 0x45, tos, 20 + size, 0, 64, 17, 0, b"\n\0\0\7", destination)
    head = head[:10] + (-int.from_bytes(head) % 0xFFFF).to_bytes(2) + head[12:]
    return b"\x08\x00" + head + struct.pack("!HHHH", 5000, 53, size, 0) + bytes(size - 12)


def frames_of_every_mark(destination=bytes([10, 1, 0, 1])):
    """By name, each without its last four bytes, which are for its number."""
    ipv6 = struct.pack("!HIHBB", 0x86DD, 6 << 28 | 46 << 22, 12, 17, 64) + bytes(15) + b"\1"
    bodies = {
        "plain": _ipv4(destination),
        "dscp 46": _ipv4(destination, 46 << 2 | 1),
        "dscp 63": _ipv4(destination, 63 << 2),
        "vlan 5": b"\x81\x00\xa0\x05" + _ipv4(destination),
        "vlan 5, priority 1": b"\x81\x00\x20\x05" + _ipv4(destination),
        "full size": _ipv4(destination, size=1480),
        "arp": b"\x08\x06\0\1\x08\0\6\4\0\1" + bytes(16) + destination + bytes(14),
        "ipv6": ipv6 + bytes(15) + b"\2" + struct.pack("!HHHH", 5000, 53, 12, 0),
    }
    return {name: b"\2\0\0\0\0\2\2\0\0\0\0\1" + body for name, body in bodies.items()}


def legal_order(steps, random):
    """The steps in a random legal order, as lists: a bundle's steps together, the others alone."""
    waiting = {step["id"]: step for step in steps}
    lateness = {step["id"]: random.random() for step in steps}
    while waiting:
        ready = [step for step in waiting.values() if is_ready(step, waiting)]
        first = min(ready, key=lambda step: lateness[step["id"]])
        together = [x for x in ready if x.get("bundle", -x["id"]) == first.get("bundle")] or [first]
        for step in together:
            del waiting[step["id"]]
        yield together


class Replay:
    def __init__(self, ovs, topology):
        self._ovs, self._peers = ovs, topology.peers
        ports = {end for link in topology.links for end in link.ends}
        ports |= {host.at for host in topology.hosts.values()}
        self._numbers, self._has_numbered = count(), False
        self._flying, self._exits, self._sent = [], defaultdict(Counter), {}
        options = ("datapath_type=dummy", "fail_mode=secure", "protocols=OpenFlow13")
        ovs.vsctl(
            *(
                x
                for n in self._peers
                for x in (["--may-exist", "add-br", n], ["set", "bridge", n, *options])
            ),
            *(command for port in ports for command in self._add_port(port)),
        )
        self._read = {port: self._capture(port).stat().st_size for port in ports}

    def _capture(self, port):
        return self._ovs.folder / f"{port.switch}-{port.number}.pcap"

    def _add_port(self, port):
        name = f"{port.switch}-{port.number}"
        options = f"ofport_request={port.number}", f"options:tx_pcap={self._capture(port)}"
        adding = ["--may-exist", "add-port", port.switch, name]
        return adding, ["set", "interface", name, "type=dummy", *options]

    def _ofctl(self, *words, lines=()):
        self._ovs.run("ovs-ofctl", "-O", "OpenFlow13", "--no-names", *words, stdin="\n".join(lines))

    def load(self, configuration):
        rules = (rule for table in configuration.rules.values() for rule in table)
        self._has_numbered |= any(not rule.is_flow for rule in rules)
        for switch in self._peers:
            rules = configuration.rules.get(switch, ())
            if self._has_numbered:
                self._ofctl("del-meters", switch)
                self._ofctl("del-groups", switch)
            for text in (format_rule(rule) for rule in rules if not rule.is_flow):
                self._ofctl("add-meter" if text.startswith("meter") else "add-group", switch, text)
            flows = [f"flow add {format_rule(rule)}" for rule in rules if rule.is_flow]
            self._ofctl("bundle", switch, "-", lines=["flow delete", *flows])

    def _apply(self, steps):
        kind, _, what = steps[0]["kind"].partition("-")
        switch, rule = steps[0]["switch"], steps[0]["rule"]
        if what:
            verb = {"add": "add", "modify": "mod", "delete": "del"}[kind]
            command = f"{verb}-{what}" + "s" * (verb == "del")
            self._ofctl(command, switch, rule.split(",")[0] if verb == "del" else rule)
            return
        lines = []
        for step in steps:
            text = step["rule"]
            if step["kind"] == "delete":
                terms = text.partition("actions=")[0].split(",")
                text = ",".join(x for x in terms if not x.startswith(("cookie", "idle_")))
            lines.append(f"flow {_COMMANDS[step['kind']]} {text}")
        self._ofctl("bundle", switch, "-", lines=lines)

    def _send(self, entries, frames):
        for port in entries:
            for name, frame in frames.items():
                self._sent[number := next(self._numbers)] = port, name
                self._flying.append((port, frame + number.to_bytes(4)))

    def _hop(self):
        lines = defaultdict(list)
        for port, frame in self._flying:
            line = f"packet-out in_port={port.number} packet={frame.hex()} actions=table"
            lines[port.switch].append(line)
        for switch, each in lines.items():
            self._ofctl("bundle", switch, "-", lines=each)
        self._flying = []
        for port in (port for port in self._read if port.switch in lines):
            with self._capture(port).open("rb") as capture:
                capture.seek(self._read[port])
                while head := capture.read(16):
                    frame = capture.read(struct.unpack("=IIII", head)[2])
                    if far := self._peers[port.switch].get(port.number):
                        self._flying.append((Port(*far), frame))
                    else:
                        self._exits[int.from_bytes(frame[-4:])][port, frame[:-4]] += 1
                self._read[port] = capture.tell()

    def _drain(self):
        while self._flying:
            self._hop()

    def _collect(self):
        self._drain()
        sent, self._sent = self._sent, {}
        return [(what, self._exits.pop(number, Counter())) for number, what in sent.items()]

    def exits(self, configuration, entries, frames):
        """The bytes that leave each port under this configuration, for each port and frame."""
        self.load(configuration)
        return self.sent(entries, frames)

    def sent(self, entries, frames):
        """The same under the rules that the switches have now."""
        self._send(entries, frames)
        return dict(self._collect())

    def carry_out(self, steps, random):
        for together in legal_order(steps, random):
            if "rule" in together[0]:
                self._apply(together)

    def run(self, old, steps, entries, frames, random):
        """The same for frames that are sent after each step, and move one switch on with each."""
        self.load(old)
        for together in legal_order(steps, random):
            if together[0]["kind"] == "delay":
                self._drain()
            elif "rule" in together[0]:
                self._apply(together)
                self._send(entries, frames)
                self._hop()
        return self._collect()
