"""Open vSwitch as the judge of the reader, the printer, the frames and the emulator."""

import time
from random import Random

from tests.support.networks import configuration
from tests.support.rules import SPELLINGS
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.lab.emulator import forward
from updater.lab.ovs import OvsNetwork
from updater.network import fields as f
from updater.network.actions import MAX_PORT
from updater.network.packet import Packet
from updater.network.rule import FlowTable
from updater.network.topology import Port

HOSTS = {f"h{n}": {"at": f"s1:{n}"} for n in (1, 2, 3)}
TOPOLOGY = configuration({"switches": {"s1": {"dpid": 1}}, "hosts": HOSTS}).topology


def test_a_rule_as_we_print_it_is_the_rule_that_was_written(ovs, lab):
    network = OvsNetwork(ovs, lab, TOPOLOGY)
    tables = []
    for rules in (SPELLINGS, [format_rule(parse_rule(text)) for text in SPELLINGS]):
        network.ofctl("del-flows", "s1")
        network.ofctl("add-flows", "s1", "-", stdin="\n".join(rules))
        tables.append(network.ofctl("dump-flows", "s1", "--no-stats", "--sort").splitlines())
    assert tables[0] == tables[1]
    assert len(tables[0]) == len(SPELLINGS)


def packet_for(match, random):
    header = match.value | random.getrandbits(f.ALL_BITS.bit_length()) & ~match.mask
    for field, value in ((f.DL_TYPE, 0x9000), (f.NW_PROTO, 253)):
        header = header if match.mask & field.bits else field.put(header, value)
    if not f.VLAN_VID.get(match.value):
        header &= ~f.VLAN_BITS
    dl_type, proto = f.DL_TYPE.get(header), f.NW_PROTO.get(header)
    absent = sum(x.bits for x in f.FIELDS.values() if not f.applies(x, dl_type, proto))
    return Packet(header & ~absent & ~f.IN_PORT.bits, random.randbytes(50))


def test_the_emulator_forwards_as_open_vswitch_does(ovs, lab):
    network = OvsNetwork(ovs, lab, TOPOLOGY)
    network.ofctl("add-flows", "s1", "-", stdin="\n".join(SPELLINGS))
    table = FlowTable(map(parse_rule, SPELLINGS))
    seen, expected = set(), set()
    network.taps.append(lambda port, packet: seen.add((port.number, packet)))
    random = Random(0)
    for rule in [*table] * 5:
        packet = packet_for(rule.match, random)
        lab.call(lambda packet=packet: network.enter(Port("s1", 3), packet))
        expected |= {copy for copy in forward(table, 3, packet) if copy[0] <= MAX_PORT}
    deadline = time.monotonic() + 5
    while seen != expected and time.monotonic() < deadline:
        time.sleep(0.05)
    assert seen == expected
    assert len(expected) > 80
