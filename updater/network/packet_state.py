"""One packet within a switch: its header, and what actions that only edit it do."""

from typing import NamedTuple

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import IS_LABEL, Action, Rewrite, TtlChange
from updater.network.fields import Field, Subfield
from updater.network.match import ANY, Match

_PRESENT = f.VLAN_VID.put(0, f.VLAN_PRESENT)
_ENDS_AT_SWITCH = f.PIPELINE_BITS | f.PKT_MARK.bits | f.IN_PORT.bits
_LINK_BITS = f.IN_PORT.bits | f.DL_SRC.bits | f.DL_DST.bits | f.VLAN_BITS
BEHIND_VLANS = f.ALL_BITS & ~_LINK_BITS | sum(
    field.bits
    for field in (f.NW_TTL, f.NW_FRAG, f.TCP_FLAGS, f.ND_TARGET, f.ND_SLL, f.ND_TLL, f.MPLS_TTL)
)
"""What a switch does not see of a frame with two VLAN headers."""
_MPLS = (f.MPLS, f.MPLS_MULTICAST)
_DEFAULT_TTL, _IPV6_NULL_LABEL = 64, 2


def _is_vlan(layer: tuple[int, int]) -> bool:
    return bool(layer[0] & _PRESENT) and not layer[0] & IS_LABEL


class PacketState(NamedTuple):
    """`rewrite.value` is the header as the tables see it, with the port that it came in by."""

    rewrite: Rewrite
    unseen: Rewrite | None = None
    """The frame as it came, if it has a second VLAN header. A switch parses no further."""
    translated: Match = ANY
    """What `nat` has done to the packet without the tables being told."""

    @classmethod
    def entering(cls, packet: Rewrite, in_port: int) -> "PacketState":
        """The state of a packet as it enters a switch."""
        value, mask, beneath = packet
        value = value & ~_ENDS_AT_SWITCH | in_port
        for ttl in (f.NW_TTL.bits, f.MPLS_TTL.bits):
            mask ^= mask & ttl * (not value & ttl)
        if not (beneath and any(map(_is_vlan, beneath))):
            return cls(Rewrite(value, mask, beneath))
        return cls(Rewrite(f.DL_TYPE.put(value & ~BEHIND_VLANS, f.DOT1Q), mask), packet)

    @property
    def header(self) -> int:
        """The header that a table sees."""
        return self.rewrite.value

    def leaving(self) -> Rewrite:
        """The frame that an output sends, and the tunnel fields that go with it."""
        value, mask, beneath = self.rewrite
        value = value & ~(_ENDS_AT_SWITCH | self.translated.mask) | self.translated.value
        if not value & _PRESENT:
            value &= ~f.VLAN_BITS
        if self.unseen:
            value = value & ~BEHIND_VLANS | self.unseen.value & BEHIND_VLANS
            whole = Rewrite(value, mask, (*filter(_is_vlan, beneath), *self.unseen.beneath))
            return whole if value & _PRESENT else whole.after(a.PopVlan())
        return Rewrite(value, mask, beneath)

    def has(self, field: Field) -> bool:
        """Whether the packet has the field. An action on one that it lacks does nothing."""
        header = self.rewrite.value
        if field in (f.VLAN_VID, f.VLAN_PCP):
            return bool(header & _PRESENT)
        return not field.dl_types or f.applies(field, f.DL_TYPE.get(header), f.NW_PROTO.get(header))

    def writing(self, target: Subfield, value: int) -> "PacketState":
        """This state, with these bits set."""
        if not self.has(target.field):
            return self
        header, mask, beneath = self.rewrite
        bits = target.bits
        rewrite = Rewrite(target.put(header, value), mask | bits & ~_ENDS_AT_SWITCH, beneath)
        translated = self.translated.without(bits) if self.translated.mask else ANY
        return PacketState(rewrite, self.unseen, translated)

    def setting(self, field: Field, value: int) -> "PacketState":
        """This state, with one field set."""
        return self.writing(Subfield(field, 0, field.width), value)

    def with_header(self, header: int) -> "PacketState":
        """This state, with another header."""
        return self._replace(rewrite=self.rewrite._replace(value=header))

    def after(self, action: Action) -> "PacketState":
        """An action that is no edit changes nothing."""
        match action:
            case a.SetField(field, value, protocol):
                is_other = protocol and protocol != f.NW_PROTO.get(self.header)
                return self if is_other else self.setting(field, value)
            case nx.Load(target, value):
                return self.writing(target, value)
            case nx.Move(source, target) if self.has(source.field):
                return self.writing(target, source.get(self.header))
            case a.WriteMetadata(value, mask):
                return self.setting(f.METADATA, f.METADATA.get(self.header) & ~mask | value)
            case a.Ttl(TtlChange.SET | TtlChange.SET_MPLS, int(value)):
                return self.setting(action.field, value)
            case nx.CtClear():
                return self.with_header(self.header & ~f.CT_BITS)
            case nx.DeleteField(field):
                return self.setting(field, 0)
            case a.PushVlan() | a.PopVlan():
                return self._replace(rewrite=self.rewrite.after(action))
            case a.PushMpls():
                return self._labelled(action)
            case a.PopMpls() if self.has(f.MPLS_LABEL):
                labels = (value for value, _ in self.rewrite.beneath if value & IS_LABEL)
                ttl = next(labels, 0) & f.MPLS_TTL.bits
                return self._replace(
                    rewrite=self.rewrite.after(action).writing(ttl, f.MPLS_TTL.bits)
                )
        return self

    def _labelled(self, action: a.PushMpls) -> "PacketState":
        """A first label takes its class and its time to live from the IP header."""
        header = self.header
        value, mask, ((below, known), *rest) = self.rewrite.after(action)
        beneath = ((below | header & f.MPLS_TTL.bits, known), *rest)
        state = self._replace(rewrite=Rewrite(value, mask, beneath))
        if f.DL_TYPE.get(header) in _MPLS:
            return state
        if not self.has(f.NW_TTL):
            return state.setting(f.MPLS_TTL, _DEFAULT_TTL)
        state = state.setting(f.MPLS_LABEL, _IPV6_NULL_LABEL * (f.DL_TYPE.get(header) == f.IPV6))
        state = state.setting(f.MPLS_TC, f.IP_DSCP.get(header) & 7)
        return state.setting(f.MPLS_TTL, f.NW_TTL.get(header) or _DEFAULT_TTL)
