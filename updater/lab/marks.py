"""The marks that real hosts put on their packets.

A rule that Cutover adds for its own ends must not mind any of them, so test traffic has them all.
"""

from collections.abc import Iterable, Iterator
from itertools import cycle

from updater.lab.traffic import Flow
from updater.network import fields as f
from updater.network.configuration import DEFAULT_TAGS, TagField

_VLANS = (0, 1, 100, DEFAULT_TAGS[TagField.VLAN])
"""A priority alone, two ordinary ones, and the one that a version tag would take."""
_SENDER = 0x02_00_00_00_00_01
_IPV6_PREFIX = 0x2001_0DB8 << 96


def _in_vlan(header: int, vlan: int, priority: int) -> int:
    return f.VLAN_PCP.put(f.VLAN_VID.put(header, f.VLAN_PRESENT | vlan), priority)


def _other_protocols(header: int) -> Iterator[int]:
    """ARP and IPv6 between the same two hosts."""
    ethernet = header & (f.DL_SRC.bits | f.DL_DST.bits)
    source, destination = f.NW_SRC.get(header), f.NW_DST.get(header)
    arp = f.ARP_OP.put(f.DL_TYPE.put(ethernet, f.ARP), 1)
    yield f.ARP_TPA.put(f.ARP_SPA.put(arp, source), destination)
    ipv6 = f.NW_PROTO.put(f.DL_TYPE.put(ethernet, f.IPV6), f.UDP)
    ipv6 = f.IPV6_DST.put(f.IPV6_SRC.put(ipv6, _IPV6_PREFIX | source), _IPV6_PREFIX | destination)
    yield from (ipv6, f.IP_DSCP.put(ipv6, 3))


def _marked(header: int) -> Iterator[int]:
    is_ip = f.DL_TYPE.get(header) in (f.IPV4, f.IPV6)
    if is_ip:
        yield from (f.NW_ECN.put(f.IP_DSCP.put(header, dscp), dscp % 4) for dscp in range(64))
    for priority, vlan in zip(range(8), cycle(_VLANS)):
        yield _in_vlan(header, vlan, priority)
        if is_ip:
            yield _in_vlan(f.IP_DSCP.put(header, 63 - 8 * priority), vlan, 7 - priority)
    if f.DL_TYPE.get(header) == f.IPV4:
        yield from _other_protocols(header)


def with_every_mark(flows: Iterable[Flow]) -> list[Flow]:
    """Each flow with every DSCP and ECN value and every VLAN priority, and as ARP and IPv6."""
    return [
        Flow(port, marked)
        for port, header in flows
        for marked in _marked(f.DL_SRC.put(header, f.DL_SRC.get(header) or _SENDER))
    ]
