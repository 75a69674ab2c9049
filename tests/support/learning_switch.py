"""A reactive app for the plain controller, and two hosts that ping through it."""

import threading
import time
from functools import partial

from os_ken.lib.packet import ethernet, packet

from tests.support.networks import configuration
from updater.lab.traffic import Flow
from updater.network.packet import Packet
from updater.network.topology import Port

NO_BUFFER = 2**32 - 1


def line(**settings):
    """Two switches, each with a host at port 1."""
    return configuration(
        {
            "switches": {"s1": {"dpid": 1}, "s2": {"dpid": 2}},
            "links": [["s1:2", "s2:2"]],
            "hosts": {"h1": {"at": "s1:1"}, "h2": {"at": "s2:1"}},
            "settings": settings,
        }
    )


def learning_switch(switch):
    """Over OpenFlow 1.0 it has POX's habits: it begins with a delete-all whose barrier it awaits,
    and sends each packet through the table behind its rule and a barrier. Over 1.3 it has Ryu's:
    a table-miss rule, no barriers, and packet-outs that name the port."""
    switch.on_packet = partial(_answer, switch, {})
    if switch.version == 1:
        switch.ask(switch.change(command=3), switch.barrier())
    else:
        switch.send(switch.change(port=switch.ofproto.OFPP_CONTROLLER, priority=0))


def _answer(switch, ports, data):
    parser, ofp, message = switch.ofproto_parser, switch.ofproto, switch.parsed(data)
    in_port = message.in_port if switch.version == 1 else message.match["in_port"]
    frame = packet.Packet(message.data).get_protocol(ethernet.ethernet)
    ports[frame.src] = in_port
    actions, first = [parser.OFPActionOutput(ports.get(frame.dst, ofp.OFPP_FLOOD))], []
    if frame.dst in ports and switch.version == 1:
        fields = {"dl_src": frame.src, "dl_dst": frame.dst, "dl_type": frame.ethertype}
        match = parser.OFPMatch(in_port=in_port, **fields)
        rule = parser.OFPFlowMod(switch, match, idle_timeout=10, hard_timeout=30, actions=actions)
        first = [switch.packed(rule), switch.barrier()]
        actions = [parser.OFPActionOutput(ofp.OFPP_TABLE)]
    elif frame.dst in ports:
        match = parser.OFPMatch(in_port=in_port, eth_src=frame.src, eth_dst=frame.dst)
        applied = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
        first = [switch.packed(parser.OFPFlowMod(switch, match=match, instructions=applied))]
    out = parser.OFPPacketOut(switch, NO_BUFFER, in_port, actions, message.data)
    switch.send(*first, switch.packed(out))


def ping(lab, network, number, patience=10):
    """The seconds for an ARP request, its reply, an echo and its reply between two new hosts."""
    near, far = (f"02:00:00:00:{number:02x}:0{side}" for side in (1, 2))
    texts = [
        ("s1", f"arp,dl_src={near},dl_dst=ff:ff:ff:ff:ff:ff"),
        ("s2", f"arp,dl_src={far},dl_dst={near}"),
        ("s1", f"icmp,dl_src={near},dl_dst={far}"),
        ("s2", f"icmp,dl_src={far},dl_dst={near}"),
    ]
    flows = [Flow.of(Port(name, 1), text) for name, text in texts]
    steps = [(port, Packet(header, b"ping".ljust(30))) for port, header in flows]
    times, done = [], threading.Event()

    def send():
        times.append(time.perf_counter())
        network.enter(*steps[0]) if steps else done.set()

    def arrived(port, seen):
        if steps and port.number == 1 and port != steps[0][0] and seen == steps[0][1]:
            del steps[0]
            send()

    network.taps.append(arrived)
    lab.call(send)
    done.wait(patience)
    network.taps.remove(arrived)
    return times[-1] - times[0] if done.is_set() else None
