"""The proxy's sessions in virtual time, between scripted switches and a scripted controller."""

import struct
from itertools import count
from random import Random

from os_ken.ofproto import ofproto_protocol

from tests.support.learning_switch import line
from tests.support.plain_controller import Switch
from updater.acks.profile import Barriers
from updater.lab.traffic import Flow
from updater.network.packet import Packet
from updater.network.topology import Port
from updater.openflow.proxy.ordering import WaitFor
from updater.openflow.proxy.sessions import ProxyOptions, Sessions

NETWORK = line()


class Pair(Switch):
    """A controller's handle on a switch that has no rules, answers at once and carries no probe."""

    def __init__(self, proxied, version, dpid, auxiliary=0):
        ofproto_protocol.ProtocolDesc.__init__(self, version)
        self.version, self.dpid, self._auxiliary, self._xids = version, dpid, auxiliary, count(1)
        self._proxied, self.session = proxied, proxied.sessions.open()
        self.taken, self.heard = [], []
        """What reached the switch, and the controller."""
        self.is_mute = False

    def send(self, *messages):
        for data in messages:
            self.session.from_controller(data, self._proxied.now)
        self._proxied.turn()

    def say(self, *messages):
        """As the switch."""
        for data in messages:
            self.session.from_switch(data, self._proxied.now)
        self._proxied.turn()

    def has_taken(self, data):
        """Under any xid."""
        return any(each[:4] + each[8:] == data[:4] + data[8:] for each in self.taken)

    def has_answer_to(self, request):
        return any(each[4:8] == request[4:8] for each in self.heard)

    def packet_in(self, number, reason=0):
        """A packet of the flow that `change` names by this number."""
        _, header = Flow.of(Port("s1", 1), f"udp,nw_src=10.1.0.{number},nw_dst=10.2.0.{number}")
        frame = Packet(header, bytes(20)).to_frame()
        if self.version == 1:
            return self.raw(10, struct.pack("!IHHBx", 2**32 - 1, len(frame), 1, reason) + frame)
        head = 2**32 - 1, len(frame), reason, 0, 0, 1, 12, 0x80000004, 1
        return self.raw(10, struct.pack("!IHBBQHHII6x", *head) + frame)

    def packet_out(self, port):
        actions = [self.ofproto_parser.OFPActionOutput(port)]
        return self.packed(self.ofproto_parser.OFPPacketOut(self, 2**32 - 1, 1, actions, bytes(60)))

    def error(self, request, kind=5, code=1):
        return self.raw(
            1, struct.pack("!HH", kind, code) + request[:64], int.from_bytes(request[4:8])
        )

    def exchange(self):
        """Returns whether the switch got anything."""
        session, ofp = self.session, self.ofproto
        taken, session.to_switch[:] = list(session.to_switch), []
        self.heard += session.to_controller
        session.to_controller.clear()
        self.taken += taken
        listing = 16 if self.version == 1 else 18
        for data in () if self.is_mute else taken:
            if data[1] in (5, listing, ofp.OFPT_BARRIER_REQUEST):
                features = struct.pack("!QIBB10x", self.dpid, 0, 4, self._auxiliary)
                body = {5: features, listing: data[8:10] + bytes(2 if self.version == 1 else 6)}
                head = struct.pack(
                    "!BBH", self.version, data[1] + 1, 8 + len(body.get(data[1], b""))
                )
                session.from_switch(head + data[4:8] + body.get(data[1], b""), self._proxied.now)
        return bool(taken)


class Proxied:
    def __init__(self, barriers=None, **options):
        kinds = dict.fromkeys(NETWORK.topology.switches, Barriers(barriers)) if barriers else {}
        self.now, self.pairs = 0.0, []
        self.sessions = Sessions(ProxyOptions(NETWORK, barriers=kinds, **options), self.now)

    def connect(self, version=4, dpid=1, auxiliary=0):
        self.pairs.append(pair := Pair(self, version, dpid, auxiliary))
        pair.send(pair.raw(5))
        return pair

    def turn(self):
        self.sessions.advance(self.now)
        while sum(pair.exchange() for pair in self.pairs):
            self.sessions.advance(self.now)

    def wait(self, seconds):
        end = self.now + seconds
        while (at := self.sessions.wake_at) is not None and at <= end:
            self.now = max(self.now, at)
            self.sessions.use_pause(self.now)
            self.turn()
        self.now = end


def _samples(pair):
    """Messages of every kind that the proxy reads: those of a controller, and those of a switch."""
    ofp, parser, is_old = pair.ofproto, pair.ofproto_parser, pair.version == 1
    changes = [pair.change(n, 2, command=n % 5, idle_timeout=n % 2) for n in range(10)]
    changes += pair.change(command=3), pair.change(1, ofp.OFPP_CONTROLLER, priority=0xFFFF)
    listing = 16 if is_old else 18
    down = [*changes, pair.barrier(), pair.packet_out(ofp.OFPP_TABLE), pair.raw(0, bytes(8))]
    down += [pair.role("SLAVE"), pair.role("MASTER"), pair.raw(15 if is_old else 16, bytes(32))]
    down += [pair.raw(listing, bytes([0, n]) + bytes(46)) for n in (1, 2, 3, 12)]
    down += [pair.raw(4, struct.pack("!II24x", 0x2320, n)) for n in (13, 16, 19)]
    body = changes[0][8:48] + bytes(44) + changes[0][72:] if is_old else bytes(44) + changes[0][48:]
    entry = struct.pack("!H2x", 4 + len(body)) + body
    head = bytes(2 if is_old else 6)
    up = [pair.packet_in(1), pair.raw(12, bytes(72)), pair.raw(6, bytes(24)), pair.raw(19)]
    up += [pair.raw(11, changes[1][8:] + bytes(16) if is_old else bytes(40) + changes[1][48:])]
    up += [pair.raw(listing + 1, bytes([0, n]) + head + entry * 2) for n in (0, 1, 3, 7, 10)]
    up += [pair.error(changes[0]), pair.error(changes[0], 1, 10), pair.raw(21)]
    if not is_old:
        bucket = parser.OFPBucket(actions=[parser.OFPActionOutput(1)])
        actions = [
            *(parser.OFPActionPushVlan(), parser.OFPActionSetField(vlan_vid=0x1005)),
            *(parser.OFPActionGroup(1), parser.NXActionResubmitTable(table_id=1)),
            parser.NXActionCT(
                flags=1, zone_src="", zone_ofs_nbits=0, recirc_table=2, alg=0, actions=[]
            ),
            parser.NXActionRegLoad(ofs_nbits=15, dst="reg0", value=1),
        ]
        instructions = [parser.OFPInstructionActions(n, actions) for n in (3, 4)]
        match = parser.OFPMatch(eth_type=0x86DD, ip_proto=6, tcp_dst=80, vlan_vid=(0x1000, 0x1000))
        rich = parser.OFPFlowMod(pair, match=match, instructions=instructions)
        group = parser.OFPGroupMod(pair, group_id=1, buckets=[bucket])
        meter = parser.OFPMeterMod(pair, bands=[parser.OFPMeterBandDrop(10)])
        down += [*map(pair.packed, (rich, rich, group, meter)), pair.raw(28, bytes(24))]
        down += (bundle := pair.bundle(*changes[:3]))
        up += [pair.raw(25, bytes(16)), pair.raw(27, bytes(24)), pair.error(bundle[1])]
    return down, up


def _mangled(data, random):
    mangled = bytearray(data)
    for _ in range(random.choice((0, 0, 1, 1, 2, 6))):
        at = random.randrange(len(mangled))
        match random.randrange(6):
            case 0:
                del mangled[max(at, 8) :]
            case 1:
                mangled[max(at, 8) : max(at, 8)] = random.randbytes(random.choice((1, 4, 8)))
            case _:
                mangled[at] = random.choice((0, 1, 4, 8, 0xFF, random.randrange(256)))
    mangled[2:4] = len(mangled).to_bytes(2)
    return bytes(mangled)


def fuzz(seed, messages=200):
    """Both sides send mangled messages, the switch often under an xid that the proxy awaits."""
    random = Random(seed)
    barriers, wait_for = random.choice([None, *Barriers]), random.choice(list(WaitFor))
    proxied = Proxied(
        barriers, wait_for=wait_for, sends_acks=seed % 3 == 0, on_ack=lambda news: None
    )
    bystander, pair = proxied.connect(dpid=2), proxied.connect(random.choice((1, 4, 4)))
    down, up = _samples(pair)
    for _ in range(messages):
        if pair.session.ended or random.random() < 0.02:
            proxied.sessions.close(proxied.pairs.pop().session)
            proxied.pairs.append(pair := Pair(proxied, pair.version, random.choice((1, 1, 9))))
        pair.is_mute = random.random() < 0.05
        if random.random() < 0.6:
            pair.send(_mangled(random.choice(down), random))
        else:
            data = _mangled(random.choice(up), random)
            xid = random.choice([data, *pair.taken[-6:]])[4:8]
            pair.say(data[:4] + xid + data[8:])
        proxied.wait(random.choice((0, 0, 0.03, 1.5)))
    return bystander
