"""Frames, with os-ken's packet library as the judge of their checksums."""

from random import Random

import pytest
from os_ken.lib.packet import packet as theirs

from updater.network import fields as f
from updater.network.packet import FULL_SIZE, Packet, _crc32c

KINDS = [
    *((f.IPV4, proto) for proto in (f.TCP, f.UDP, f.SCTP, f.ICMP, 89)),
    *((f.IPV6, proto) for proto in (f.TCP, f.UDP, f.ICMPV6)),
    *((f.ARP, 0), (f.RARP, 0)),
]


def random_packet(random, dl_type, proto):
    header = f.DL_TYPE.put(random.getrandbits(f.ALL_BITS.bit_length()), dl_type)
    header = f.NW_PROTO.put(header, proto)
    header = f.VLAN_TCI.put(header, random.choice((0, random.getrandbits(16) | f.VLAN_PRESENT)))
    absent = sum(x.bits for x in f.FIELDS.values() if not f.applies(x, dl_type, proto))
    ttl = random.randrange(256) if proto else 64
    return Packet(
        header & ~(absent | f.IN_PORT.bits), random.randbytes(random.randrange(9)), ttl=ttl
    )


@pytest.mark.parametrize(("dl_type", "proto"), KINDS)
def test_any_packet_is_read_back_from_its_frame_at_any_size(dl_type, proto):
    random = Random(proto)
    for _ in range(64):
        packet = random_packet(random, dl_type, proto)
        full = packet.padded()
        assert Packet.from_frame(packet.to_frame()) == packet
        assert Packet.from_frame(full.to_frame()) == full
        assert len(full.to_frame()) == FULL_SIZE + 4 * bool(f.VLAN_VID.get(packet.header))


@pytest.mark.parametrize(
    ("dl_type", "proto"), [kind for kind in KINDS if kind[1] not in (0, 89, f.SCTP)]
)
def test_the_checksums_are_those_that_another_library_computes(dl_type, proto):
    random = Random(proto)
    for _ in range(32):
        packet = random_packet(random, dl_type, proto)
        header = packet.header
        if f.applies(f.ICMP_TYPE, dl_type, proto):
            header = f.ICMP_TYPE.put(header, 8 if proto == f.ICMP else 128)
        frame = Packet(header, b"data" + packet.payload).to_frame()
        parsed = theirs.Packet(frame)
        summed = [layer for layer in parsed.protocols if hasattr(layer, "csum")]
        assert len(summed) == 1 + (dl_type == f.IPV4)
        for layer in summed:
            layer.csum = 0
        parsed.serialize()
        assert bytes(parsed.data)[: len(frame)] == frame


def test_sctp_has_the_crc_of_rfc_3309():
    assert _crc32c(b"123456789") == 0xE3069283
    segment = random_packet(Random(0), f.IPV4, f.SCTP).padded(100).to_frame()[-66:]
    assert segment[8:12] == _crc32c(segment[:8] + bytes(4) + segment[12:]).to_bytes(4, "little")
