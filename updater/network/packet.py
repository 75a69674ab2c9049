"""Packets, as header bits and as Ethernet frames."""

import struct
from dataclasses import dataclass, replace

from updater.network import fields as f
from updater.network.actions import IS_LABEL, Rewrite
from updater.network.fields import Field
from updater.network.packet_state import BEHIND_VLANS

_Layout = tuple[tuple[Field | int, int], ...]
"""A protocol header as `(field or constant, width in bits)`."""

DEFAULT_TTL = 64
FULL_SIZE = 1514
"""The longest frame without a VLAN header, on links with the usual MTU of 1,500."""
_KNOWN_BITS = f.ALL_BITS | f.NW_TTL.bits | f.MPLS_TTL.bits
_SCTP_POLYNOMIAL = 0x82F63B78
_CHECKSUM_AT = {f.TCP: 16, f.UDP: 6, f.ICMP: 2, f.ICMPV6: 2}
_ETHERNET: _Layout = ((f.DL_DST, 48), (f.DL_SRC, 48))
_ARP: _Layout = (
    *((1, 16), (f.IPV4, 16), (6, 8), (4, 8), (f.ARP_OP, 16)),
    *((f.ARP_SHA, 48), (f.ARP_SPA, 32), (f.ARP_THA, 48), (f.ARP_TPA, 32)),
)
_LABEL: _Layout = ((f.MPLS_LABEL, 20), (f.MPLS_TC, 3), (f.MPLS_BOS, 1), (f.MPLS_TTL, 8))
_MPLS = (f.MPLS, f.MPLS_MULTICAST)
_ARP_TYPES = (f.ARP, f.RARP)
_WITH_TTL = (f.IPV4, f.IPV6, *_MPLS)
_PORTS: _Layout = ((f.TP_SRC, 16), (f.TP_DST, 16))
_ICMP: _Layout = ((f.ICMP_TYPE, 8), (f.ICMP_CODE, 8), (0, 48))


def _ipv4(length: int = 0, checksum: int = 0) -> _Layout:
    return (
        *((0x45, 8), (f.IP_DSCP, 6), (f.NW_ECN, 2), (20 + length, 16), (0, 32)),
        *((f.NW_TTL, 8), (f.NW_PROTO, 8), (checksum, 16), (f.NW_SRC, 32), (f.NW_DST, 32)),
    )


def _ipv6(length: int = 0) -> _Layout:
    return (
        *((6, 4), (f.IP_DSCP, 6), (f.NW_ECN, 2), (f.IPV6_LABEL, 20), (length, 16)),
        *((f.NW_PROTO, 8), (f.NW_TTL, 8), (f.IPV6_SRC, 128), (f.IPV6_DST, 128)),
    )


def _transport(header: int, length: int = 0) -> _Layout:
    dl_type, proto = f.DL_TYPE.get(header), f.NW_PROTO.get(header)
    if f.applies(f.ICMP_TYPE, dl_type, proto):
        return _ICMP
    if proto == f.TCP:
        return (*_PORTS, (0, 64), (0x5010, 16), (0, 48))
    if proto == f.UDP:
        return (*_PORTS, (8 + length, 16), (0, 16))
    return (*_PORTS, (0, 64)) if proto == f.SCTP else ()


def _write(layout: _Layout, header: int) -> bytes:
    number = size = 0
    for part, width in layout:
        number = number << width | (part if isinstance(part, int) else part.get(header))
        size += width
    return number.to_bytes(size // 8)


def _read(layout: _Layout, header: int, data: bytes) -> tuple[int, bytes]:
    left = sum(width for _, width in layout)
    size = left // 8
    if len(data) < size:
        raise ValueError("the frame is cut short")
    number = int.from_bytes(data[:size])
    for part, width in layout:
        left -= width
        if not isinstance(part, int):
            header |= (number >> left & part.ones) << part.offset
    return header, data[size:]


def _checksum(data: bytes) -> int:
    """That of RFC 1071: 65536 is 1 modulo 65535, so the number's remainder is its words' sum."""
    return -int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ _SCTP_POLYNOMIAL * (crc & 1)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc32c(data: bytes) -> int:
    crc = 0xFFFFFFFF
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[crc & 255 ^ byte]
    return crc ^ 0xFFFFFFFF


def _segment(header: int, payload: bytes) -> bytes:
    """The transport header, with its checksum, and the payload."""
    layout, proto = _transport(header, len(payload)), f.NW_PROTO.get(header)
    data = _write(layout, header) + payload
    if not layout:
        return data
    if proto == f.SCTP:
        return data[:8] + _crc32c(data).to_bytes(4, "little") + data[12:]
    is_ipv4 = f.DL_TYPE.get(header) == f.IPV4
    ends = ((f.NW_SRC, 32), (f.NW_DST, 32)) if is_ipv4 else ((f.IPV6_SRC, 128), (f.IPV6_DST, 128))
    pseudo = b"" if proto == f.ICMP else _write((*ends, (proto, 16), (len(data), 16)), header)
    # To UDP, 0 means that there is no checksum.
    checksum = _checksum(pseudo + data) or 0xFFFF * (proto == f.UDP)
    at = _CHECKSUM_AT[proto]
    return data[:at] + checksum.to_bytes(2) + data[at + 2 :]


@dataclass(frozen=True, slots=True)
class Packet:
    """A packet's header fields (`in_port` is 0) and what follows them.

    Its frame has the right lengths and checksums, and 0 wherever no field says otherwise.
    """

    header: int
    payload: bytes = b""
    inner_vlans: tuple[int, ...] = ()
    """The VLAN bits of each header under the outermost."""
    inner_labels: tuple[int, ...] = ()
    """The Ethernet type and the MPLS bits of what is under each label."""
    ttl: int = DEFAULT_TTL
    mpls_ttl: int = DEFAULT_TTL
    """That of the outermost label."""

    @property
    def seen(self) -> int:
        """The header as a switch parses it, which is through one VLAN header only."""
        if not self.inner_vlans:
            return self.header
        return f.DL_TYPE.put(self.header & ~BEHIND_VLANS, f.DOT1Q)

    def _with_ttls(self) -> int:
        """The header, with the times to live of those headers that the packet has."""
        header, dl_type = self.header, f.DL_TYPE.get(self.header)
        if dl_type in _MPLS:
            header |= self.mpls_ttl << f.MPLS_TTL.offset
        return header | self.ttl << f.NW_TTL.offset if dl_type in _WITH_TTL else header

    def padded(self, size: int = FULL_SIZE) -> "Packet":
        """This packet with zeros after its payload, up to `size` bytes besides VLAN headers."""
        vlans = len(self.inner_vlans) + bool(f.VLAN_VID.get(self.header) & f.VLAN_PRESENT)
        missing = size + 4 * vlans - len(self.to_frame())
        return replace(self, payload=self.payload + bytes(max(missing, 0)))

    def as_rewrite(self) -> Rewrite:
        """The whole packet, for actions to work on."""
        beneath = tuple((bits, f.VLAN_BITS) for bits in self.inner_vlans)
        beneath += tuple((x | IS_LABEL, f.MPLS_BITS | f.DL_TYPE.bits) for x in self.inner_labels)
        return Rewrite(self._with_ttls(), _KNOWN_BITS, beneath)

    def rewritten(self, rewrite: Rewrite) -> "Packet":
        """The packet that `as_rewrite()` has become after some actions."""
        vlans = tuple(bits for bits, _ in rewrite.beneath if bits and not bits & IS_LABEL)
        labels = tuple(bits ^ IS_LABEL for bits, _ in rewrite.beneath if bits & IS_LABEL)
        return _packet(rewrite.value, self.payload, vlans, labels)

    def to_frame(self) -> bytes:
        """The bytes on a link."""
        layers, body = (self._with_ttls(), *self.inner_labels), self.payload
        dl_type = f.DL_TYPE.get(layers[-1])
        header = f.DL_TYPE.put(layers[0], dl_type)
        if dl_type in (f.IPV4, f.IPV6):
            body = _segment(header, body)
        if dl_type == f.IPV4:
            checksum = _checksum(_write(_ipv4(len(body)), header))
            body = _write(_ipv4(len(body), checksum), header) + body
        elif dl_type == f.IPV6:
            body = _write(_ipv6(len(body)), header) + body
        elif dl_type in _ARP_TYPES:
            body = _write(_ARP, header) + body
        vlans = b"".join(
            struct.pack("!HH", f.DOT1Q, f.VLAN_PCP.get(bits) << 13 | f.VLAN_VID.get(bits) & 0xFFF)
            for bits in (header, *self.inner_vlans)
            if f.VLAN_VID.get(bits) & f.VLAN_PRESENT
        )
        labels = b"".join(_write(_LABEL, bits) for bits in layers if f.DL_TYPE.get(bits) in _MPLS)
        outermost = f.DL_TYPE.get(self.header).to_bytes(2)
        return _write(_ETHERNET, header) + vlans + outermost + labels + body

    @classmethod
    def from_frame(cls, frame: bytes) -> "Packet":
        """Read a frame without IP options. Raises ValueError if it is cut short."""
        header, rest = _read(_ETHERNET, 0, frame)
        vlans = []
        while int.from_bytes(rest[:2]) in (f.DOT1Q, f.DOT1AD):
            vlan, rest = _read(((0, 16), (f.VLAN_PCP, 3), (f.VLAN_VID, 13)), 0, rest)
            vlans.append(vlan | f.VLAN_VID.put(0, f.VLAN_PRESENT))
        header, rest = _read(((f.DL_TYPE, 16),), header | (vlans[0] if vlans else 0), rest)
        dl_type = f.DL_TYPE.get(header)
        if dl_type in _MPLS:
            return cls._labelled(header, rest, tuple(vlans[1:]))
        if dl_type in _ARP_TYPES:
            header, rest = _read(_ARP, header, rest)
        elif dl_type in (f.IPV4, f.IPV6):
            header, rest = _read(_ipv4() if dl_type == f.IPV4 else _ipv6(), header, rest)
            header, rest = _read(_transport(header), header, rest)
        return _packet(header, rest, tuple(vlans[1:]), ())

    @classmethod
    def _labelled(cls, header: int, rest: bytes, vlans: tuple[int, ...]) -> "Packet":
        labels: list[int] = []
        while not (labels and f.MPLS_BOS.get(labels[-1])):
            label, rest = _read(_LABEL, header & f.DL_TYPE.bits, rest)
            labels.append(label)
        header |= labels.pop(0)
        if version := {4: f.IPV4, 6: f.IPV6}.get(rest[0] >> 4 if rest else 0):
            inner = cls.from_frame(bytes(12) + version.to_bytes(2) + rest)
            header, rest = header | inner._with_ttls() & ~f.DL_TYPE.bits, inner.payload
            labels.append(inner.header & f.DL_TYPE.bits)
        return _packet(header, rest, vlans, tuple(labels))


def _packet(header: int, payload: bytes, vlans: tuple[int, ...], labels: tuple[int, ...]) -> Packet:
    """From a header that has the times to live in it."""
    outermost = f.DL_TYPE.get(header)
    innermost = f.DL_TYPE.get(labels[-1]) if labels else outermost
    ttl = f.NW_TTL.get(header) if innermost in (f.IPV4, f.IPV6) else DEFAULT_TTL
    # Only the interpreter gives a new label its time to live.
    mpls_ttl = f.MPLS_TTL.get(header) or DEFAULT_TTL if outermost in _MPLS else DEFAULT_TTL
    return Packet(header & f.ALL_BITS, payload, vlans, labels, ttl, mpls_ttl)
