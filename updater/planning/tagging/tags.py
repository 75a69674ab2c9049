"""How a version tag is written into a packet, matched and taken out again.

A tag is harmless if every host gets the very bytes that it would have got without. The group bit of
the source address is, since no valid frame has it, and so is a bit of a register, which ends with
the switch. The others take a value from the hosts or overwrite one, and say whom that harms.
"""

from collections.abc import Iterable, Sequence

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action, PopVlan, PushMpls, PushVlan, SetField
from updater.network.configuration import Settings
from updater.network.fields import Subfield
from updater.network.match import ANY, Match
from updater.network.rule import Rule
from updater.planning.plan import PlanningError
from updater.planning.wording import some_of, traffic_text

GROUP_BIT = Subfield(f.DL_SRC, 40, 1)
_LABEL_ADVICE = "If no host does, say so with 'settings: {tag_field: vlan}'."
_HAS_VLAN = ANY.where(f.VLAN_VID, f.VLAN_PRESENT, f.VLAN_PRESENT)
_SEEING_THE_FRAME = (nx.Controller, nx.Sample, nx.Multipath, nx.Bundle, nx.CheckPktLarger)


def _reads(action: Action, bits: int) -> bool:
    if isinstance(action, nx.Load | nx.Pop | nx.Clone):
        return False
    parts: list[object] = []
    for each in a.every_action([action] if isinstance(action, nx.Extension) else []):
        parts += [getattr(each, "source", None), getattr(each, "zone", None)]
        parts += (spec.source for spec in getattr(each, "specs", ()))
    return any(isinstance(part, Subfield) and part.bits & bits for part in parts)


class Tag:
    """A way to mark the packets that the new rules are to treat."""

    name: str
    put_on: tuple[Action, ...]
    take_off: tuple[Action, ...]
    mark: Match
    bits: int
    """The header bits that it occupies."""
    guards: tuple[Match, ...]
    """Together, every packet that carries the tag."""
    warning: str
    needs_vlan = False
    is_idempotent = True
    """Whether it may be put on, or taken off, twice."""
    is_local = False
    """Whether it ends with the switch."""

    @property
    def stamp(self) -> tuple[Action, ...]:
        """The actions that put it on."""
        return self.put_on

    @property
    def match(self) -> Match:
        """A rule with this match takes a stamped packet, and may have the stamp or the strip."""
        return self.guards[0]

    @property
    def strip(self) -> tuple[Action, ...]:
        """The actions that take it off."""
        return self.take_off

    def marked(self, match: Match) -> Match | None:
        """These packets once they are tagged, or None if they are what only the tag can be."""
        return match.narrowed(self.mark) if match.overlaps(self.mark) else None

    def is_disturbed_by(self, action: Action) -> bool:
        """Whether the tag must come off before this action."""
        sees_it = not self.is_local and isinstance(action, (*_SEEING_THE_FRAME, a.Opaque))
        return sees_it or _reads(action, self.bits)

    def check(self, headers: Match) -> None:
        """Raise PlanningError if some of these packets cannot carry the tag."""

    def unreadable(self, copies: Iterable[Match]) -> list[Match]:
        """Tagged packets that one switch's copies could take for something that they are not."""
        return []

    def harms(self, traffic: str, switches: str) -> list[str]:
        """Whom it harms, when `traffic` is tagged and `switches` have guards."""
        return []


class BitTag(Tag):
    """One bit that is 0 in every packet: of a register or the metadata, unless a subclass says."""

    is_local = True
    warning = ""

    def __init__(self, bit: Subfield) -> None:
        self.name, self.bits = bit.field.name, bit.bits
        self.mark = Match(bit.bits, bit.bits)
        self.guards = (self.mark,)
        self.put_on, self.take_off = (nx.Load(bit, 1),), (nx.Load(bit, 0),)
        if bit.field is f.METADATA:
            mask = 1 << bit.start
            self.put_on, self.take_off = (a.WriteMetadata(mask, mask),), (a.WriteMetadata(0, mask),)

    def marked(self, match: Match) -> Match | None:
        return None if match.value & self.bits else match.narrowed(self.mark)


class GroupBitTag(BitTag):
    """The group bit of the source address, which IEEE 802 forbids a sender to set."""

    is_local = False
    warning = (
        "Some traffic crosses the links with the group bit of its source address set during this "
        "update, and reaches its hosts unaltered. A frame that is sent with that bit is not valid, "
        "and may be dropped."
    )

    def __init__(self) -> None:
        super().__init__(GROUP_BIT)


class VlanTag(Tag):
    """A pushed VLAN header, behind which the switches match the packet's fields."""

    name = "vlan"
    bits = f.VLAN_BITS
    is_idempotent = False

    def __init__(self, vid: int) -> None:
        self._vid = vid
        self.put_on = (PushVlan(), SetField(f.VLAN_VID, f.VLAN_PRESENT | vid))
        self.take_off = (PopVlan(),)
        self.mark = ANY.where(f.VLAN_VID, f.VLAN_PRESENT | vid)
        self.guards = (self.mark,)
        self.warning = (
            f"Some traffic crosses the links in VLAN {vid} during this update, and is 4 bytes "
            "longer."
        )

    def is_disturbed_by(self, action: Action) -> bool:
        return isinstance(action, PushMpls) or super().is_disturbed_by(action)

    def unreadable(self, copies: Iterable[Match]) -> list[Match]:
        # A switch that reads one VLAN header takes a second for the Ethernet type. Such a packet
        # would miss an access rule for IP and hit a catch-all below it.
        if len({bool(match.mask & f.DL_TYPE.bits) for match in copies}) < 2:
            return []
        return [self.mark.where(f.DL_TYPE, inner) for inner in (f.DOT1Q, f.DOT1AD)]

    def harms(self, traffic: str, switches: str) -> list[str]:
        return [
            "Unless the switches read two VLAN headers, frames that have one of their own are "
            f"lost from this traffic: {traffic}.",
            f"Frames that hosts send in VLAN {self._vid} are lost or altered at {switches}.",
        ]


class LabelTag(VlanTag):
    """A pushed VLAN header as a path label. `is_reserved` says that the operator chose VLANs."""

    name = "vlan-label"

    def __init__(self, free: Sequence[int], is_reserved: bool = False) -> None:
        super().__init__(free[0])
        self._free, self._is_reserved = free, is_reserved
        self._used = 1

    def label(self, number: int) -> int:
        """The id of a link's first, second or later label. It is guarded from then on."""
        if number >= len(self._free):
            raise PlanningError("more paths cross one link than there are VLANs to label them")
        if number >= self._used:
            self._used = number + 1
            ids = self._free[: self._used]
            self.guards = tuple(ANY.where(f.VLAN_VID, f.VLAN_PRESENT | vid) for vid in ids)
            self.warning = (
                f"Some traffic crosses the links in {self._ids()} during this update, and is "
                "4 bytes longer."
            )
        return self._free[number]

    def _ids(self) -> str:
        ids = self._free[: self._used]
        return f"VLAN {ids[0]}" if len(ids) == 1 else f"VLANs from {min(ids)} to {max(ids)}"

    def unreadable(self, copies: Iterable[Match]) -> list[Match]:
        return []

    def harms(self, traffic: str, switches: str) -> list[str]:
        harm = f"Frames that hosts send in {self._ids()} are lost at {switches}. {_LABEL_ADVICE}"
        return [] if self._is_reserved else [harm]


class DscpTag(Tag):
    """One value of DSCP, for IP traffic."""

    name = "dscp"
    bits = f.IP_DSCP.bits

    def __init__(self, dscp: int) -> None:
        self._dscp = dscp
        self.put_on = (SetField(f.IP_DSCP, dscp),)
        self.take_off = (SetField(f.IP_DSCP, 0),)
        self.mark = ANY.where(f.IP_DSCP, dscp)
        self.guards = tuple(self.mark.where(f.DL_TYPE, version) for version in (f.IPV4, f.IPV6))
        self.warning = f"Some traffic crosses the links with DSCP {dscp} during this update."

    def check(self, headers: Match) -> None:
        if headers.exact(f.DL_TYPE) not in (f.IPV4, f.IPV6):
            raise PlanningError(
                f"this update needs a version tag on traffic that is not all IP "
                f"({traffic_text(headers)}), which has no DSCP. Set "
                "'settings: {tag_field: auto}', or make the change in smaller updates"
            )

    def harms(self, traffic: str, switches: str) -> list[str]:
        return [
            f"Packets of this traffic lose their DSCP, and arrive with 0: {traffic}.",
            f"Packets that hosts send with DSCP {self._dscp} are lost or altered at {switches}.",
        ]


class PcpTag(Tag):
    """For traffic that crosses every link in a VLAN of the operator's."""

    name = "pcp"
    bits = f.VLAN_PCP.bits
    needs_vlan = True

    def __init__(self, priority: int) -> None:
        self._priority = priority
        self.put_on = (SetField(f.VLAN_PCP, priority),)
        self.take_off = (SetField(f.VLAN_PCP, 0),)
        self.mark = _HAS_VLAN.where(f.VLAN_PCP, priority)
        self.guards = (self.mark,)
        self.warning = (
            f"Some traffic crosses the links with VLAN priority {priority} during this update."
        )

    def is_disturbed_by(self, action: Action) -> bool:
        return isinstance(action, PushVlan | PopVlan) or super().is_disturbed_by(action)

    def harms(self, traffic: str, switches: str) -> list[str]:
        return [
            f"Frames of this traffic lose their VLAN priority, and arrive with 0: {traffic}.",
            f"Frames that hosts send with priority {self._priority} are lost or altered at "
            f"{switches}.",
        ]


def is_label_harm(harm: str) -> bool:
    """Whether it is only that of path labels: to hosts which use the very highest VLANs."""
    return harm.endswith(_LABEL_ADVICE)


def harms_of(tag: Tag, stamped: Iterable[Match], guarded: Iterable[str]) -> list[str]:
    """Whom the tag harms, when these headers get it and these switches have guards."""
    if not tag.harms("", ""):
        return []
    return tag.harms(some_of(map(traffic_text, stamped), "; "), some_of(sorted(guarded)))


def usable_tags(
    settings: Settings, rules: Iterable[tuple[str, Rule]], taken: Sequence[Match] = ()
) -> list[Tag]:
    """As `tag_choice.usable_tags`, which builds on this module."""
    from updater.planning.tagging import tag_choice

    return tag_choice.usable_tags(settings, rules, taken)


def choose_tag(
    settings: Settings, rules: Iterable[tuple[str, Rule]], taken: Sequence[Match] = ()
) -> Tag:
    """The best of `usable_tags`."""
    return usable_tags(settings, rules, taken)[0]
