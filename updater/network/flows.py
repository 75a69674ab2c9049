"""Flows. One is a match on its IP version, its addresses, its protocol and any ports."""

import struct

from updater.network import fields as f
from updater.network.fields import Field
from updater.network.match import ANY, Match

SOURCES = {f.IPV4: f.NW_SRC, f.IPV6: f.IPV6_SRC}
DESTINATIONS = {f.IPV4: f.NW_DST, f.IPV6: f.IPV6_DST}
WITH_PORTS = (f.TCP, f.UDP, f.SCTP)

_IPV4 = struct.Struct("!B5xHxB2xII")
_PORTS = struct.Struct("!HH")
_FRAGMENT, _AUTHENTICATION = 44, 51
_EXTENSION_HEADERS = (0, 43, _FRAGMENT, _AUTHENTICATION, 60)
_PORT_BITS = f.TP_SRC.bits | f.TP_DST.bits


def make_flow(
    version: int, protocol: int, source: int, destination: int, ports: tuple[int, int] = (0, 0)
) -> Match:
    """The match for one direction of a connection."""
    src, dst = SOURCES[version], DESTINATIONS[version]
    value = version << f.DL_TYPE.offset | protocol << f.NW_PROTO.offset
    value |= source << src.offset | destination << dst.offset
    mask = f.DL_TYPE.bits | f.NW_PROTO.bits | src.bits | dst.bits
    if protocol not in WITH_PORTS:
        return Match(value, mask)
    value |= ports[0] << f.TP_SRC.offset | ports[1] << f.TP_DST.offset
    return Match(value, mask | _PORT_BITS)


def flow_of(frame: bytes) -> Match | None:
    """None unless it is IP. As in a switch, a fragment has the ports 0."""
    at = 12
    while (version := int.from_bytes(frame[at : at + 2])) in (f.DOT1Q, f.DOT1AD):
        at += 4
    at += 2
    try:
        if version == f.IPV4:
            first, fragment, protocol, source, destination = _IPV4.unpack_from(frame, at)
            is_whole, at = not fragment & 0x3FFF, at + 4 * (first & 15)
        elif version == f.IPV6:
            source, destination = (int.from_bytes(frame[at + n : at + n + 16]) for n in (8, 24))
            is_whole, protocol, at = True, frame[at + 6], at + 40
            while is_whole and protocol in _EXTENSION_HEADERS:
                words = frame[at + 1]
                size = 4 * (words + 2) if protocol == _AUTHENTICATION else 8 * (words + 1)
                is_whole, protocol, at = protocol != _FRAGMENT, frame[at], at + size
        else:
            return None
        ports = _PORTS.unpack_from(frame, at) if is_whole and protocol in WITH_PORTS else (0, 0)
    except (IndexError, struct.error):
        return None
    return make_flow(version, protocol, source, destination, ports)


def is_one_flow(match: Match) -> bool:
    """Whether the match fits only one flow."""
    version, protocol = match.exact(f.DL_TYPE), match.exact(f.NW_PROTO)
    if version is None or version not in SOURCES or protocol is None:
        return False
    return not make_flow(version, protocol, 0, 0).mask & ~match.mask


def mirrored(match: Match) -> Match:
    """The replies to these packets: addresses and ports swapped, and any other field free."""
    pairs: list[tuple[Field, Field]] = [(f.TP_SRC, f.TP_DST), (f.DL_TYPE, f.DL_TYPE)]
    pairs += [(f.NW_PROTO, f.NW_PROTO), (f.NW_SRC, f.NW_DST), (f.IPV6_SRC, f.IPV6_DST)]
    reply = ANY
    for one, other in (*pairs, *((b, a) for a, b in pairs)):
        reply = reply.where(other, one.get(match.value), one.get(match.mask))
    return reply
