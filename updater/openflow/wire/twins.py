"""Matches that Open vSwitch tells apart, yet lists alike in OpenFlow 1.3.

A rule for packets without a VLAN header that was added over OpenFlow 1.0 also fixes the priority
bits, which a listing in 1.3 leaves out. To the switch it is another rule than the one that we
would add for the listed match: a twin. Adding ours leaves it in place, and deleting ours deletes
nothing. So whoever overwrites or deletes a rule on Open vSwitch deletes its possible twins just
after. Each packet meets the old rule or the new one meanwhile, and deleting nothing is no error.
"""

import struct

from updater.network import fields as f
from updater.network.encoding.codes import MATCH_CODES
from updater.network.encoding.matches import framed, match_entries
from updater.network.match import Match
from updater.network.rule import Rule

_PRESENT = f.VLAN_VID.put(0, f.VLAN_PRESENT)
_ETHERNET_BITS = f.ALL_BITS & ~f.IN_PORT.bits
_NARROW = (f.TCP_FLAGS, f.ALL_FIELDS["tun_erspan_idx"])
"""Fields for which a mask of all their bits is not the same to the switch as no mask."""
_TELLING_BITS = _PRESENT | sum(field.bits for field in _NARROW)
_DELETE_STRICT = struct.Struct("!BBHI16xBB4xHIII4x")
_VERSION, _FLOW_MOD, _COMMAND, _ANY = 4, 14, 4, 0xFFFFFFFF


def twin_matches(match: Match) -> list[bytes]:
    """The packed matches of its possible twins. Most matches have none."""
    value, mask = match
    twins = []
    if not mask & _ETHERNET_BITS and mask <= f.EVERY_BIT:
        # What is left when ovs-ofctl drops a field that lacks its prerequisite.
        twins.append(MATCH_CODES[f.PACKET_TYPE].entry(0) + match_entries(match))
    if not mask & _TELLING_BITS:
        return [framed(entries) for entries in twins]
    if mask & _PRESENT and not value & _PRESENT:
        whole = MATCH_CODES[f.VLAN_TCI].entry(0, f.VLAN_TCI.get(mask | f.VLAN_PCP.bits))
        twins.append(match_entries(match.without(f.VLAN_BITS)) + whole)
    for field in _NARROW:
        if (exact := match.exact(field)) is not None:
            masked = MATCH_CODES[field].entry(exact, field.ones)
            twins.append(match_entries(match.without(field.bits)) + masked)
    return [framed(entries) for entries in twins]


def twin_deletions(rule: Rule, xid: int = 0) -> list[bytes]:
    """The flow-mods that delete a rule's possible twins. Only Open vSwitch understands them."""
    place = rule.table, _COMMAND, rule.priority, _ANY, _ANY, _ANY
    return [
        _DELETE_STRICT.pack(_VERSION, _FLOW_MOD, _DELETE_STRICT.size + len(twin), xid, *place)
        + twin
        for twin in (twin_matches(rule.match) if rule.is_flow else ())
    ]
