"""`ovs-appctl ofproto/trace` as the judge of what a bridge does to one packet."""

import json
import re
import socket
from collections import Counter

from updater.formats.ofctl.fields import format_value
from updater.formats.ofctl.matches import format_match
from updater.network import fields as f
from updater.network.actions import ReservedPort, Rewrite
from updater.network.conntrack import Tracked, first_translation
from updater.network.interpreter import run_pipeline
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE

_LOOKUP = re.compile(r"^ *(\d+)\. (?:No match|.*?priority (\d+)(?:, cookie (\w+))?$)", re.MULTILINE)
_ACTION = re.compile(r"(?:^|(?<=[,(]))(\d+)(?=[,)]|$)|(controller)\(reason=1")
_KIND = (f.DL_TYPE, f.NW_PROTO)


class Tracing:
    def __init__(self, bridge):
        self._bridge = bridge
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(30)
        self._socket.connect(str(next(bridge.ovs.folder.glob("ovs-vswitchd*.ctl"))))
        listed = re.findall(r"\w+ (\d+)/(\d+): \(dummy", self.appctl("dpif/show", only=bridge.name))
        self._ports = {inner: f.long_port(int(outer)) for outer, inner in listed}

    def close(self):
        self._socket.close()

    def appctl(self, command, *words, only=None):
        self._socket.sendall(json.dumps({"method": command, "params": words, "id": 0}).encode())
        data = b""
        while not (data.endswith(b"}") and b'"result"' in data and b'"error"' in data):
            more = self._socket.recv(1 << 20)
            assert more, ("Open vSwitch has ended", words[:2])
            data += more
        reply = json.loads(data)
        assert not reply["error"], (reply["error"], words)
        return (
            reply["result"].partition(f"  {only}:\n")[2].split(":\n")[0]
            if only
            else reply["result"]
        )

    def theirs(self, header, states):
        """The text of the trace, its look-ups, and the ports of its copies."""
        kind = [field.get(header) for field in _KIND]
        shown = (x for x in f.ALL_FIELDS.values() if x.get(header) and f.applies(x, *kind))
        mask = sum(field.bits for field in shown)
        # With a hash of its own, a packet passes a select group without recirculating.
        flow = format_match(Match(header & mask, mask)) + ",dp_hash=1"
        for name, proto in (("udp", f.UDP), ("sctp", f.SCTP)):
            flow = flow.replace("tp_", f"{name}_") if kind[1] == proto else flow
        if kind[1] == f.ICMPV6:
            flow = flow.replace("icmp_", "icmpv6_")
        names = (format_value(f.CT_STATE, state, state).replace("+", ",")[1:] for state in states)
        options = [word for name in names for word in ("--ct-next", name)]
        text = self.appctl("ofproto/trace", self._bridge.name, flow, *options)
        lookups = [
            (int(table), int(priority) if priority else None, int(cookie or "0", 0))
            for table, priority, cookie in _LOOKUP.findall(text)
        ]
        ports = Counter(
            self._ports[port] if port else ReservedPort.CONTROLLER
            for actions in re.findall(r"Datapath actions: (.*)", text)
            for port, controller in _ACTION.findall(
                re.sub(r"(recirc|meter|hash|trunc)\(\w*", "(", actions)
            )
            if port or controller
        )
        return text, lookups, ports


def ours(table, header, states, text):
    """The same by our interpreter, with the buckets and the tracker's answers of the trace."""
    answers, buckets = iter(states), iter(re.findall(r"using bucket (\d+)", text))

    def tracker(ct, zone, seen):
        state = next(answers, f.CtState.TRK | f.CtState.NEW) if ct.table is not None else 0
        translated = first_translation(ct.nat if ct.table is not None else None, seen)
        return Tracked(state, f.CT_MARK.get(seen), f.CT_LABEL.get(seen), translated)

    def pick(group):
        return [group.buckets[int(next(buckets))]] if group.type == "select" else group.buckets

    in_port, packet = f.IN_PORT.get(header), Rewrite(header, f.EVERY_BIT)
    passage = run_pipeline(table, in_port, packet, (), pick, tracker)
    lookups = [
        (table, rule and rule.priority, rule.cookie if rule else 0)
        for table, _, rule in passage.lookups
        if table != GROUP_TABLE
    ]
    return passage, lookups, Counter(port for port, _ in passage.outputs)
